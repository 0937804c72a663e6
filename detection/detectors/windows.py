"""What the published methods share: usable intervals, fixed windows, and labels from probabilities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detection.arrays import Floats
from detection.beats import Beats
from detection.detectors.base import Detection
from detection.recording import Recording
from detection.timeline import UNCOVERED, Rhythm, Timeline, grid


class Intervals(NamedTuple):
    """The intervals between neighbouring beats that touch no unreadable time."""

    start_s: Floats
    rr_s: Floats

    @classmethod
    def of(cls, beats: Beats) -> "Intervals":
        rr_s = np.diff(beats.times_s)
        usable = beats.readable_intervals() & (rr_s > 0)
        return cls(beats.times_s[:-1][usable], rr_s[usable])

    def slices(self, spans_s: Floats) -> Iterator[slice]:
        """For each (start, end), the intervals whose middle lies in it."""
        bounds = np.searchsorted(self.start_s + self.rr_s / 2, spans_s)
        return (slice(first, last) for first, last in bounds.tolist())


class Windows(NamedTuple):
    """Cells that tile a recording, and the (start, end) span from which each is judged."""

    edges_s: Floats
    spans_s: Floats

    @classmethod
    def of(cls, duration_s: float, length_s: float) -> "Windows":
        """A last cell that is short looks back, so that it too is judged on a whole window."""
        edges_s = grid(duration_s, length_s)
        return cls(edges_s, np.column_stack([np.maximum(edges_s[1:] - length_s, 0.0), edges_s[1:]]))

    @classmethod
    def or_whole_strip(cls, recording: Recording, length_s: float) -> "Windows":
        return cls.of(recording.duration_s, recording.duration_s if recording.is_strip else length_s)


def af_or_not(edges_s: Floats, af_probability: Floats) -> Detection:
    """AF where it is more likely than not. A NaN leaves its cell unjudged."""
    labels = np.where(af_probability > 0.5, Rhythm.AF, Rhythm.NORMAL)
    timeline = Timeline.from_edges(edges_s, np.where(np.isnan(af_probability), UNCOVERED, labels))
    return Detection(timeline, edges_s, af_probability)
