"""A cohort's confusion matrices and scores, from one tally for each subject."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from detection.arrays import Floats, Ints
from detection.metrics.counts import PROPORTIONS, SCORES, Counts, ratio
from detection.metrics.intervals import Estimate, bootstrap, proportion
from detection.metrics.tally import (
    CELLS,
    COMPARED_CELLS,
    DEVICE_CLASSES,
    LEFT_OUT_CELLS,
    MATRIX_SHAPE,
    MIN_ANALYSABLE_SHARE,
    PROBABILITY_EDGES,
    Tally,
)


class Agreement(NamedTuple):
    counts: Counts
    # By reason, in the unit of `counts`.
    left_out: dict[str, float]
    scores: dict[str, Estimate]
    # Subjects who add anything to `counts`.
    subject_count: int


class Curves(NamedTuple):
    """One point for each threshold, from the highest down. A segment at or above it is called AF."""

    thresholds: list[float]
    sensitivity: list[float]
    false_positive_rate: list[float]
    ppv: list[float]
    roc_area: float
    average_precision: float


def agreement(
    tallies: Sequence[Tally],
    by: Literal["segment", "time", "subject"] = "segment",
    min_analysable_share: float = MIN_ANALYSABLE_SHARE,
) -> Agreement:
    if by == "subject":
        return _by_subject(Counter(tally.subject_cell(min_analysable_share) for tally in tallies))
    matrices = np.array([tally.segments if by == "segment" else tally.seconds for tally in tallies])
    matrices = matrices.reshape(-1, *MATRIX_SHAPE)
    cells = np.column_stack([matrices[:, CELLS[name]].sum(axis=1) for name in COMPARED_CELLS])
    cells = cells[cells.any(axis=1)]
    left_out = {name: matrices[:, CELLS[name]].sum().item() for name in LEFT_OUT_CELLS}
    return Agreement(Counts(*cells.sum(axis=0).tolist()), left_out, bootstrap(cells, SCORES), len(cells))


def _by_subject(subjects: Counter[str]) -> Agreement:
    counts = Counts(*(subjects[name] for name in COMPARED_CELLS))
    scores = {
        name: proportion(np.dot(successes, counts.cells), np.dot(trials, counts.cells))
        for name, (successes, trials) in PROPORTIONS.items()
    }
    # F1 rises with the share of true positives among all but the true negatives, which is binomial.
    overlap = proportion(counts.tp, counts.total - counts.tn)
    scores["f1"] = Estimate(*(None if share is None else 2 * share / (1 + share) for share in overlap))
    one_row_each = np.repeat(np.eye(4), counts.cells.astype(int), axis=0)
    scores |= bootstrap(one_row_each, {"kappa": SCORES["kappa"]})
    left_out: dict[str, float] = {name: subjects[name] for name in ("inconclusive", "uncovered")}
    return Agreement(counts, left_out, scores, len(one_row_each))


def predictive_values(measured: Agreement, prevalence: float) -> dict[str, Estimate]:
    """By Bayes' rule. The bounds take sensitivity and specificity both at their own, so they err wide."""
    if not 0 <= prevalence <= 1:
        raise ValueError("A prevalence is a fraction between 0 and 1.")
    ppv: list[float | None] = []
    npv: list[float | None] = []
    pairs = zip(measured.scores["sensitivity"], measured.scores["specificity"], strict=True)
    for sensitivity, specificity in pairs:
        tp = fp = fn = tn = 0.0
        if sensitivity is not None and specificity is not None:
            tp, fn = prevalence * sensitivity, prevalence * (1 - sensitivity)
            tn, fp = (1 - prevalence) * specificity, (1 - prevalence) * (1 - specificity)
        ppv.append(ratio(tp, tp + fp))
        npv.append(ratio(tn, tn + fn))
    return {"ppv": Estimate(*ppv), "npv": Estimate(*npv)}


def class_scores(matrix: Ints | Floats) -> dict[str, float | None]:
    """F1 of each class, and the mean of the three rhythms as in the PhysioNet/CinC Challenge 2017."""
    square = matrix[: len(DEVICE_CLASSES)]
    sizes = square.sum(axis=0) + square.sum(axis=1)
    scores = {name: ratio(2 * square[i, i], sizes[i]) for i, name in enumerate(DEVICE_CLASSES)}
    rhythms = [score for name, score in scores.items() if name != "noise" and score is not None]
    return scores | {"mean": sum(rhythms) / 3 if len(rhythms) == 3 else None}


def curves(tallies: Sequence[Tally]) -> Curves | None:
    """ROC and precision-recall curves over segments. None unless the reference has both classes."""
    histogram = sum((tally.probabilities for tally in tallies), Tally().probabilities)
    if not histogram.any(axis=1).all():
        return None
    used = np.flatnonzero(histogram.any(axis=0))[::-1]
    fp, tp = np.cumsum(histogram[:, used], axis=1)
    sensitivity, false_rate, ppv = tp / tp[-1], fp / fp[-1], tp / (tp + fp)
    return Curves(
        PROBABILITY_EDGES[used].tolist(),
        sensitivity.tolist(),
        false_rate.tolist(),
        ppv.tolist(),
        roc_area=float(np.trapezoid(np.append(0.0, sensitivity), np.append(0.0, false_rate))),
        average_precision=float(np.diff(sensitivity, prepend=0.0) @ ppv),
    )
