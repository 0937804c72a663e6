"""Pulses in a photoplethysmogram, timed at their steepest rise, and how far they can be trusted.

AF changes the height and the spacing of pulses but hardly their upstroke, so quality is judged by the
upstroke alone. Motion gives waves that rise as slowly as they fall and do not resemble each other.
"""

from typing import NamedTuple

import numpy as np

from detection.arrays import Floats, Ints, Samples, compiled
from detection.beats.candidates import levels
from detection.beats.conditioning import CELL, CELL_S, RATE_HZ, Stretch, blank_lost, smooth
from detection.beats.qrs import REFRACTORY_S, cell_centres_s, inside
from detection.beats.shapes import SHAPE, compare_with_neighbours, cut, nearness, standardise

# The slope of a Gaussian of 28 ms, which passes the pulse's first harmonics.
_OFFSETS = np.arange(-12, 13)
_SLOPE = (_OFFSETS * np.exp(-((_OFFSETS / 3.5) ** 2) / 2)).astype(np.float32)
# Shapes are compared in more detail, as slow waves of any origin look alike.
_FINE_SLOPE = np.array([-1, -2, -1.5, 0, 1.5, 2, 1], np.float32)
# An upstroke is the steepest within 240 ms.
CLEARANCE = 30
# Shares of the usual slope. A weak upstroke soon after a strong one is its dicrotic wave.
MIN_SLOPE_SHARE, DICROTIC_SHARE, DICROTIC_S = 0.15, 0.45, 0.42
# Cells on each side over which polarity, quality and the best channel are judged.
POLARITY_CELLS, QUALITY_CELLS, CHOICE_CELLS = 20, 2, 10
# A pulse is doubtful below this correlation with its neighbours, or this many times steeper than usual.
MIN_MATCH, MAX_SLOPE_SHARE = 0.85, 2.5
# The skewness of the slope is above this in a pulse wave, and about zero in noise.
MIN_SKEWNESS, SKEWNESS_CELLS = 0.25, 7
# Only a step or a spike gives more in one cell.
MAX_SKEWNESS = 2.5
# An upstroke's slope is smooth from sample to sample; that of hum or hiss is not.
MAX_ROUGHNESS = 0.3


class Pulses(NamedTuple):
    times_s: Floats
    # For each cell, from 0 to 1. Above a half, the cell is unreadable.
    risk: Floats


def _moving_mean(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, reach, "reflect")
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).mean(axis=1))


def _skewness(slope: Samples) -> Floats:
    """In each cell, against the power of the three cells around it, so that no artefact dominates."""
    cells = slope.reshape(-1, CELL).astype(np.float64)
    squares = cells * cells
    power = _moving_mean(squares.mean(axis=1), 1)
    return np.asarray((squares * cells).mean(axis=1) / np.maximum(power**1.5, 1e-200))


def best_pulses(stretches: list[Stretch]) -> Pulses:
    """From whichever channel, such as green or infrared, has been the cleanest around each cell."""
    channels = [_find_pulses(stretch) for stretch in stretches]
    risk = np.array([channel.risk for channel in channels])
    best = np.argmin([_moving_mean(row, CHOICE_CELLS) for row in risk], axis=0)
    first = round(stretches[0].start_s / CELL_S)
    chosen = [
        times_s[best[np.floor(times_s / CELL_S).astype(int) - first] == index]
        for index, (times_s, _) in enumerate(channels)
    ]
    times_s = np.sort(np.concatenate(chosen))
    # At a change of channel, both may hold the same pulse.
    distinct = np.diff(times_s, prepend=-np.inf) > REFRACTORY_S
    return Pulses(times_s[distinct], risk[best, np.arange(len(best))])


def _find_pulses(stretch: Stretch) -> Pulses:
    slope = blank_lost(smooth(stretch.samples, _SLOPE), stretch)
    skewness = _skewness(slope).clip(-MAX_SKEWNESS, MAX_SKEWNESS)
    # Raw light falls when blood arrives, and most devices flip it. The upstroke is the faster flank.
    sign = np.where(_moving_mean(skewness, POLARITY_CELLS) < 0, -1, 1)
    slope *= np.repeat(sign.astype(np.float32), CELL)
    before, after = levels(slope.reshape(-1, CELL).max(axis=1))
    peaks = _upstrokes(slope, np.minimum(before, after).clip(0) * np.float32(MIN_SLOPE_SHARE))
    left, top, right = (slope[peaks + step].astype(np.float64) for step in (-1, 0, 1))
    positions = peaks + np.round(32 * (left - right) / (left - 2 * top + right)) / 64
    times_s = (round(stretch.start_s * RATE_HZ) + positions) / RATE_HZ
    centres_s = cell_centres_s(stretch)
    if len(peaks) < 2:
        return Pulses(times_s, np.ones(len(centres_s)))
    # The mean and the trend stay: together with the hump, they are the shape of an upstroke's slope.
    shapes, _ = standardise(cut(smooth(stretch.samples, _FINE_SLOPE), positions - SHAPE // 2, SHAPE), False)
    match, roughness, _ = compare_with_neighbours(shapes, nearness(times_s))
    doubtful = (match < MIN_MATCH) | (roughness > MAX_ROUGHNESS)
    doubtful |= top > MAX_SLOPE_SHARE * np.maximum(before, after)[peaks // CELL]
    risk = _moving_mean(np.interp(centres_s, times_s, doubtful), QUALITY_CELLS)
    for reach in (SKEWNESS_CELLS, POLARITY_CELLS):
        risk[_moving_mean(skewness * sign, reach) < MIN_SKEWNESS] = 1
    risk[inside(stretch.lost_s, centres_s)] = 1
    return Pulses(times_s, risk)


@compiled()
def _upstrokes(slope: Samples, floor: Samples) -> Ints:
    peaks, count = np.empty(len(slope) // CLEARANCE + 1, np.int64), 0
    for at in range(CELL, len(slope) - CELL):
        top = slope[at]
        if top <= floor[at // CELL] or top <= slope[at - 1] or top < slope[at + 1]:
            continue
        steepest = True
        for step in range(1, CLEARANCE + 1):
            steepest &= slope[at - step] < top >= slope[at + step]
        if count and at - peaks[count - 1] < DICROTIC_S * RATE_HZ:
            steepest &= top > DICROTIC_SHARE * slope[peaks[count - 1]]
        if steepest:
            peaks[count] = at
            count += 1
    return peaks[:count]
