"""Short waveforms cut around beats, made comparable whatever their gain and baseline."""

import numpy as np

from detection.arrays import Floats, Samples, compiled

# A fixed length, 256 ms at the working rate, lets the compiler turn each loop into a few instructions.
SHAPE = 32
_TINY = np.float32(1e-30)


def window(length: int) -> Samples:
    """For a shape of only its last `length` samples: weights for the mean, a unit ramp and a taper."""
    ramp = np.arange(length) - (length - 1) / 2
    rows = [np.full(length, 1 / length), ramp / np.linalg.norm(ramp), np.sqrt(np.hanning(length + 2)[1:-1])]
    return np.pad(np.array(rows, np.float32), ((0, 0), (SHAPE - length, 0)))


WHOLE = window(SHAPE)


@compiled(fastmath=True, error_model="numpy")
def cut_shapes(samples: Samples, starts: Floats, weights: Samples) -> tuple[Samples, Samples]:
    """The shape from each fractional position, detrended, tapered and of unit length; and its energy."""
    shapes, energies = np.empty((len(starts), SHAPE), np.float32), np.empty(len(starts), np.float32)
    shape, level, ramp, taper = np.empty(SHAPE, np.float32), weights[0], weights[1], weights[2]
    for n in range(len(starts)):
        whole = np.uint64(min(max(int(starts[n]), 0), len(samples) - SHAPE - 1))
        share, base = np.float32(starts[n] - np.floor(starts[n])), samples[whole]
        mean, slope, total = np.float32(0), np.float32(0), _TINY
        for i in range(SHAPE):
            here, after = samples[whole + np.uint64(i)], samples[whole + np.uint64(i + 1)]
            value = here - base + share * (after - here)
            shape[i] = value
            mean += value * level[i]
            slope += value * ramp[i]
        for i in range(SHAPE):
            value = (shape[i] - mean - slope * ramp[i]) * taper[i]
            shape[i] = value
            total += value * value
        scale = np.float32(1) / np.sqrt(total)
        for i in range(SHAPE):
            shapes[n, i] = shape[i] * scale
        energies[n] = total
    return shapes, energies


@compiled(fastmath=True, error_model="numpy")
def compare_with_neighbours(shapes: Samples, times_s: Floats, count: int, reach_s: float) -> Samples:
    """Compares each shape with up to `count` on each side that lie within `reach_s`.

    Rows: its correlation with their mean; that with the most similar one; its roughness; their mean's.
    """
    out, mean = np.empty((4, len(shapes)), np.float32), np.empty(SHAPE, np.float32)
    for n in range(len(shapes)):
        out[1, n] = 0
        for i in range(SHAPE):
            mean[i] = 0
        for other in range(max(n - count, 0), min(n + count + 1, len(shapes))):
            m = np.uint64(other)
            if other != n and abs(times_s[m] - times_s[n]) <= reach_s:
                for i in range(SHAPE):
                    mean[i] += shapes[m, i]
                if other < n:
                    match = np.float32(0)
                    for i in range(SHAPE):
                        match += shapes[m, i] * shapes[n, i]
                    out[1, n], out[1, m] = max(out[1, n], match), max(out[1, m], match)
        match, size, steady, mean_steady = np.float32(0), _TINY, np.float32(0), np.float32(0)
        for i in range(SHAPE):
            match += mean[i] * shapes[n, i]
            size += mean[i] * mean[i]
        for i in range(SHAPE - 1):
            steady += shapes[n, i] * shapes[n, i + 1]
            mean_steady += mean[i] * mean[i + 1]
        out[0, n], out[2, n], out[3, n] = match / np.sqrt(size), 1 - steady, 1 - mean_steady / size
    return out
