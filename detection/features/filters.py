"""Gap filling, resampling and zero-phase filtering for the published methods."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy import signal

from detection.arrays import Floats, Samples


def bridged(lead: Samples | Floats) -> Floats:
    """The lead with straight lines across its missing samples, which a filter would otherwise spread."""
    known = np.isfinite(lead)
    if known.all():
        return lead.astype(np.float64)
    if not known.any():
        return np.zeros(len(lead))
    return np.asarray(np.interp(np.arange(len(lead)), np.flatnonzero(known), lead[known]), np.float64)


def resampled(lead: Samples | Floats, rate_hz: float, to_hz: float) -> Floats:
    """The lead at another rate, less its median. Sample `i` lies at `i / to_hz` for any pair of rates."""
    trace = bridged(lead)
    trace -= np.median(trace)
    ratio = Fraction(to_hz / rate_hz).limit_denominator(100)
    if ratio != 1 and len(trace) > 1:
        trace = signal.resample_poly(trace, ratio.numerator, ratio.denominator, padtype="edge")
    reached_hz = rate_hz * float(ratio) if len(trace) > 1 else rate_hz
    if np.isclose(reached_hz, to_hz, rtol=1e-9):
        return trace
    positions = np.arange(max(round(len(lead) * to_hz / rate_hz), 1)) * (reached_hz / to_hz)
    return np.asarray(np.interp(positions, np.arange(len(trace)), trace), np.float64)


@cache
def _butterworth(rate_hz: float, low_hz: float, high_hz: float | None) -> Floats:
    band, kind = (low_hz, "highpass") if high_hz is None else ((low_hz, high_hz), "bandpass")
    return np.asarray(signal.butter(2, band, kind, fs=rate_hz, output="sos"))


def filtered(trace: Floats, rate_hz: float, low_hz: float, high_hz: float | None = None) -> Floats:
    """A second-order Butterworth high-pass or band-pass, run forwards and backwards."""
    padding = min(trace.shape[-1] - 1, round(rate_hz / low_hz))
    sections = _butterworth(rate_hz, low_hz, high_hz)
    return np.ascontiguousarray(signal.sosfiltfilt(sections, trace, padtype="even", padlen=padding))
