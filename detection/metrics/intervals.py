"""95% confidence intervals: exact for counts of subjects, and a bootstrap over subjects for the rest."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detection.arrays import Floats
from detection.metrics.counts import Score, defined

TAIL = 0.025
RESAMPLES = 2000
SEED = 57
# The step, as a share of one cell, over which a score's slope is measured.
_STEP = 1e-6
# Smaller standard errors are rounding error: all subjects agree.
_NO_SPREAD = 1e-9


class Estimate(NamedTuple):
    """A value with its 95% interval. Whatever is undefined is None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def proportion(successes: float, trials: float) -> Estimate:
    """With the exact interval of Clopper and Pearson."""
    from scipy.special import betaincinv

    if trials <= 0:
        return Estimate()
    failures = trials - successes
    low = betaincinv(successes, failures + 1, TAIL) if successes > 0 else 0.0
    high = betaincinv(successes + 1, failures, 1 - TAIL) if failures > 0 else 1.0
    return Estimate(float(successes / trials), float(low), float(high))


def t_quantile(degrees: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 1 - TAIL))


@lru_cache(maxsize=2)
def _draws(subject_count: int) -> Floats:
    """How often each subject is in each resample. Row 0 is the cohort itself."""
    picks = np.random.default_rng(SEED).integers(subject_count, size=(RESAMPLES, subject_count))
    picks += np.arange(RESAMPLES)[:, None] * subject_count
    counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
    return np.vstack([np.ones(subject_count), counts])


def bootstrap(cells: Floats, scores: Mapping[str, Score]) -> dict[str, Estimate]:
    """Scores of the summed (subjects, cells) table, with studentised bootstrap intervals.

    A few subjects usually hold most of the errors. Plain percentile intervals are then far too narrow.
    """
    if not len(cells):
        return dict.fromkeys(scores, Estimate())
    # Sorted, so that the order in which subjects are listed cannot change an interval.
    cells = cells[np.lexsort(cells.T)].astype(np.float64)
    draws, width = _draws(len(cells)), cells.shape[1]
    sums = (draws @ cells).T
    products = draws @ (cells[:, :, None] * cells[:, None, :]).reshape(len(cells), -1)
    moments = products.T.reshape(width, width, -1)
    return {name: _studentised(score, sums, moments) for name, score in scores.items()}


def _studentised(score: Score, sums: Floats, moments: Floats) -> Estimate:
    values = score(sums)
    steps = _STEP * np.where(sums > 0, sums, 1.0)
    slopes = np.array([score(sums + steps * unit[:, None]) - values for unit in np.eye(len(sums))]) / steps
    # Scores do not change with scale, so the subjects' influences sum to zero and need no centring.
    errors = np.sqrt(np.maximum(np.einsum("ib,ijb,jb->b", slopes, moments, slopes), 0.0))
    value, error = values[0], errors[0]
    if not error > _NO_SPREAD:
        return Estimate(defined(value))
    usable = np.isfinite(values)
    pivots = (values[usable] - value) / np.maximum(errors[usable], _NO_SPREAD)
    below, above = np.quantile(pivots, [TAIL, 1 - TAIL])
    return Estimate(float(value), float(max(value - above * error, 0)), float(min(value - below * error, 1)))
