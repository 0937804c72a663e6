"""How clinicians' decisions become a layer over the detector's output. docs/review.md states the rules."""
