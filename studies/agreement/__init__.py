"""From uploaded references to the stored comparisons that the agreement and cohort pages read."""
