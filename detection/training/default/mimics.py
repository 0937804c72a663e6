"""Changes to real beat times that give the things most often mistaken for AF, or that hide it."""

import numpy as np
from numpy.random import Generator

from detection.arrays import Floats


def _steady(rng: Generator, count: int, low: float, high: float, beats: int = 400) -> Floats:
    """A random setting for each beat, which changes only every so many `beats`."""
    return np.repeat(rng.uniform(low, high, count // beats + 1), beats)[:count]


def miscounted(times_s: Floats, rng: Generator) -> Floats:
    """As a pulse sensor or a poor detector would give them: missed, extra and mistimed beats."""
    count = len(times_s)
    burst = _steady(rng, count, 0, 1, 20) ** 8
    moved_s = times_s + 0.06 * rng.standard_normal(count) * (rng.random(count) < 0.3 * burst)
    extra = rng.random(count) < 0.1 * burst
    t_wave = rng.random(count) < _steady(rng, count, -0.8, 0.2)
    kept = rng.random(count) > 0.15 * burst + _steady(rng, count, -1.5, 0.6).clip(0)
    stray_s = times_s + rng.uniform(0.25, 0.5, count)
    t_waves_s = times_s + _steady(rng, count, 0.22, 0.38) + 0.01 * rng.standard_normal(count)
    return np.unique(np.concatenate([moved_s[kept], stray_s[extra], t_waves_s[t_wave & kept]]))


def breathing(times_s: Floats, rng: Generator) -> Floats:
    """With the deep, uneven sinus arrhythmia of the young, of whom the databases have few."""
    intervals_s, knots = np.diff(times_s), np.arange(0, len(times_s) + 300, 300)

    def wandering(low: float, high: float) -> Floats:
        return np.interp(np.arange(len(intervals_s)), knots, rng.uniform(low, high, len(knots)))

    def uneven(beats: int) -> Floats:
        noise = rng.standard_normal(len(intervals_s) // beats + 2)
        return np.interp(np.arange(len(intervals_s)) / beats, np.arange(len(noise)), noise)

    phase = 2 * np.pi * np.cumsum(np.exp(wandering(0, 0.25) * uneven(3)) / wandering(2.8, 7))
    wave = np.sin(phase) + wandering(-0.3, 0.3) * np.sin(2 * phase + wandering(0, 6))
    depth = wandering(0.02, 0.17) * np.exp(0.3 * uneven(5))
    slower_s = intervals_s * np.exp(depth * (wave + 0.2 * uneven(1)) + wandering(0, 0.25))
    return np.cumsum(slower_s)


def premature(times_s: Floats, rng: Generator) -> Floats:
    """With frequent early beats, at random or in a pattern, which reset the sinus node or leave a pause."""
    intervals_s = np.diff(times_s)
    count = len(intervals_s)
    scattered = rng.random(count) < _steady(rng, count, 0.05, 0.5)
    scattered[1:] &= ~scattered[:-1] | (rng.random(count) < _steady(rng, count, -0.4, 0.4))[1:]
    slipping = np.arange(count) + np.cumsum(rng.random(count) < _steady(rng, count, 0, 0.25))
    patterned = slipping % _steady(rng, count, 2, 4.5).astype(int) == 0
    early = np.where(_steady(rng, count, 0, 1) < 0.5, scattered, patterned)
    coupling = _steady(rng, count, 0.48, 0.9) + _steady(rng, count, 0.01, 0.07) * rng.standard_normal(count)
    saved_s = early * intervals_s * np.clip(1 - coupling, 0.05, 0.6)
    pause_s = np.roll(saved_s, 1) * ~early * np.minimum(_steady(rng, count, 0, 1.4), 1)
    return np.cumsum(intervals_s - saved_s + pause_s)
