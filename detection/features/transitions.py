"""Smith and Wang's features: transitions between short, normal and long intervals, RRvar and RR200."""

import numpy as np

from detection.arrays import Floats, Ints, Mask, compiled

SHORT, NORMAL, LONG = range(3)
# Columns 0 to 8 are the share of each transition, at `3 * from + to`.
NORMAL_NORMAL, NORMAL_LONG, RR_VAR, RR_200 = 3 * NORMAL + NORMAL, 3 * NORMAL + LONG, 9, 10
MODELS = {1: list(range(11)), 2: [NORMAL_NORMAL, RR_VAR, RR_200], 3: [NORMAL_LONG, RR_VAR, RR_200]}

# All from the paper.
NEWEST_WEIGHT = 0.25
SHORT_BELOW, LONG_ABOVE = 0.85, 1.15
JUMP_S = 0.2
OUTLIER_DEVIATIONS = 4.0
MIN_RATE_BPM, MAX_RATE_BPM = 20.0, 200.0
MAX_MEAN_CHANGE_S = 1.0


def typical(rr_s: Floats) -> Mask:
    """Which intervals lie within four standard deviations of the recording's mean."""
    if not len(rr_s):
        return np.empty(0, bool)
    return np.asarray(np.abs(rr_s - rr_s.mean()) <= OUTLIER_DEVIATIONS * rr_s.std() + 1e-9)


def is_outlier(rr_s: Floats) -> bool:
    """Whether a window's rate or its changes are beyond belief, so that its beats must be wrong."""
    believable = MIN_RATE_BPM <= 60 / rr_s.mean() <= MAX_RATE_BPM
    return not believable or bool(np.abs(np.diff(rr_s)).mean() > MAX_MEAN_CHANGE_S)


@compiled()
def running_mean(rr_s: Floats) -> Floats:
    mean_s = rr_s.copy()
    for i in range(1, len(rr_s)):
        mean_s[i] = (1 - NEWEST_WEIGHT) * mean_s[i - 1] + NEWEST_WEIGHT * rr_s[i]
    return mean_s


def length_classes(rr_s: Floats, mean_s: Floats) -> Ints:
    return NORMAL + (rr_s > LONG_ABOVE * mean_s).astype(np.int64) - (rr_s < SHORT_BELOW * mean_s)


def features(rr_s: Floats, mean_s: Floats) -> Floats:
    """The nine transition shares, RRvar and RR200 of one window, given its running mean."""
    classes = length_classes(rr_s, mean_s)
    change_s = np.abs(np.diff(rr_s))
    transitions = np.bincount(3 * classes[:-1] + classes[1:], minlength=9) / len(change_s)
    rr_var = (change_s / mean_s[1:]).mean()
    rr_200 = 2 * (change_s > JUMP_S + 1e-7).mean() - 1
    return np.append(transitions, [rr_var, rr_200])
