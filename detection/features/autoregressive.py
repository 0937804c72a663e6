"""Autoregressive models of short series, by the Yule-Walker equations."""

import numpy as np

from detection.arrays import Floats, compiled

# High enough for breathing and the baroreflex, low enough to fit on a hundred intervals.
MAX_ORDER = 12


@compiled()
def levinson(series: Floats, order: int) -> tuple[Floats, Floats]:
    """The coefficients that predict a value from those before it, newest first, and the share of the
    variance that is left unpredicted at each order from 0 up.
    """
    centred = series - series.mean()
    count = len(series)
    covariance = np.zeros(order + 1)
    for lag in range(min(order + 1, count)):
        covariance[lag] = (centred[lag:] * centred[: count - lag]).sum()
    coefficients, left = np.zeros(order), np.ones(order + 1)
    if covariance[0] < 1e-12:
        return coefficients, left * 0
    correlation = covariance / covariance[0]
    for k in range(order):
        reflection = (correlation[k + 1] - (coefficients[:k] * correlation[k:0:-1]).sum()) / left[k]
        coefficients[:k] = coefficients[:k] - reflection * coefficients[:k][::-1]
        coefficients[k] = reflection
        left[k + 1] = left[k] * (1 - reflection**2)
    return coefficients, left


def unpredicted_share(rr_s: Floats) -> float:
    """One less Cerutti's share of predicted power, at the order that Akaike's criterion picks.

    Near 1 in AF, whose intervals say nothing of the next. 0 for a constant series.
    """
    left = levinson(rr_s, MAX_ORDER)[1][1:]
    akaike = len(rr_s) * np.log(np.maximum(left, 1e-12)) + 2 * np.arange(MAX_ORDER)
    return float(left[np.argmin(akaike)])
