"""Kennedy's four measures of irregularity, on a moving window of intervals."""

import numpy as np

from detection.arrays import Floats, compiled
from detection.features.entropy import cosen

MEASURES = ("cosen", "cv", "rmssd", "mad")
WINDOW_BEATS = 30
# The paper gives no tolerance. Lake and Moorman, who defined CoSEn, start from this one.
COSEN_TOLERANCE_S = 0.03


def median_of_three(rr_s: Floats) -> Floats:
    """Removes lone ectopic intervals. Centred, so that nothing is delayed; the two ends stay as they are."""
    before, here, after = rr_s[:-2], rr_s[1:-1], rr_s[2:]
    smooth = rr_s.copy()
    smooth[1:-1] = np.clip(here, np.minimum(before, after), np.maximum(before, after))
    return smooth


def measures(rr_s: Floats) -> Floats:
    """A row of `MEASURES` for each run of `WINDOW_BEATS` intervals, after the median filter."""
    if len(rr_s) < WINDOW_BEATS:
        return np.empty((0, len(MEASURES)))
    windows = np.lib.stride_tricks.sliding_window_view(median_of_three(rr_s), WINDOW_BEATS)
    # In blocks, since a copy of two weeks of windows would take 400 MB.
    blocks = np.array_split(windows, len(windows) // 10_000 + 1)
    return np.concatenate([_measure(np.array(block)) for block in blocks])


def _measure(windows: Floats) -> Floats:
    cv = windows.std(axis=1, ddof=1) / windows.mean(axis=1)
    rmssd = np.sqrt((np.diff(windows) ** 2).mean(axis=1))
    mad = _median(np.abs(windows - _median(windows)[:, None]))
    return np.column_stack([_cosen(windows), cv, rmssd, mad])


def _median(windows: Floats) -> Floats:
    # Sorting rows this short is several times faster than numpy's median.
    ordered = np.sort(windows)
    return (ordered[:, (WINDOW_BEATS - 1) // 2] + ordered[:, WINDOW_BEATS // 2]) / 2


@compiled()
def _cosen(windows: Floats) -> Floats:
    return np.array([cosen(window, COSEN_TOLERANCE_S) for window in windows])
