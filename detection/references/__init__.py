"""What a study treats as truth: read from files, stored as plain data, and laid onto recordings."""

from detection.references.files import read_references
from detection.references.placement import Placement
from detection.references.reference import Reference

__all__ = ["Placement", "Reference", "read_references"]
