"""A simulated cohort for the demo. It shows the product at work; no claim of accuracy rests on it."""

from detection.simulation.cohort import SimulatedSubject, demo_cohort
from detection.simulation.files import SimulatedFiles, write_subject

__all__ = ["SimulatedFiles", "SimulatedSubject", "demo_cohort", "write_subject"]
