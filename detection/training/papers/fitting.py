"""Fits classifiers with scikit-learn, and turns them into the plain arrays that are served."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC, LinearSVC

from detection.arrays import Floats, Mask
from detection.detectors.classifiers import Forest, Linear, RadialSvm


def as_forest(forests: Sequence[Any]) -> Forest:
    """The trees of equally large random forests as one, whose vote is then the mean of theirs."""
    trees = [estimator.tree_ for forest in forests for estimator in forest.estimators_]
    threshold = np.concatenate([tree.threshold for tree in trees])
    # Features are compared as float32, so rounding down keeps every comparison as it was.
    narrow = threshold.astype(np.float32)
    narrow = np.where(narrow > threshold, np.nextafter(narrow, np.float32(-np.inf)), narrow)
    to_right = [np.maximum(tree.children_right - np.arange(tree.node_count), 0) for tree in trees]
    return Forest(
        roots=np.cumsum([0] + [tree.node_count for tree in trees[:-1]]).astype(np.int32),
        feature=np.concatenate([tree.feature for tree in trees]).astype(np.int16),
        threshold=narrow,
        to_right=np.concatenate(to_right).astype(np.int32),
        shares=np.concatenate([tree.value[tree.feature < 0, 0] for tree in trees]).astype(np.float16),
    )


def spread(rows: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it is constant."""
    deviation = rows.std(axis=0)
    return np.where(deviation > 1e-12, deviation, 1.0)


def log_odds_slope(score: Floats, positive: Mask) -> float:
    """Platt's scaling without its offset, so that a probability of one half stays on the boundary."""
    fitted = LogisticRegression(fit_intercept=False, class_weight="balanced").fit(score[:, None], positive)
    return max(float(fitted.coef_[0, 0]), 1e-3)


def fit_threshold(rows: Floats, positive: Mask, column: int) -> Linear:
    """Positive above the point of one feature's ROC curve that is nearest the corner."""
    from sklearn.metrics import roc_curve

    false_rate, true_rate, thresholds = roc_curve(positive, rows[:, column])
    # Just below the lowest positive value, which the curve counts as positive.
    threshold = thresholds[np.argmin(np.hypot(false_rate, 1 - true_rate))] - 1e-9
    scale = spread(rows)[column]
    slope = log_odds_slope((rows[:, column] - threshold) / scale, positive) / scale
    return Linear(np.eye(rows.shape[1])[column] * slope, np.asarray(-threshold * slope))


def fit_linear_svm(rows: Floats, positive: Mask) -> Linear:
    centre, scale = rows.mean(axis=0), spread(rows)
    standard = (rows - centre) / scale
    svm = LinearSVC(loss="hinge", tol=1e-2, max_iter=100_000, random_state=0).fit(standard, positive)
    slope = log_odds_slope(svm.decision_function(standard), positive)
    weights = svm.coef_[0] / scale
    return Linear(weights * slope, np.asarray((svm.intercept_[0] - centre @ weights) * slope))


def fit_radial_svm(
    rows: Floats, positive: Mask, cost: float, gamma: float, class_weight: dict[int, float] | None = None
) -> RadialSvm:
    """On features of unit variance, as R's `e1071` does by default."""
    scale = spread(rows)
    svm = SVC(C=cost, gamma=gamma, class_weight=class_weight).fit(rows / scale, positive.astype(int))
    some = slice(None, None, len(rows) // 2000 + 1)
    slope = log_odds_slope(svm.decision_function(rows[some] / scale), positive[some])
    return RadialSvm(
        scale / np.sqrt(gamma), rows[svm.support_], svm.dual_coef_[0] * slope, svm.intercept_[0] * slope
    )
