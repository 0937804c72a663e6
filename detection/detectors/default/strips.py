"""The four classes of a short ECG, from boosted trees over the rhythm network's odds and the waveform."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detection.arrays import Floats, Samples
from detection.beats import Beats, morphology, qrs
from detection.beats.conditioning import CELL_S, RATE_HZ, cell_count, read_cells
from detection.detectors.default import rhythm
from detection.features.strip import describe_intervals, describe_waveform, spread
from detection.recording import Recording
from detection.timeline import Rhythm

MODEL = "strips.npz"
CLASSES = 4
# Added to the log probabilities of normal, AF, other and noise. F1 rewards leaning to the rarer classes.
LEANING = np.array([0.0, 0.0, 0.3, 0.5])
# The trees know one handheld device and the network knows many, so the network keeps a say of its own on AF.
NETWORK_SHARE = 0.3
# Log odds above which a strip is AF.
AF_ODDS = -0.2
# A lead with less than this share of the best one's weight is not judged.
MIN_WEIGHT_SHARE = 0.1
# The column of a row that holds the network's mean odds of AF.
_MEAN_ODDS = 7


class Trees(NamedTuple):
    """Nodes of all trees end to end. A leaf is its own child, and tree `i` scores class `i % CLASSES`."""

    roots: NDArray[np.int32]
    feature: NDArray[np.int16]
    threshold: Floats
    # (nodes, 2): for a value up to the threshold, and above it.
    children: NDArray[np.int32]
    value: Samples
    bias: Floats

    def scores(self, row: Floats) -> Floats:
        """Log probabilities of the classes, up to a constant."""
        nodes = self.roots
        while True:
            deeper = self.children[nodes, (row[self.feature[nodes]] > self.threshold[nodes]).astype(int)]
            if np.array_equal(deeper, nodes):
                return np.asarray(self.bias + self.value[nodes].reshape(-1, CLASSES).sum(axis=0))
            nodes = deeper


@cache
def _trees(models: Path) -> Trees:
    with np.load(models / MODEL) as stored:
        return Trees(**stored)


def describe_leads(recording: Recording, beats: Beats, models: Path) -> tuple[Floats, Floats]:
    """A row for each usable lead, as if it were the only one, and the weight that each deserves."""
    intervals = rhythm.readable(beats)
    stretches = read_cells(recording, -1, cell_count(recording) + 1)
    ratings = [qrs.rate_lead(stretch, models) for stretch in stretches]
    lengths_s, rows = intervals.length_s.astype(np.float64), []
    shared = np.append(describe_intervals(lengths_s), beats.noise.covered_s / recording.duration_s)
    weights = qrs.lead_weights(stretches, ratings)[:, 1:-1].mean(axis=1)
    usable = np.flatnonzero(weights >= MIN_WEIGHT_SHARE * weights.max())
    for stretch, rating in ((stretches[lead], ratings[lead]) for lead in usable):
        shapes = morphology.measure_lead(
            stretch, beats.times_s, rating.risk[(beats.times_s / CELL_S + 1).astype(int)]
        )
        odds = rhythm.odds(intervals._replace(morphology=shapes), models)
        centres = (beats.times_s[intervals.last_beat] - stretch.start_s) * RATE_HZ
        rows.append(
            np.concatenate(
                [
                    spread(odds),
                    spread(rhythm.odds(intervals._replace(morphology=None), models)),
                    shared,
                    spread(shapes[:, intervals.last_beat]),
                    spread(rating.risk[1:-1]),
                    spread(np.abs(rating.odds)),
                    [np.mean(rating.odds > 0)],
                    describe_waveform(stretch.samples, centres, lengths_s, RATE_HZ),
                ]
            )
        )
    return np.array(rows), weights[usable]


def judge(recording: Recording, beats: Beats, models: Path) -> tuple[Rhythm, float]:
    """The strip's class, and its log odds of AF. Each lead is judged alone, and the judgements averaged."""
    rows, weights = describe_leads(recording, beats, models)
    scores = np.average([_trees(models).scores(row) for row in rows], axis=0, weights=weights) + LEANING
    others = np.where(np.arange(CLASSES) == Rhythm.AF, -np.inf, scores)
    tree_odds = scores[Rhythm.AF] - np.logaddexp.reduce(others)
    network_odds = np.average(rows[:, _MEAN_ODDS], weights=weights)
    odds = float(tree_odds + NETWORK_SHARE * (network_odds - tree_odds))
    return Rhythm.AF if odds > AF_ODDS else Rhythm(int(others.argmax())), odds
