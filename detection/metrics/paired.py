"""Tests of two detectors on the same subjects. The unit is the subject, as segments are not independent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detection.arrays import Floats
from detection.metrics.counts import Counts
from detection.metrics.tally import COMPARED_CELLS, MIN_ANALYSABLE_SHARE, Tally

# Up to here the exact distribution is cheap; beyond it the normal one is close.
MAX_EXACT_PAIRS = 50


class McNemar(NamedTuple):
    # Subjects whom only this detector got right.
    only_first: int
    only_second: int
    p_value: float | None


class Wilcoxon(NamedTuple):
    pair_count: int
    statistic: float | None
    p_value: float | None
    # First less second.
    median_difference: float | None


class DetectorComparison(NamedTuple):
    outcome: McNemar
    # Of each subject's absolute error in burden, and of their share of segments labelled rightly.
    burden_error: Wilcoxon
    accuracy: Wilcoxon


def compare_detectors(
    first: Sequence[Tally], second: Sequence[Tally], min_analysable_share: float = MIN_ANALYSABLE_SHARE
) -> DetectorComparison:
    """Both list the same subjects in the same order. Each test takes those whom both could judge."""
    measures = [
        (_measures(one, min_analysable_share), _measures(other, min_analysable_share))
        for one, other in zip(first, second, strict=True)
    ]
    by_test = np.array(measures, np.float64).reshape(-1, 2, 3).T
    right, error, accuracy = (pairs[:, np.isfinite(pairs).all(axis=0)] for pairs in by_test)
    return DetectorComparison(mcnemar(*right), wilcoxon(*error), wilcoxon(*accuracy))


def _measures(tally: Tally, min_analysable_share: float) -> tuple[float, float, float]:
    cell, counts = tally.subject_cell(min_analysable_share), tally.counts()
    return (
        cell in ("tp", "tn") if cell in COMPARED_CELLS else np.nan,
        100 * abs(tally.device_af_s - tally.reference_af_s) / tally.burden_s if tally.burden_s else np.nan,
        (counts.tp + counts.tn) / counts.total if counts.total else np.nan,
    )


def mcnemar(first_right: ArrayLike, second_right: ArrayLike) -> McNemar:
    """Exact and two-sided. With no subject on whom they differ there is nothing to test."""
    from scipy.special import bdtr

    table = Counts.of(first_right, second_right)
    only_first, only_second = int(table.fn), int(table.fp)
    differing = only_first + only_second
    p_value = min(2 * float(bdtr(min(only_first, only_second), differing, 0.5)), 1.0) if differing else None
    return McNemar(only_first, only_second, p_value)


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Wilcoxon:
    """The two-sided signed-rank test. Equal pairs are dropped, and ties share their mean rank.

    Written out because importing `scipy.stats` takes longer than a page may.
    """
    # Rounded, so that equal differences tie.
    differences = np.round(np.asarray(first, np.float64) - np.asarray(second, np.float64), 10)
    median = float(np.median(differences)) if len(differences) else None
    unequal = differences[differences != 0]
    if not len(unequal):
        return Wilcoxon(len(differences), None, None, median)
    _, group, sizes = np.unique(np.abs(unequal), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(sizes) - (sizes - 1) / 2)[group]
    statistic = float(min(ranks[unequal > 0].sum(), ranks[unequal < 0].sum()))
    return Wilcoxon(len(differences), statistic, min(2 * _chance_of_at_most(statistic, ranks), 1.0), median)


def _chance_of_at_most(statistic: float, ranks: Floats) -> float:
    from scipy.special import ndtr

    if len(ranks) > MAX_EXACT_PAIRS:
        return float(ndtr((statistic - ranks.sum() / 2) / (np.linalg.norm(ranks) / 2)))
    # Doubled, shared ranks are whole numbers too.
    chances = np.zeros(round(2 * ranks.sum()) + 1)
    chances[0] = 1.0
    for rank in ranks:
        chances = (chances + np.roll(chances, round(2 * rank))) / 2
    return float(chances[: round(2 * statistic) + 1].sum())
