"""What the default rhythm network sees of each interval: its length, its neighbours' and the waveform."""

import numpy as np

from detection.arrays import Mask, Samples

INTERVAL_ROWS, MORPHOLOGY_ROWS = 8, 11
ROWS = INTERVAL_ROWS + 1 + MORPHOLOGY_ROWS
# Relative changes of interval below this are mostly the rounding of beat times.
SMALL_CHANGE = 0.02
# Ectopy and breathing repeat an interval within this many beats; AF does so only by chance.
MAX_LAG = 6


def _size(change: Samples) -> Samples:
    return np.log(1 + change * np.float32(1 / SMALL_CHANGE)) - 1


def describe(intervals_s: Samples, after_gap: Mask, morphology: Samples | None) -> Samples:
    """(ROWS, ..., n) from (..., n) intervals, and the (MORPHOLOGY_ROWS, ..., n) of the beats that end them.

    A column of zeros stands for no beat at all.
    """
    out = np.zeros((ROWS, *intervals_s.shape), np.float32)
    logs = np.log(np.clip(intervals_s, 0.15, 5.0) / 0.75)
    out[0], out[1], out[2] = 1, after_gap, 2 * logs
    closest = np.ones_like(logs)
    for lag in range(1, MAX_LAG + 1):
        change = np.abs(logs[..., lag:] - logs[..., :-lag])
        np.minimum(closest[..., lag:], change, out=closest[..., lag:])
        np.minimum(closest[..., :-lag], change, out=closest[..., :-lag])
        if lag <= 3:
            out[2 + lag, ..., lag:] = _size(change)
    out[6, ..., 1:] = np.copysign(out[3, ..., 1:] + 1, np.diff(logs)) / 2
    out[7] = 2 * _size(closest) + 1
    if morphology is not None:
        out[INTERVAL_ROWS], out[INTERVAL_ROWS + 1 :] = 1, morphology
    return out
