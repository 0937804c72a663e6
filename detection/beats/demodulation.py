"""Beats by variable-frequency complex demodulation, on quality-fused leads: the front end of Bashar's method.

The steps are those of Bashar et al. 2019 (VERB): rebuild the ECG from the bands that hold the QRS complex,
find peaks on its top and bottom, keep those that the two sides agree on, and prune by thresholds that depend
on position. The bands and thresholds are ours.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from detection.arrays import Floats, Ints
from detection.beats import Beats, Progress
from detection.beats.published import RATE_HZ, find_with
from detection.features.fusion import fused
from detection.recording import Recording

# Two bands that span 4 to 28 Hz between them.
CENTRES_HZ = (10.0, 22.0)
HALF_WIDTH_HZ = 6.0
# Lengths are in samples. The opposite swing of a QRS complex comes within this of its peak.
OPPOSITE_WITHIN = round(0.06 * RATE_HZ)
REFRACTORY = round(0.2 * RATE_HZ)
T_WAVE_WITHIN = round(0.36 * RATE_HZ)
# Shares of the neighbouring beats' swing that a peak needs: usually, where a T wave is due, and in a pause.
USUAL_SHARE, T_WAVE_SHARE, PAUSE_SHARE = 0.35, 0.55, 0.15
PAUSE_RATIO = 1.6
# Rounding ripple in a flat stretch stays far below this share of a typical beat.
MIN_SWING = 0.03

_LOW_PASS = signal.butter(4, HALF_WIDTH_HZ, fs=RATE_HZ, output="sos")


def _component(trace: Floats, carrier: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The analytic signal of the band around a carrier: shift it to 0 Hz, smooth, and shift it back."""
    return np.asarray(2 * signal.sosfiltfilt(_LOW_PASS, trace * carrier.conj()) * carrier)


def reconstructed(trace: Floats) -> Floats:
    """The sum of the bands, each demodulated at a fixed frequency and then along its own changing one."""
    total = np.zeros(len(trace))
    for centre_hz in CENTRES_HZ:
        fixed = _component(
            trace, np.resize(np.exp(2j * np.pi * centre_hz * np.arange(RATE_HZ) / RATE_HZ), len(trace))
        )
        total += _component(fixed.real, fixed / np.maximum(np.abs(fixed), 1e-30)).real
    return total


def _candidates(rebuilt: Floats) -> tuple[Ints, Floats]:
    """Peaks of either side, each with its swing to the other side. One-sided bumps have little."""
    top = ndimage.maximum_filter1d(rebuilt, 2 * OPPOSITE_WITHIN + 1)
    bottom = ndimage.minimum_filter1d(rebuilt, 2 * OPPOSITE_WITHIN + 1)
    at = signal.find_peaks(np.abs(rebuilt), distance=REFRACTORY)[0]
    swing = top[at] - bottom[at]
    keep = (top[at] > 0) & (bottom[at] < 0) & (swing > MIN_SWING)
    return at[keep], swing[keep]


def detect(trace: Floats) -> Ints:
    at, swing = _candidates(reconstructed(trace))
    if len(at) < 2:
        return at
    # Of five neighbouring candidates one is nearly always a beat.
    share = swing / ndimage.median_filter(ndimage.maximum_filter1d(swing, 5), 21, mode="mirror")
    beats = np.flatnonzero(share > USUAL_SHARE)
    t_wave = (np.diff(at[beats]) < T_WAVE_WITHIN) & (swing[beats[1:]] < T_WAVE_SHARE * swing[beats[:-1]])
    beats = np.delete(beats, np.flatnonzero(t_wave) + 1)
    return at[np.union1d(beats, _in_pauses(at, share, beats))]


def _in_pauses(at: Ints, share: Floats, beats: Ints) -> Ints:
    """The tallest smaller candidate well inside each interval that is much longer than its neighbours."""
    rr = np.diff(at[beats])
    found = []
    for pause in np.flatnonzero(rr > PAUSE_RATIO * ndimage.median_filter(rr, 9, mode="mirror")):
        before, after = beats[pause], beats[pause + 1]
        inside = np.arange(before + 1, after)
        clear = np.minimum(at[inside] - at[before], at[after] - at[inside]) > T_WAVE_WITHIN
        inside = inside[clear & (share[inside] > PAUSE_SHARE)]
        if len(inside):
            found.append(inside[share[inside].argmax()])
    return np.array(found, np.int64)


def find(recording: Recording, progress: Progress) -> Beats:
    return find_with("Complex demodulation", detect, recording, progress, fused)
