"""From a recording and its beats to a finished result. The command line and the workers both come here."""

from dataclasses import dataclass

import numpy as np

from detection.arrays import Floats
from detection.beats import Beats
from detection.detectors import DEFAULT_DETECTOR, Detection, Detector, load_detector
from detection.recording import Recording
from detection.timeline import ANALYSABLE, MIN_EPISODE_S, Rhythm, Timeline, grid


@dataclass(frozen=True, eq=False)
class Result:
    # Covers the whole recording. All of its AF belongs to episodes.
    timeline: Timeline
    # For each 30 s segment, the mean over its analysable time. NaN where there is none.
    af_probability: Floats
    warnings: tuple[str, ...]


def classify(
    recording: Recording,
    beats: Beats,
    detector: str | Detector = DEFAULT_DETECTOR,
    min_episode_s: float = MIN_EPISODE_S,
) -> Result:
    """Run one detector, then apply the definitions that hold for all of them."""
    method = load_detector(detector) if isinstance(detector, str) else detector
    whole = Timeline.from_spans([(0.0, recording.duration_s)], Rhythm.NOISE)
    if whole.outside(beats.noise).covered_s > 0:
        detection = method.run(recording, beats)
    else:
        detection = Detection(Timeline.from_rows(), np.empty(0), np.empty(0))
    timeline = whole.overlay(detection.timeline).overlay(beats.noise).clip(0.0, recording.duration_s)
    if recording.is_strip:
        timeline = _one_rhythm(timeline, recording.duration_s)
    else:
        timeline = timeline.without_short_af(
            min_episode_s, Rhythm.OTHER if method.four_classes else Rhythm.NORMAL
        )
    warnings = (*recording.warnings, *beats.warnings, *detection.warnings)
    if timeline.analysable_s == 0 and not (beats.warnings or detection.warnings):
        warnings += (
            "Too little of this recording is readable to judge its rhythm. Check the sensor's contact.",
        )
    probability = _segment_probability(detection, timeline, grid(recording.duration_s))
    return Result(timeline, probability, warnings)


def _one_rhythm(timeline: Timeline, duration_s: float) -> Timeline:
    """A strip is labelled as one segment is. Its unreadable parts stay unreadable."""
    rhythm = Rhythm(int(timeline.segments(np.array([0.0, duration_s])).label[0]))
    return timeline.relabel(dict.fromkeys(ANALYSABLE, rhythm))


def _segment_probability(detection: Detection, timeline: Timeline, cells_s: Floats) -> Floats:
    if not len(detection.af_probability):
        return np.full(len(cells_s) - 1, np.nan)
    known = np.isfinite(detection.af_probability)
    weight = timeline.seconds_between(detection.edges_s, *ANALYSABLE) * known

    def per_cell(amounts: Floats) -> Floats:
        before = np.interp(cells_s, detection.edges_s, np.append(0.0, np.cumsum(amounts)))
        return np.asarray(np.diff(before))

    total = per_cell(weight)
    judged = (total > 1e-3) & (timeline.seconds_between(cells_s, *ANALYSABLE) > 0)
    mean = per_cell(weight * np.nan_to_num(detection.af_probability)) / np.where(judged, total, np.nan)
    return np.asarray(mean.clip(0.0, 1.0))
