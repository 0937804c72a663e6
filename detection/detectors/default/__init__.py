"""afweb's own detector: a convolutional network over intervals, P waves and QRS shape.

docs/model-card.md gives its data, figures and known failures.
"""

from pathlib import Path

import numpy as np

from detection.arrays import Codes, Samples
from detection.beats import Beats, network
from detection.detectors.base import Detection, Detector
from detection.detectors.default import rhythm
from detection.recording import Recording
from detection.timeline import Rhythm, Timeline

# Outside AF, a stretch is `other` where more than this share of its beats is ectopic...
ECTOPIC_SHARE = 0.2
# ...or where its rate stays outside the range that sleep and daily effort explain.
USUAL_BPM = (40.0, 150.0)
# Costs of a change to `other`, at which it takes about ten beats of bigeminy or 16 at an extreme rate.
ECTOPIC_COST, RATE_COST = 1.5, 4.0
NOISY_STRIP = "This strip is too noisy to judge its rhythm. Record it again, keeping still."


def run(recording: Recording, beats: Beats, models: Path = network.SHIPPED) -> Detection:
    intervals = rhythm.readable(beats)
    if not len(intervals.last_beat):
        return Detection(Timeline.from_rows(), np.empty(0), np.empty(0))
    if recording.is_strip and recording.kind == "ecg":
        from detection.detectors.default.strips import judge  # Imports numba, which intervals do not need.

        return _as_a_whole(recording, *judge(recording, beats, models))
    af_odds, ectopic_odds = rhythm.odds(intervals, models)
    if not recording.is_strip:
        af_odds += rhythm.prior_odds(af_odds, recording.kind)
    labels = _labels(intervals.length_s, af_odds, network.sigmoid(ectopic_odds))
    probability = network.sigmoid(af_odds)
    # Each interval also stands for the time up to the next readable one; the pipeline masks what is noise.
    edges_s = np.concatenate([[0.0], beats.times_s[intervals.last_beat[1:] - 1], [recording.duration_s]])
    edges_s = np.minimum(edges_s, recording.duration_s)
    return Detection(Timeline.from_edges(edges_s, labels), edges_s, probability.astype(np.float64))


def _as_a_whole(recording: Recording, label: Rhythm, af_odds: float) -> Detection:
    edges_s = np.array([0.0, recording.duration_s])
    probability = network.sigmoid(np.array([af_odds], np.float32)).astype(np.float64)
    warnings = (NOISY_STRIP,) if label == Rhythm.NOISE else ()
    return Detection(Timeline.from_edges(edges_s, [label]), edges_s, probability, warnings)


def _labels(length_s: Samples, af_odds: Samples, ectopic: Samples) -> Codes:
    is_af = rhythm.best_runs(af_odds)
    slowest_s, fastest_s = 60 / USUAL_BPM[0], 60 / USUAL_BPM[1]
    extreme = (length_s > slowest_s) | (length_s < fastest_s)
    is_other = rhythm.best_runs(ectopic - ECTOPIC_SHARE, ECTOPIC_COST)
    is_other |= rhythm.best_runs(extreme - 0.5, RATE_COST)
    return np.select([is_af, is_other], [Rhythm.AF, Rhythm.OTHER], Rhythm.NORMAL).astype(np.int8)


DETECTOR = Detector(version="1", model="afweb", run=run, four_classes=True)
