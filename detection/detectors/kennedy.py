"""Kennedy et al. 2016, "Automated detection of atrial fibrillation using R-R intervals and multivariate
based classification": four measures of irregularity, alone or through a forest or nearest neighbours.

The paper scores beats, and its decisions flicker. Episodes need steady ones, so each interval takes the
mean probability of the 30 windows that hold it.
"""

from functools import partial

import numpy as np

from detection.arrays import Floats, Mask
from detection.beats import Beats
from detection.detectors.base import Detection, Detector
from detection.detectors.classifiers import Forest, Linear, Neighbours
from detection.detectors.windows import Intervals, af_or_not
from detection.errors import Unsupported
from detection.features.irregularity import WINDOW_BEATS, measures
from detection.recording import Recording
from detection.timeline import MAX_BRIDGED_NOISE_S

MODEL = "kennedy"
Classifier = Forest | Linear | Neighbours


def shipped(method: str) -> Classifier:
    kinds: dict[str, type[Classifier]] = {"forest": Forest, "knn": Neighbours}
    return kinds.get(method, Linear).shipped(MODEL, method)


def window_probability(classifier: Classifier, rows: Floats) -> Floats:
    if isinstance(classifier, Forest):
        return classifier.probabilities(rows)[:, 1]
    return classifier.probability(rows)


def unbroken(intervals: Intervals) -> Mask:
    """Which windows skip so little unreadable time that they still describe one rhythm."""
    skipped_s = intervals.start_s - (np.cumsum(intervals.rr_s) - intervals.rr_s)
    last = skipped_s[WINDOW_BEATS - 1 :]
    return last - skipped_s[: len(last)] <= MAX_BRIDGED_NOISE_S


def _run(method: str, recording: Recording, beats: Beats) -> Detection:
    intervals = Intervals.of(beats)
    usable = unbroken(intervals)
    if not usable.any():
        raise Unsupported(
            f"Kennedy's methods need {WINDOW_BEATS + 1} readable beats close together, and this recording has "
            "fewer. Use a longer recording or the default detector."
        )
    probability = window_probability(shipped(method), measures(intervals.rr_s))
    window = np.ones(WINDOW_BEATS)
    votes = np.convolve(usable, window)
    mean = np.convolve(probability * usable, window) / np.where(votes > 0, votes, np.nan)
    return af_or_not(np.concatenate([[0.0], intervals.start_s[1:], [recording.duration_s]]), mean)


COSEN, CV, RMSSD, MAD, FOREST, KNN = (
    Detector("1", MODEL, partial(_run, method)) for method in ("cosen", "cv", "rmssd", "mad", "forest", "knn")
)
