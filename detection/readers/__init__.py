"""From the files that devices write to a `Recording`. docs/formats.md lists the formats."""

from detection.readers.registry import open_recording

__all__ = ["open_recording"]
