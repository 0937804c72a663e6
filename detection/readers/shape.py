"""Tells an ECG, a pulse wave and RR intervals apart by their shape, when names do not say."""

from typing import Literal

import numpy as np

from detection.arrays import Floats, Samples

WINDOW_S = 4.0
# A pulse wave's slope has nearly all its power below 8 Hz, and a QRS complex's most of it above.
PULSE_BAND_HZ = (0.6, 8.0)
QRS_BAND_HZ = (8.0, 30.0)
MAX_PULSE_SHARE_IN_QRS_BAND = 0.25
# Brief complexes between quiet stretches give a kurtosis well above the 3 of noise.
MIN_QRS_KURTOSIS = 5.0

PLAUSIBLE_RR_S = (0.15, 4.0)
# Fewer samples would be a few seconds of signal, which nobody sends.
MIN_WAVEFORM_SAMPLES = 1000
STEP_WINDOW = 250
# Limits on the correlation of each step with the next. Slow breathing raises it in RR intervals.
MAX_SMOOTH_RR_CARRY = 0.3
# Ectopic beats are spiky, as QRS complexes are, but make it negative.
MAX_SPIKY_RR_CARRY, MIN_ECG_CARRY = -0.05, 0.2


def looks_like(samples: Samples, rate_hz: float) -> Literal["ecg", "ppg"] | None:
    """What most four-second windows resemble, or None when that is unclear."""
    width = max(round(WINDOW_S * rate_hz), 8)
    samples = samples[np.isfinite(samples)]
    windows = samples[: len(samples) // width * width].reshape(-1, width).astype(np.float64)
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


def looks_like_intervals(values_s: Floats) -> bool | None:
    """Whether positive numbers of the right size are RR intervals and no waveform. None when unclear.

    A waveform's slope carries on from one sample to the next. One interval's change says little of the next.
    """
    steps = np.diff(values_s[:20_000])
    if np.mean((values_s < PLAUSIBLE_RR_S[0]) | (values_s > PLAUSIBLE_RR_S[1])) > 0.2:
        return False
    if len(steps) < MIN_WAVEFORM_SAMPLES:
        return True
    windows = steps[: len(steps) // STEP_WINDOW * STEP_WINDOW].reshape(-1, STEP_WINDOW)
    windows = windows[np.any(windows, axis=1)]
    if not len(windows):
        # A pacemaker's intervals can be constant, and a constant waveform would hold nothing.
        return True
    energy = (windows**2).sum(axis=1)
    carry = np.median((windows[:, 1:] * windows[:, :-1]).sum(axis=1) / energy)
    has_spikes = np.quantile((windows**4).sum(axis=1) * STEP_WINDOW / energy**2, 0.25) > MIN_QRS_KURTOSIS
    if carry < (MAX_SPIKY_RR_CARRY if has_spikes else MAX_SMOOTH_RR_CARRY):
        return True
    return False if has_spikes and carry > MIN_ECG_CARRY else None
