"""What the three published QRS detectors share: reading in chunks, and marking unreadable time.

None of them judges quality itself, and noise taken for beats looks like AF. So a block is unreadable when
its trace has no peaks that stand out and its supposed beats do not resemble each other.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from detection.arrays import Floats, Ints, Samples
from detection.beats import Beats, Progress, find_beats
from detection.errors import Unsupported
from detection.features import fusion
from detection.features.filters import filtered, resampled
from detection.recording import Recording
from detection.timeline import Rhythm, Timeline, grid

RATE_HZ = 200
CHUNK_S = 1800.0
# Read on either side of a chunk, for filters and thresholds to settle.
MARGIN_S = 20.0
SHORTEST_S = 2.0
# Longer than any pause that a person stays conscious through.
MAX_INTERVAL_S = 6.0
# Gaussian noise has a kurtosis of 3, and the peaks picked from it correlate at up to about 0.7.
NOISE_KURTOSIS = 4.0
NOISE_LIKENESS = 0.8
# Hum and tremor have peaks that are all alike. A sine has 1.5, or up to 2 at four samples a cycle.
HUM_KURTOSIS = 2.01
# Two tones that filters let through can be sharper than that, but their peaks come faster than a heart's.
HUM_BPM = 200.0
HALF_BEAT = RATE_HZ // 8
# The R peak lies this near to where any of the detectors fires.
PEAK_REACH = RATE_HZ // 20

# From (leads, samples) at `RATE_HZ` to one trace, and from that trace to the indices of its beats.
Combine = Callable[[Floats, float], Floats]
Detect = Callable[[Floats], Ints]


def find_with(
    name: str, detect: Detect, recording: Recording, progress: Progress, combine: Combine = fusion.best_lead
) -> Beats:
    if recording.kind == "rr":
        return find_beats(recording, progress=progress)
    if recording.kind != "ecg":
        raise Unsupported(
            f"{name} finds QRS complexes, and a pulse wave has none. Use the default beat detector."
        )
    if recording.duration_s < SHORTEST_S:
        return Beats(np.empty(0), np.array([[0.0, recording.duration_s]]))
    edges_s = grid(recording.duration_s, CHUNK_S)
    times, spans = [], []
    for start_s, end_s in pairwise(edges_s.tolist()):
        first = round(max(start_s - MARGIN_S, 0) * recording.rate_hz)
        samples = recording.read(
            first, min(round((end_s + MARGIN_S) * recording.rate_hz), recording.sample_count)
        )
        found_s, bad_s = _chunk(samples, recording.rate_hz, combine, detect)
        found_s = found_s + first / recording.rate_hz
        times.append(found_s[(found_s >= start_s) & (found_s < end_s)])
        spans.append(np.clip(bad_s + first / recording.rate_hz, start_s, end_s))
        progress(end_s / recording.duration_s)
    return _readable_beats(np.concatenate(times), np.concatenate(spans), recording.duration_s)


def _chunk(samples: Samples, rate_hz: float, combine: Combine, detect: Detect) -> tuple[Floats, Floats]:
    trace = combine(np.array([resampled(lead, rate_hz, RATE_HZ) for lead in samples]), RATE_HZ)
    band = filtered(trace, RATE_HZ, *fusion.BAND_HZ)
    height = fusion.typical_height(band, RATE_HZ)[0]
    peaks = _on_peaks(band, detect(trace / height)) if height > 0 else np.empty(0, np.int64)
    missing = np.flatnonzero(np.diff(np.isnan(samples).all(axis=0), prepend=False, append=False))
    spans_s = np.concatenate([missing.reshape(-1, 2) / rate_hz, _noisy_spans_s(band, peaks)])
    return peaks / RATE_HZ, spans_s


def _around(trace: Floats, centres: Ints, reach: int) -> Floats:
    return trace.take(centres[:, None] + np.arange(-reach, reach + 1), mode="clip")


def _on_peaks(band: Floats, found: Ints) -> Ints:
    """Move each detection to the peak beside it, on the side that most beats point to."""
    if not len(found):
        return found
    near = _around(band, found, PEAK_REACH)
    sign = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
    return np.unique(np.clip(found + (sign * near).argmax(axis=1) - PEAK_REACH, 0, len(band) - 1))


def _noisy_spans_s(band: Floats, peaks: Ints) -> Floats:
    count = max(round(len(band) / (fusion.BLOCK_S * RATE_HZ)), 1)
    edges = np.linspace(0, len(band), count + 1).astype(np.int64)
    spans = np.column_stack([edges[:-1], edges[1:]])
    noisy = [_is_noise(band, start, stop, peaks) for start, stop in spans]
    return np.asarray(spans[noisy] / RATE_HZ)


def _is_noise(band: Floats, start: int, stop: int, peaks: Ints) -> bool:
    # The median over fifths, so that one spike cannot pass for a run of beats.
    kurtosis = np.median(fusion.kurtosis(fusion.blocks(band[start:stop], (stop - start) // 5)))
    if not HUM_KURTOSIS < kurtosis < NOISE_KURTOSIS:
        return bool(kurtosis <= HUM_KURTOSIS)
    inside = peaks[slice(*np.searchsorted(peaks, [start, stop]))]
    too_fast = 60 * RATE_HZ * len(inside) > HUM_BPM * (stop - start)
    return bool(too_fast) or _likeness(band, inside) < NOISE_LIKENESS


def _likeness(band: Floats, peaks: Ints) -> float:
    """The median, over beats, of each one's correlation with the beat that is third most like it."""
    if len(peaks) < 4:
        return 0.0
    shapes = _around(band, peaks, HALF_BEAT)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-30)
    return float(np.median(np.sort(shapes @ shapes.T)[:, -4]))


def _readable_beats(times_s: Floats, spans_s: Floats, duration_s: float) -> Beats:
    times_s = times_s[Timeline.from_spans(spans_s, Rhythm.NOISE).at(times_s) != Rhythm.NOISE]
    edges_s = np.concatenate([[0.0], times_s, [duration_s]])
    pauses_s = np.column_stack([edges_s[:-1], edges_s[1:]])[np.diff(edges_s) > MAX_INTERVAL_S]
    noise = Timeline.from_spans(np.concatenate([spans_s, pauses_s]), Rhythm.NOISE)
    return Beats(times_s, noise.spans_s)
