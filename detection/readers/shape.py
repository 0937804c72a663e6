"""Tells an ECG from a pulse wave by its shape, for channels whose names do not say."""

from typing import Literal

import numpy as np

from detection.arrays import Samples

WINDOW_S = 4.0
# A pulse wave's slope has nearly all its power below 8 Hz, and a QRS complex's most of it above.
PULSE_BAND_HZ = (0.6, 8.0)
QRS_BAND_HZ = (8.0, 30.0)
MAX_PULSE_SHARE_IN_QRS_BAND = 0.35
# Brief complexes between quiet stretches give a kurtosis well above the 3 of noise.
MIN_QRS_KURTOSIS = 5.0


def looks_like(samples: Samples, rate_hz: float) -> Literal["ecg", "ppg"] | None:
    """What most four-second windows resemble, or None when that is unclear."""
    width = max(round(WINDOW_S * rate_hz), 8)
    windows = samples[: len(samples) // width * width].reshape(-1, width).astype(np.float64)
    windows = windows[np.isfinite(windows).all(axis=1)]
    windows = windows[np.ptp(windows, axis=1) > 0]
    if not len(windows):
        return None
    slope = np.diff(windows, axis=1)
    spectrum = np.fft.rfft(slope - slope.mean(axis=1, keepdims=True))
    hz = np.fft.rfftfreq(width - 1, 1 / rate_hz)
    in_qrs = (hz >= QRS_BAND_HZ[0]) & (hz < QRS_BAND_HZ[1])
    power = np.abs(spectrum) ** 2
    qrs = power[:, in_qrs].sum(axis=1)
    pulse = power[:, (hz >= PULSE_BAND_HZ[0]) & (hz < PULSE_BAND_HZ[1])].sum(axis=1)
    breath = power[:, hz < PULSE_BAND_HZ[0]].sum(axis=1)
    if np.mean((qrs < MAX_PULSE_SHARE_IN_QRS_BAND * (qrs + pulse)) & (breath < pulse)) > 0.5:
        return "ppg"
    sharp = np.fft.irfft(spectrum * in_qrs) ** 2
    peaked = (sharp**2).mean(axis=1) > MIN_QRS_KURTOSIS * sharp.mean(axis=1) ** 2
    return "ecg" if np.mean(peaked) > 0.5 else None
