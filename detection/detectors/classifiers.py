"""The published methods' fitted classifiers, as plain arrays, so that serving needs no scikit-learn."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from detection.arrays import Floats, Mask, Samples, compiled
from detection.detectors.base import WEIGHTS

# Rows scored at once against every support vector: bounds the kernel matrix at tens of megabytes.
KERNEL_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Stored:
    """A dataclass of arrays that lives in one `.npz` file."""

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(path, **{field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(**arrays)

    @classmethod
    def shipped(cls, model: str, name: str) -> Self:
        """From the weights that come with the package, read once."""
        stored: Self = _load_once(cls.load, WEIGHTS / model / f"{name}.npz")
        return stored


@cache
def _load_once(load: Callable[[Path], Stored], path: Path) -> Any:
    return load(path)


def logistic(score: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(score / 2))


@dataclass(frozen=True, eq=False)
class Forest(Stored):
    """Trees laid end to end in depth-first order, so that a node's left child is the next node."""

    roots: NDArray[np.int32]
    # Negative at a leaf.
    feature: NDArray[np.int16]
    threshold: Samples
    # How many nodes further on the right child is.
    to_right: NDArray[np.int32]
    # (leaves, classes)
    shares: NDArray[np.float16]

    def probabilities(self, rows: Floats) -> Floats:
        leaf_of_node = np.cumsum(self.feature < 0) - 1
        nodes = (self.feature, self.threshold, self.to_right, leaf_of_node)
        return _vote(
            np.ascontiguousarray(rows, np.float32), self.roots, *nodes, self.shares.astype(np.float32)
        )


@compiled()
def _vote(
    rows: Samples,
    roots: NDArray[np.int32],
    feature: NDArray[np.int16],
    threshold: Samples,
    to_right: NDArray[np.int32],
    leaf_of_node: NDArray[np.int64],
    shares: Samples,
) -> Floats:
    total = np.zeros((len(rows), shares.shape[1]))
    for root in roots:
        for row in range(len(rows)):
            node = root
            while feature[node] >= 0:
                node += 1 if rows[row, feature[node]] <= threshold[node] else to_right[node]
            for label in range(shares.shape[1]):
                total[row, label] += shares[leaf_of_node[node], label]
    return total / len(roots)


@dataclass(frozen=True, eq=False)
class Neighbours(Stored):
    """The share of positives among the nearest stored points, each feature in units of `scale`."""

    scale: Floats
    points: Samples
    positive: Mask
    count: NDArray[np.int64]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points / self.scale)

    def probability(self, rows: Floats) -> Floats:
        blocks = np.array_split(rows / self.scale, len(rows) // 100_000 + 1)
        nearest = (self._tree.query(block, int(self.count))[1] for block in blocks)
        return np.concatenate([self.positive[index].mean(axis=1) for index in nearest])


@dataclass(frozen=True, eq=False)
class Linear(Stored):
    """A hyperplane, scaled so that the distance from it is the log odds: a threshold, SVM or discriminant."""

    weights: Floats
    bias: Floats

    def probability(self, rows: Floats) -> Floats:
        return logistic(rows @ self.weights + self.bias)


@dataclass(frozen=True, eq=False)
class RadialSvm(Stored):
    """An SVM with a Gaussian kernel whose output is scaled to log odds. `scale` includes the kernel's width."""

    scale: Floats
    support: Floats
    weights: Floats
    bias: Floats

    def probability(self, rows: Floats) -> Floats:
        support = self.support / self.scale
        scores = []
        for block in np.array_split(rows / self.scale, len(rows) // KERNEL_ROWS + 1):
            squared = (block**2).sum(axis=1)[:, None] - 2 * block @ support.T + (support**2).sum(axis=1)
            scores.append(np.exp(-squared) @ self.weights + self.bias)
        return logistic(np.concatenate(scores))
