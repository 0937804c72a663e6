"""Infinite latent feature selection (Roffo et al. 2017), which ranks features by their relevance."""

import numpy as np

from detection.arrays import Floats, Mask
from detection.features.entropy import shares

TOKENS = 6
# Stopped early, while the topics still mean "relevant" and "not". Later they drift to fit the middle tokens.
ROUNDS = 5
# Below 1, so that the sum over paths of every length converges.
DAMPING = 0.9


def token_counts(rows: Floats, positive: Mask) -> Floats:
    """(features, tokens): how many samples each feature places badly (token 0) up to well (the last)."""
    means = np.array([rows[~positive].mean(axis=0), rows[positive].mean(axis=0)])
    own, other = ((rows - means[side.astype(int)]) ** 2 for side in (positive, ~positive))
    fit = other / np.maximum(own + other, 1e-300)
    return np.array([np.histogram(column, TOKENS, (0, 1))[0] for column in fit.T], np.float64)


def relevance(counts: Floats) -> Floats:
    """Each feature's share of the "relevant" topic, by latent semantic analysis with two topics."""
    rising = np.arange(1.0, TOKENS + 1)
    token_given_topic = shares(np.array([rising, rising[::-1]]))
    topic_given_feature = np.full((len(counts), 2), 0.5)
    for _ in range(ROUNDS):
        joint = topic_given_feature[:, None, :] * token_given_topic.T
        expected = counts[:, :, None] * shares(joint)
        topic_given_feature, token_given_topic = shares(expected.sum(axis=1)), shares(expected.sum(axis=0).T)
    return topic_given_feature[:, 0]


def feature_weights(rows: Floats, positive: Mask) -> Floats:
    """The summed weight of all paths from each feature, in a graph whose edges are joint relevance."""
    relevant = relevance(token_counts(rows, positive))
    graph = np.outer(relevant, relevant)
    identity = np.eye(len(graph))
    paths = np.linalg.inv(identity - DAMPING * graph / np.linalg.eigvalsh(graph)[-1]) - identity
    return np.asarray(paths.sum(axis=1))
