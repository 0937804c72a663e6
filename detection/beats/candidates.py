"""Every peak of QRS-band energy that might be a beat, described without regard to gain or polarity."""

from typing import NamedTuple

import numpy as np

from detection.arrays import Floats, Ints, Samples, compiled
from detection.beats.conditioning import CELL, RATE_HZ, Stretch, smooth
from detection.beats.shapes import SHAPE, WHOLE, cut_shapes

# The energy envelope has one point for two samples.
POINTS = CELL // 2
# Energy, against that of the usual beat nearby, below which a peak is no candidate: a tenth in amplitude.
MIN_ENERGY_SHARE = 0.01
# A candidate is the highest point within 144 ms.
CLEARANCE = 9
# The step into or out of a lost span rings for this long.
STEP_S = 0.1
# Candidates on each side with whose waveforms one is compared.
NEIGHBOURS = 8
FEATURES = 16
# The first rows are ratios, which the network sees as bounded logarithms.
_RATIOS = 12
_TINY = np.float32(1e-30)


def _mexican_hat() -> Samples:
    """Peaks at 14 Hz: above T waves and motion, below muscle noise."""
    squared = (np.arange(-8, 8) / 2.0) ** 2
    bell = np.exp(-squared / 2)
    wave = (1 - squared) * bell
    return np.asarray(wave - bell * wave.sum() / bell.sum(), np.float32)


_BAND = _mexican_hat()
_BELL = np.hanning(10)[1:-1].astype(np.float32)


class Candidates(NamedTuple):
    times_s: Floats
    # (FEATURES, candidates)
    features: Samples


