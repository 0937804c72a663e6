"""Fits the boosted trees that give a short ECG one of four classes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from detection.beats import no_progress
from detection.beats.default import find
from detection.detectors.default.strips import MODEL, Trees, describe_leads
from detection.training.datasets import Record

ROUNDS = 220


def _as_arrays(model: Any) -> Trees:
    """scikit-learn has no public view of these trees, so `train` checks the copy against the model."""
    trees = [tree.nodes for one_round in model._predictors for tree in one_round]
    sizes = [len(tree) for tree in trees]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(trees)
    children = np.column_stack([nodes["left"], nodes["right"]]) + np.repeat(roots, sizes)[:, None]
    children = np.where(nodes["is_leaf"][:, None] == 1, np.arange(len(nodes))[:, None], children)
    return Trees(
        roots.astype(np.int32),
        nodes["feature_idx"].astype(np.int16),
        nodes["num_threshold"].copy(),
        children.astype(np.int32),
        nodes["value"].astype(np.float32),
        model._baseline_prediction.ravel(),
    )


def train(members: Sequence[Record], out: Path, effort: float) -> None:
    """`out` holds the two networks already."""
    rows, labels = [], []
    for record in members:
        recording = record.open()
        beats = find(recording, no_progress, out)
        if beats.readable_intervals().any():
            rows.append(describe_leads(recording, beats, out)[0][0])
            labels.append(record.label)
    model = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=round(ROUNDS * effort),
        max_leaf_nodes=16,
        l2_regularization=3.0,
        max_features=0.15,
        max_bins=48,
        early_stopping=False,
        random_state=0,
    ).fit(rows, labels)
    trees = _as_arrays(model)
    np.testing.assert_allclose(trees.scores(rows[0]), model.decision_function(rows[:1])[0], atol=1e-3)
    np.savez_compressed(out / MODEL, **trees._asdict())
