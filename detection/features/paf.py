"""De Chazal and Heneghan's four groups of features, and their five time scales."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from detection.arrays import Floats, Ints

SCALES = ("30", "10", "5", "max", "min")
# From their paper of 2000, which this one cites for the correction.
MEDIAN_BEATS = 5
MISSED_RATIO = 1.8

SPECTRUM_POINTS = 16
SERIAL_LAGS = 6
# Far below the power of a millisecond's jitter. It keeps the logarithm of a paced rhythm finite.
POWER_FLOOR = 1e-8
# The P-wave features are defined in samples at this rate.
P_RATE_HZ = 128
P_SAMPLES = 32
MIN_INTERVALS = 16


def corrected(rr_s: Floats) -> Floats:
    """Join intervals that a false beat has split, and divide those in which beats were missed."""
    usual_s = ndimage.median_filter(rr_s, MEDIAN_BEATS, mode="mirror")
    pair_error = np.abs(rr_s[:-1] + rr_s[1:] - usual_s[:-1])
    split = pair_error < np.minimum(np.abs(rr_s[:-1] - usual_s[:-1]), np.abs(rr_s[1:] - usual_s[:-1]))
    begins = np.ones(len(rr_s), bool)
    for first in np.flatnonzero(split):
        begins[first + 1] = not begins[first]
    joined_s, usual_s = np.add.reduceat(rr_s, np.flatnonzero(begins)), usual_s[begins]
    parts = np.where(joined_s >= MISSED_RATIO * usual_s, np.round(joined_s / usual_s), 1).astype(np.int64)
    return np.repeat(joined_s / parts, parts)


def rr_spectrum(rr_s: Floats) -> Floats:
    """Group 1: logarithms of bins 0 to 8 of a 16-point periodogram by beat, then the mean and deviation."""
    length = max(1 << len(rr_s).bit_length(), 2 * SPECTRUM_POINTS)
    power = np.abs(np.fft.fft(rr_s - rr_s.mean(), length)) ** 2 / len(rr_s)
    # Each bin is centred on its frequency, which is what makes bins 9 to 15 mirror 7 to 1.
    bins = np.roll(power, length // SPECTRUM_POINTS // 2).reshape(SPECTRUM_POINTS, -1).mean(axis=1)
    return np.append(np.log(bins[: SPECTRUM_POINTS // 2 + 1] + POWER_FLOOR), [rr_s.mean(), rr_s.std(ddof=1)])


def rr_time_domain(rr_s: Floats) -> Floats:
    """Group 2: six serial correlations, NN50, pNN50, RMSSD and SDSD."""
    centred, change_s = rr_s - rr_s.mean(), np.diff(rr_s)
    serial = [
        centred[lag:] @ centred[:-lag] / (centred @ centred + 1e-12) for lag in range(1, SERIAL_LAGS + 1)
    ]
    nn50 = (np.abs(change_s) > 0.05 + 1e-7).sum()
    return np.array([*serial, nn50, nn50 / len(rr_s), np.sqrt((change_s**2).mean()), change_s.std(ddof=1)])


def before_qrs(leads: Floats, onsets: Ints) -> Floats:
    """(beats, leads, samples): the 250 ms before each QRS onset, from leads at `P_RATE_HZ`."""
    return leads.take(onsets[:, None] + np.arange(-P_SAMPLES, 0), axis=1, mode="clip").swapaxes(0, 1)


def p_wave_shape(windows: Floats) -> Floats:
    """Group 3: each lead's mean trace from 200 ms before the QRS, for 180 ms, as six points at 32 Hz."""
    first = P_SAMPLES - round(0.2 * P_RATE_HZ)
    return np.ravel(windows.mean(axis=0)[:, first : first + 24].reshape(-1, 6, 4).mean(axis=2))


def p_wave_spectrum(windows: Floats) -> Floats:
    """Group 4: logarithms of bins 0 to 7 of each lead's mean 16-point periodogram."""
    power = (np.abs(np.fft.fft(windows)) ** 2).mean(axis=0)
    return np.ravel(np.log(power.reshape(len(power), -1, 2).sum(axis=2)[:, :8] + POWER_FLOOR))


def at_scale(group: Callable[[Floats], Floats], values: Floats, times_s: Floats, scale: str) -> Floats:
    """A group's features of per-beat `values`: over the last so many minutes, or as the furthest that
    any one minute strays above ("max") or below ("min") the mean minute.
    """
    minutes_to_end = (times_s[-1] - times_s) / 60
    if scale.isdigit():
        return group(values[minutes_to_end < int(scale)])
    minutes = np.split(values, np.flatnonzero(np.diff(minutes_to_end.astype(int))) + 1)
    rows = np.array([group(minute) for minute in minutes if len(minute) >= MIN_INTERVALS])
    return np.asarray((rows.max(axis=0) if scale == "max" else rows.min(axis=0)) - rows.mean(axis=0))
