"""The trace that Hu's features are measured on, and its 10 s windows."""

import numpy as np

from detection.arrays import Floats, Samples
from detection.features.filters import filtered, resampled

RATE_HZ = 200
BASELINE_HZ = 0.5
WINDOW = 10 * RATE_HZ
# The paper gives no step. Half a window puts every beat away from the edge of one of them.
STEP = WINDOW // 2
# In units of a typical R wave. Anything taller is artefact, and would swamp the network.
CLIP = 4.0


def prepare(lead: Samples, rate_hz: float) -> Floats:
    """The lead at `RATE_HZ`, without baseline wander."""
    return filtered(resampled(lead, rate_hz, RATE_HZ), RATE_HZ, BASELINE_HZ)


def windows(trace: Floats) -> Floats:
    """Sliding windows that reach both ends. A trace shorter than one window is padded with its mirror image."""
    trace = np.pad(trace, (0, max(WINDOW - len(trace), 0)), "symmetric")
    count = -((WINDOW - len(trace)) // STEP) + 1
    starts = np.linspace(0, len(trace) - WINDOW, count).astype(int)
    return np.asarray(trace[starts[:, None] + np.arange(WINDOW)])


def network_input(slices: Floats) -> Samples:
    """Windows scaled and turned upright, so that neither gain nor polarity reaches the network."""
    parts = slices.reshape(len(slices), 5, -1)
    up, down = np.median(parts.max(axis=2), axis=1), np.median(parts.min(axis=2), axis=1)
    height = np.where(up >= -down, up, down)
    scaled = slices / np.where(height == 0, np.inf, height)[:, None]
    return np.clip(scaled, -CLIP, CLIP).astype(np.float32)
