"""Pan and Tompkins 1985, "A real-time QRS detection algorithm": the beat detector of Hu's method.

Departures: the filters have no delay, since the whole signal is at hand; and the levels are learnt afresh
after a long silence, since one tall artefact would otherwise hide every later beat.
"""

from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from detection.arrays import Floats, Ints
from detection.beats import Beats, Progress
from detection.beats.published import RATE_HZ, find_with
from detection.features.filters import filtered
from detection.recording import Recording

# All from the paper; lengths are in samples.
BAND_HZ = (5.0, 15.0)
DERIVATIVE = np.array([1, 2, 0, -2, -1]) / 8
INTEGRATION = round(0.15 * RATE_HZ)
REFRACTORY = round(0.2 * RATE_HZ)
T_WAVE_WITHIN = round(0.36 * RATE_HZ)
LEARNING = 2 * RATE_HZ
REGULAR = (0.92, 1.16)
MISSED_AFTER = 1.66

RELEARN_AFTER = 4 * RATE_HZ


class _Peak(NamedTuple):
    at: int
    energy: float
    height: float
    slope: float


@dataclass
class _Levels:
    """Running estimates of the peaks of beats and of noise, in one signal."""

    beat: float
    noise: float

    @classmethod
    def learn(cls, values: Floats) -> "_Levels":
        return cls(float(values.max()) / 2, float(values.mean()) / 2)

    @property
    def threshold(self) -> float:
        return self.noise + (self.beat - self.noise) / 4


class _Decider:
    def __init__(self, energy: Floats, height: Floats) -> None:
        self.signals = (energy, height)
        self.beats: list[_Peak] = []
        self.regular_rr: deque[int] = deque([RATE_HZ], maxlen=8)
        self.recent_rr: deque[int] = deque(maxlen=8)
        self.learn(0)

    def learn(self, at: int) -> None:
        self.energy, self.height = (_Levels.learn(values[at : at + LEARNING]) for values in self.signals)
        self.passed_over: list[_Peak] = []
        self.last_at = at

    def offer(self, peak: _Peak) -> None:
        if peak.at - self.last_at > MISSED_AFTER * fmean(self.regular_rr):
            self.search_back()
        if peak.at - self.last_at > RELEARN_AFTER:
            self.learn(peak.at)
        if self.is_beat(peak, 1.0):
            self.accept(peak, 1 / 8)
        else:
            self.energy.noise += (peak.energy - self.energy.noise) / 8
            self.height.noise += (peak.height - self.height.noise) / 8
            self.passed_over.append(peak)

    def search_back(self) -> None:
        candidates = [peak for peak in self.passed_over if self.is_beat(peak, 0.5)]
        if candidates:
            self.accept(max(candidates, key=lambda peak: peak.energy), 1 / 4)

    def is_beat(self, peak: _Peak, share: float) -> bool:
        if (
            self.beats
            and peak.at - self.beats[-1].at < T_WAVE_WITHIN
            and peak.slope < self.beats[-1].slope / 2
        ):
            return False
        return peak.energy > share * self.energy.threshold and peak.height > share * self.height.threshold

    def accept(self, peak: _Peak, weight: float) -> None:
        self.energy.beat += weight * (peak.energy - self.energy.beat)
        self.height.beat += weight * (peak.height - self.height.beat)
        if self.beats:
            self.note_interval(peak.at - self.beats[-1].at)
        self.beats.append(peak)
        self.last_at = peak.at
        self.passed_over = [later for later in self.passed_over if later.at > peak.at]

    def note_interval(self, rr: int) -> None:
        self.recent_rr.append(rr)
        if REGULAR[0] <= rr / fmean(self.regular_rr) <= REGULAR[1]:
            self.regular_rr.append(rr)
        elif self.regular_rr[-1] not in self.recent_rr:
            # Eight intervals on, none has fitted: the rate itself has changed.
            self.regular_rr.extend(self.recent_rr)


def detect(trace: Floats) -> Ints:
    band = filtered(trace, RATE_HZ, *BAND_HZ)
    slope = np.abs(np.convolve(band, DERIVATIVE, "same"))
    energy = ndimage.uniform_filter1d(slope**2, INTEGRATION)
    height = np.abs(band)
    at = signal.find_peaks(energy, distance=REFRACTORY)[0]
    near = np.clip(at[:, None] + np.arange(INTEGRATION + 1) - INTEGRATION // 2, 0, len(trace) - 1)
    tallest = near[np.arange(len(at)), height[near].argmax(axis=1)]
    decider = _Decider(energy, height)
    for peak in zip(
        *(v.tolist() for v in (tallest, energy[at], height[tallest], slope[near].max(axis=1))), strict=True
    ):
        if not decider.beats or peak[0] - decider.beats[-1].at >= REFRACTORY:
            decider.offer(_Peak(*peak))
    return np.array([beat.at for beat in decider.beats], np.int64)


def find(recording: Recording, progress: Progress) -> Beats:
    return find_with("Pan-Tompkins", detect, recording, progress)
