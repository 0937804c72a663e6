"""A subject's report. The page and the PDF both show what `overview` and `details` compute from a `Basis`."""
