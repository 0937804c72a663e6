"""The two-by-two table, and the scores that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from detection.arrays import Floats


class Score(NamedTuple):
    # From cells that lie along the first axis to the score, NaN where it is undefined.
    of: Callable[[Floats], Floats]
    # Weights of the cells that say how much a subject bears on the score.
    bearing: tuple[int, ...]
    # The highest is always 1.
    lowest: float = 0.0


# Successes and trials, as weights of (tp, fp, fn, tn).
PROPORTIONS = {
    "sensitivity": ((1, 0, 0, 0), (1, 0, 1, 0)),
    "specificity": ((0, 0, 0, 1), (0, 1, 0, 1)),
    "ppv": ((1, 0, 0, 0), (1, 1, 0, 0)),
    "npv": ((0, 0, 0, 1), (0, 0, 1, 1)),
    "accuracy": ((1, 0, 0, 1), (1, 1, 1, 1)),
}


def ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator > 0 else None


def defined(value: float | Floats) -> float | None:
    return float(value) if np.isfinite(value) else None


def divide(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def weighted_ratio(above: tuple[int, ...], below: tuple[int, ...]) -> Score:
    return Score(lambda cells: divide(np.dot(above, cells), np.dot(below, cells)), below)


def _kappa(cells: Floats) -> Floats:
    tp, fp, fn, tn = cells
    return divide(2 * (tp * tn - fp * fn), (tp + fp) * (fp + tn) + (tp + fn) * (fn + tn))


SCORES: dict[str, Score] = {
    **{name: weighted_ratio(*weights) for name, weights in PROPORTIONS.items()},
    "f1": weighted_ratio((2, 0, 0, 0), (2, 1, 1, 0)),
    "kappa": Score(_kappa, (2, 1, 1, 0), lowest=-1.0),
}


@dataclass(frozen=True)
class Counts:
    """Segments, seconds or subjects, with AF as the positive class. Scores are fractions, or None."""

    tp: float = 0
    fp: float = 0
    fn: float = 0
    tn: float = 0

    @classmethod
    def of(cls, truth: ArrayLike, predicted: ArrayLike) -> Self:
        """From two equally long series of booleans."""
        cell = 2 * np.asarray(truth, bool) + np.asarray(predicted, bool)
        tn, fp, fn, tp = np.bincount(cell.ravel(), minlength=4).tolist()
        return cls(tp, fp, fn, tn)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.tp + other.tp, self.fp + other.fp, self.fn + other.fn, self.tn + other.tn)

    @property
    def cells(self) -> Floats:
        return np.array([self.tp, self.fp, self.fn, self.tn], np.float64)

    @property
    def total(self) -> float:
        return self.tp + self.fp + self.fn + self.tn

    def scores(self) -> dict[str, float | None]:
        return {name: defined(score.of(self.cells)) for name, score in SCORES.items()}