def find_candidates(stretch: Stretch) -> Candidates:
    """The stretch's first and last cells give context only."""
    energy = smooth(_paired_energy(smooth(stretch.samples, _BAND)), _BELL)
    for start, stop in np.add(stretch.lost_s, (-STEP_S, STEP_S)) * RATE_HZ / 2:
        origin = round(stretch.start_s * RATE_HZ / 2)
        energy[max(round(start) - origin, 0) : max(round(stop) - origin, 0)] = 0
    before, after = levels(energy.reshape(-1, POINTS).max(axis=1))
    peaks = _peaks(energy, MIN_ENERGY_SHARE * np.minimum(before, after))
    features = np.empty((FEATURES, len(peaks)), np.float32)
    positions = _describe_energy(energy, peaks, before, after, features)
    tops = energy[peaks]
    shapes, energies = cut_shapes(stretch.samples, positions - SHAPE // 2, WHOLE)
    _describe_bands(stretch.samples, positions, tops, energies, features)
    if not tops.all():  # What fills a lost span has no shape.
        shapes[tops == 0], features[8:_RATIOS, tops == 0] = 0, 1
    _compare_shapes(shapes, tops, features)
    ratios = features[:_RATIOS]
    np.log(np.clip(ratios, 1e-4, 1e3, out=ratios), out=ratios)
    return Candidates((round(stretch.start_s * RATE_HZ) + positions) / RATE_HZ, features)


def levels(highest: Samples) -> tuple[Samples, Samples]:
    """The usual peak in the six cells before each cell, and in the six after.

    A median on each side follows a change of amplitude at once, and ignores a lone artefact.
    """
    padded = np.pad(highest[1:-1], 6, "reflect")
    pairs = np.maximum(padded[:-1], padded[1:])
    a, b, c = pairs[:-4], pairs[2:-2], pairs[4:]
    median = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    before, after = median[: len(highest)], median[5:]
    # A side on which the signal is switched off says nothing.
    dead = 1e-5 * np.maximum(before, after)
    return np.where(before < dead, after, before), np.where(after < dead, before, after)


@compiled()
def _paired_energy(band: Samples) -> Samples:
    energy = np.empty(len(band) // 2, np.float32)
    for i in range(len(energy)):
        energy[i] = band[2 * i] * band[2 * i] + band[2 * i + 1] * band[2 * i + 1]
    return energy


@compiled()
def _peaks(energy: Samples, floor: Samples) -> Ints:
    """A cell with no peak in it or in the one before gets a stand-in, so that pauses are judged too."""
    peaks, count, last_cell = np.empty(len(energy) // CLEARANCE + len(floor), np.int64), 0, 0
    is_top = np.empty(POINTS, np.bool_)
    for cell in range(1, len(floor) - 1):
        near, lowest = energy[cell * POINTS - 1 :], floor[cell]
        for i in range(POINTS):
            is_top[i] = (near[i + 1] > lowest) & (near[i + 1] > near[i]) & (near[i + 1] >= near[i + 2])
        had = count
        for i in range(POINTS):
            if is_top[i]:
                around, higher = energy[cell * POINTS + i - CLEARANCE :], 0
                for j in range(CLEARANCE):
                    higher += (around[j] >= near[i + 1]) | (around[CLEARANCE + 1 + j] > near[i + 1])
                peaks[count] = cell * POINTS + i
                count += higher == 0
        if count > had:
            last_cell = cell
        elif cell - last_cell > 1 or cell == 1:
            peaks[count] = cell * POINTS + POINTS // 2
            count += 1
    return peaks[:count]


@compiled(fastmath=True, error_model="numpy")
def _describe_energy(energy: Samples, peaks: Ints, before: Samples, after: Samples, out: Samples) -> Floats:
    """Fills rows 0 to 7. Returns each peak's centre of energy, which a notched complex does not move."""
    positions = np.empty(len(peaks))
    for n, peak in enumerate(peaks):
        top = energy[peak] + _TINY
        near, early, late = energy[peak - 7 :], energy[peak - 24 :], energy[peak + 9 :]
        mass, moment, lead_in, lead_out = _TINY, np.float32(0), np.float32(0), np.float32(0)
        for i in range(16):
            above = max(near[i] - np.float32(0.25) * top, np.float32(0))
            mass += above
            moment += above * np.float32(i - 7)
            lead_in += early[i]
            lead_out += late[i]
        # The filters' even lengths delay the envelope by half a sample. Rounding keeps sums exact.
        positions[n] = 2 * peak - 0.5 + np.floor(128 * moment / mass + 0.5) / 64
        out[0, n] = top / (before[peak // POINTS] + _TINY)
        out[1, n] = top / (after[peak // POINTS] + _TINY)
        out[2, n] = lead_in / top
        out[3, n] = lead_out / top
        out[4, n] = (mass / top / 3) ** 2
        out[5, n] = top / (energy[peaks[max(n - 1, 0)]] + _TINY)
        out[6, n] = ((peak - peaks[n - 1]) / 32) ** 3 if n else 1.0
        out[7, n] = ((peaks[n + 1] - peak) / 32) ** 3 if n + 1 < len(peaks) else 1.0
    return positions


@compiled(fastmath=True, error_model="numpy")
def _describe_bands(
    samples: Samples, positions: Floats, tops: Samples, energies: Samples, out: Samples
) -> None:
    """Fills rows 8 to 11: the energy in three wider bands, and the step in the baseline."""
    for n in range(len(positions)):
        x = samples[int(positions[n]) - SHAPE // 2 :]
        steep, sharp = np.float32(0), np.float32(0)
        for i in range(SHAPE):
            rise, fall = x[i + 1] - x[i], x[i + 2] - x[i + 1]
            steep += rise * rise
            sharp += (fall - rise) * (fall - rise)
        top = tops[n] + _TINY
        out[8, n] = 30 * energies[n] / top
        out[9, n] = 100 * steep / top
        out[10, n] = sharp / (steep + _TINY)
        out[11, n] = 100 * (x[SHAPE] - x[0]) ** 2 / top + 0.1


@compiled(fastmath=True, error_model="numpy")
def _compare_shapes(shapes: Samples, tops: Samples, out: Samples) -> None:
    """Fills rows 12 to 15. Beats resemble one another in shape and size; artefacts seldom do."""
    closest, best, second, previous = out[12], out[13], out[14], out[15]
    sizes = np.empty(len(tops), np.float32)
    for n in range(len(tops)):
        closest[n] = best[n] = second[n] = previous[n] = 0
        sizes[n] = np.sqrt(np.sqrt(tops[n] + _TINY))
    for n in range(len(tops)):
        for m in range(max(n - NEIGHBOURS, 0), n):
            match = np.float32(0)
            for i in range(SHAPE):
                match += shapes[n, i] * shapes[np.uint64(m), i]
            alike = match * min(sizes[n], sizes[m]) / max(sizes[n], sizes[m])
            for k in (np.uint64(n), np.uint64(m)):
                closest[k] = max(closest[k], match)
                second[k] = max(second[k], min(best[k], alike))
                best[k] = max(best[k], alike)
            previous[n] = alike
    # Spreads out the values near 1, where the differences that matter lie.
    for n in range(len(tops)):
        for row in range(12, FEATURES):
            out[row, n] = 2 - 4 * np.sqrt(max(1.01 - out[row, n], 0.0))
