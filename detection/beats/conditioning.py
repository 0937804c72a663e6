"""Brings any stretch of a signal to one working rate, free of mains hum, and finds where it was lost.

Every filter is finite and sits on a grid that starts with the recording, so a sample's value does not
depend on the stretch in which it was read.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from detection.arrays import Floats, Samples, compiled
from detection.recording import Recording

# Holds all of a QRS complex that matters for finding it, and halves the commonest device rate.
RATE_HZ = 125.0
# Levels and quality are judged in cells of about a second.
CELL = 128
CELL_S = CELL / RATE_HZ
PASS_HZ, STOP_HZ = 26.0, 62.0
MAINS_HZ = (50.0, 60.0)
LOW_PASS_S = 0.12
# A shorter dropout hides at most one beat, and is bridged.
MIN_GAP_S = 0.25
# Even a pause has some noise in it, so a signal that is constant for this long is switched off.
MIN_FLAT_S = 2.0
# An amplifier that stays at its limit for this long can hide a beat.
MIN_CLIPPED_S = 0.4
# The step into or out of a lost span rings for this long.
STEP_S = 0.1


class Stretch(NamedTuple):
    """One lead at `RATE_HZ`, and the (n, 2) spans in which it is missing, flat or clipped."""

    start_s: float
    samples: Samples
    lost_s: Floats


def blank_lost(values: Samples, stretch: Stretch) -> Samples:
    """Zero, in place, what a series at the working rate or a fraction of it has in the lost spans."""
    per_s = RATE_HZ * len(values) / len(stretch.samples)
    origin = round(stretch.start_s * per_s)
    for start_s, end_s in stretch.lost_s.tolist():
        first, last = round((start_s - STEP_S) * per_s), round((end_s + STEP_S) * per_s)
        values[max(first - origin, 0) : max(last - origin, 0)] = 0
    return values


def cell_count(recording: Recording) -> int:
    return int(np.ceil(recording.duration_s / CELL_S))


def read_cells(recording: Recording, first: int, last: int) -> list[Stretch]:
    """Each lead from cell `first` up to cell `last`. Beyond the recording, its end values continue."""
    rate_hz = recording.rate_hz
    factor = max(int(rate_hz / RATE_HZ + 1e-9), 1)
    step = rate_hz / factor / RATE_HZ
    taps = _low_pass(rate_hz)
    # Cubic interpolation looks one sample back and two ahead.
    low, high = int(np.floor(first * CELL * step)) - 1, int(np.ceil(last * CELL * step)) + 3
    start, stop = low * factor - len(taps) // 2, high * factor + len(taps) // 2 + factor
    inside = max(start, 0), min(stop, recording.sample_count)
    stretches = []
    for raw in recording.read(*inside):
        lead = np.ascontiguousarray(raw, np.float32)
        lost = np.concatenate([_stuck_runs(lead, rate_hz), _bridge_gaps(lead, rate_hz)])
        if inside != (start, stop):
            lead = np.pad(lead, (inside[0] - start, stop - inside[1]), "edge")
        slow = np.zeros(high - low, np.float32)
        _decimate(lead, taps, factor, slow)
        count = (last - first) * CELL
        samples = slow[1 : 1 + count] if step == 1 else _interpolate(slow, low, first * CELL, count, step)
        stretches.append(Stretch(first * CELL_S, samples, (lost + inside[0]) / rate_hz))
    return stretches


@cache
def _low_pass(rate_hz: float) -> Samples:
    """A short least-squares filter with deep notches wherever mains hum, or its alias, falls."""
    if rate_hz < 3 * PASS_HZ:
        return np.ones(1, np.float32)
    hum = np.array([hz * harmonic + off for hz in MAINS_HZ for harmonic in (1, 2) for off in (-0.5, 0, 0.5)])
    hum = hum[np.abs((hum + rate_hz / 2) % rate_hz - rate_hz / 2) > PASS_HZ + 10]
    passed, stopped = np.arange(PASS_HZ), np.arange(STOP_HZ, rate_hz / 2)
    weight = np.concatenate([np.ones(len(passed)), np.ones(len(stopped)), np.full(len(hum), 30.0)])
    half = int(LOW_PASS_S * rate_hz / 2)
    phase = 2 * np.pi / rate_hz * np.outer(np.concatenate([passed, stopped, hum]), np.arange(half + 1))
    wanted = np.arange(len(weight)) < len(passed)
    side = np.linalg.lstsq(np.cos(phase) * weight[:, None], wanted * weight, rcond=1e-3)[0]
    taps = np.concatenate([side[:0:-1], [2 * side[0]], side[1:]])
    return np.asarray(taps / taps.sum(), np.float32)


@compiled(fastmath={"contract"})
def _add_filtered(source: Samples, taps: Samples, out: Samples) -> None:
    """Eight taps at a time, which the compiler keeps in registers."""
    done = 0
    while done + 8 <= len(taps):
        x, t = source[done:], taps[done:]
        t0, t1, t2, t3, t4, t5, t6, t7 = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        for i in range(len(out)):
            near = out[i] + t0 * x[i] + t1 * x[i + 1] + t2 * x[i + 2] + t3 * x[i + 3]
            out[i] = near + t4 * x[i + 4] + t5 * x[i + 5] + t6 * x[i + 6] + t7 * x[i + 7]
        done += 8
    for rest in range(done, len(taps)):
        x, tap = source[rest:], taps[rest]
        for i in range(len(out)):
            out[i] += tap * x[i]


@compiled()
def _decimate(source: Samples, taps: Samples, factor: int, out: Samples) -> None:
    """`out[i] += sum(taps * source[i * factor:])`, in blocks that stay in the processor's first cache."""
    block, depth = 2048, (len(taps) + factor - 1) // factor
    phases = np.zeros((factor, depth), np.float32)
    for i in range(len(taps)):
        phases[i % factor, i // factor] = taps[i]
    part = np.empty(block + depth, np.float32)
    for start in range(0, len(out), block):
        target = out[start : start + block]
        for phase in range(factor):
            x = source[start * factor + phase :]
            if factor == 2:  # A constant stride lets the copy use vector instructions.
                for i in range(len(target) + depth - 1):
                    part[i] = x[2 * i]
            elif factor > 2:
                for i in range(len(target) + depth - 1):
                    part[i] = x[np.uint64(factor * i)]
            _add_filtered(x if factor == 1 else part, phases[phase], target)


def smooth(samples: Samples, taps: Samples) -> Samples:
    """Filter at the same rate, centred on tap `len(taps) // 2`. The ends, which lack context, are zero."""
    out = np.zeros_like(samples)
    _decimate(samples, taps, 1, out[len(taps) // 2 :][: len(samples) - len(taps) + 1])
    return out


@compiled(fastmath={"contract"})
def _interpolate(source: Samples, origin: int, first: int, count: int, step: float) -> Samples:
    out = np.empty(count, np.float32)
    half, two, three = np.float32(0.5), np.float32(2), np.float32(3)
    for i in range(count):
        position = (first + i) * step
        whole = np.floor(position)
        t, at = np.float32(position - whole), np.uint64(int(whole) - origin - 1)
        b = source[at + np.uint64(1)]
        a, c, d = source[at] - b, source[at + np.uint64(2)] - b, source[at + np.uint64(3)] - b
        out[i] = b + half * t * (c - a + t * (two * (a + two * c) - d + t * (d - a - three * c)))
    return out


def _bridge_gaps(lead: Samples, rate_hz: float) -> Floats:
    """Draw straight lines across missing samples, in place. Returns the long gaps, in samples."""
    known = np.isfinite(lead)
    if known.all():
        return np.empty((0, 2))
    gaps = np.flatnonzero(np.diff(known, prepend=True, append=True)).reshape(-1, 2)
    if not known.any():
        lead[:] = 0
        return gaps.astype(np.float64)
    rims = np.unique(np.clip(gaps - (1, 0), 0, len(lead) - 1))
    rims = rims[known[rims]]
    missing = np.flatnonzero(~known)
    lead[missing] = np.interp(missing, rims, lead[rims])
    # The far side of a long gap may lie outside this stretch, so each side holds its own value.
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] >= MIN_FLAT_S * rate_hz]:
        middle = (start + stop) // 2
        lead[start:middle], lead[middle:stop] = lead[max(start - 1, 0)], lead[min(stop, len(lead) - 1)]
    return gaps[gaps[:, 1] - gaps[:, 0] >= MIN_GAP_S * rate_hz].astype(np.float64)


def _stuck_runs(lead: Samples, rate_hz: float) -> Floats:
    """Runs of one value that are flat or clipped, in samples."""
    runs = _constant_runs(lead, max(round(MIN_CLIPPED_S * rate_hz), 4))
    stuck = runs[:, 1] - runs[:, 0] >= MIN_FLAT_S * rate_hz
    reach = round(2 * MIN_FLAT_S * rate_hz)
    for index in np.flatnonzero(~stuck):
        start, stop = runs[index].astype(int)
        stuck[index] = _is_rail(lead[max(start - reach, 0) : stop + reach], float(lead[start]))
    return np.asarray(runs[stuck])


def _is_rail(around: Samples, value: float) -> bool:
    """An extreme of the signal that is far from its baseline. A quiet baseline can be constant too."""
    low, high = np.nanmin(around), np.nanmax(around)
    if low < value < high:
        return False
    others = around[np.abs(around - value) > 0]
    return not len(others) or bool(abs(np.median(others) - value) > (high - low) / 3)


@compiled()
def _constant_runs(lead: Samples, shortest: int) -> Floats:
    runs, count = np.empty((len(lead) // shortest + 1, 2)), 0
    stride, at = shortest // 2, 0
    # Any run that is long enough holds two neighbouring probes, so most samples are never looked at.
    while at + stride < len(lead):
        start, stop = at, at + 1
        if lead[at] == lead[at + stride]:
            while start > 0 and lead[start - 1] == lead[at]:
                start -= 1
            while stop < len(lead) and lead[stop] == lead[at]:
                stop += 1
            if stop - start >= shortest:
                runs[count, 0], runs[count, 1] = start, stop
                count += 1
        at = max(at + stride, stop)
    return runs[:count]
