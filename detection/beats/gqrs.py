"""George Moody's GQRS, from the WFDB software: the beat detector of Kennedy's methods.

Written from the algorithm and its default settings, and tested against `wfdb.processing.gqrs_detect`,
which needs many minutes for a day. Departures: it works in floating point at 200 Hz; the lead is first
scaled to a typical beat of 1 mV, since its thresholds are in millivolts; and T waves are not annotated.
"""

import numpy as np
from scipy import signal

from detection.arrays import Floats, Ints
from detection.beats import Beats, Progress
from detection.beats.published import RATE_HZ, find_with
from detection.recording import Recording

# GQRS's defaults. Lengths are in samples, and heights in squared millivolts.
QUARTER_QRS = int(0.07 * RATE_HZ / 4)
USUAL_RR, USUAL_RR_CHANGE = 0.8 * RATE_HZ, 0.2 * RATE_HZ
MIN_RR, MAX_RR = round(0.28 * RATE_HZ), round(2.4 * RATE_HZ)
T_WAVE_AT = (0.25 * RATE_HZ + 2 * QUARTER_QRS, 0.33 * RATE_HZ + 2 * QUARTER_QRS)
PEAK_THRESHOLD = 0.13**2 / 6
# One squared unit of a 200 units/mV recorder.
THRESHOLD_STEP = 1 / 200**2
LEARNING = 60 * RATE_HZ


def qrs_energy(trace: Floats) -> Floats:
    """The squared output of a trapezoid smoother and a filter shaped like a QRS complex."""
    trapezoid = np.convolve(np.ones(2 * QUARTER_QRS), np.ones(2))
    shape = np.repeat([1, -1, -5, 5, 5, -5, -1, 1], QUARTER_QRS)
    kernel = np.convolve(trapezoid, shape) / (64 * QUARTER_QRS**2)
    padded = np.pad(trace, (len(kernel) // 2, (len(kernel) - 1) // 2), "edge")
    return np.asarray(np.convolve(padded, kernel, "valid") ** 2)


class _Decider:
    """Goes through the peaks that are the tallest within `MIN_RR`, adapting as it accepts them."""

    def __init__(self) -> None:
        self.threshold = 2 * PEAK_THRESHOLD
        self.mean_rr, self.rr_change = USUAL_RR, USUAL_RR_CHANGE

    def run(self, peaks: list[tuple[int, float]]) -> list[int]:
        beats: list[int] = []
        passed_over: list[int] = []
        for at, height in peaks:
            since = at - (beats[-1] if beats else 0)
            if height <= self.threshold:
                if since > MAX_RR:
                    self.threshold = max(self.threshold * 15 / 16, PEAK_THRESHOLD / 3)
                if height > PEAK_THRESHOLD and not T_WAVE_AT[0] <= since <= T_WAVE_AT[1]:
                    passed_over.append(at)
                continue
            while beats and passed_over and self.is_late(at - beats[-1]):
                due = beats[-1] + self.mean_rr
                missed = passed_over[int(np.argmin(np.abs(np.subtract(passed_over, due))))]
                passed_over = [later for later in passed_over if later > missed]
                self.accept(beats, missed, 0.0)
            self.accept(beats, at, height)
            passed_over = []
        return beats

    def is_late(self, rr: int) -> bool:
        return rr > self.mean_rr + 2 * self.rr_change and rr > 2 * (self.mean_rr - self.rr_change)

    def accept(self, beats: list[int], at: int, height: float) -> None:
        if beats:
            error = at - beats[-1] - self.mean_rr
            self.rr_change += (abs(error) - self.rr_change) / 8
            self.mean_rr += min(max(error, -USUAL_RR / 40), USUAL_RR / 40)
        if height > 4 * self.threshold:
            self.threshold = min(self.threshold + THRESHOLD_STEP, 20 * PEAK_THRESHOLD)
        elif height < self.threshold:
            self.threshold = max(self.threshold - THRESHOLD_STEP, PEAK_THRESHOLD / 3)
        beats.append(at)


def detect(trace: Floats) -> Ints:
    energy = qrs_energy(trace)
    at = signal.find_peaks(energy, height=PEAK_THRESHOLD / 4, distance=MIN_RR)[0]
    peaks = list(zip(at.tolist(), energy[at].tolist(), strict=True))
    decider = _Decider()
    decider.run(peaks[: np.searchsorted(at, LEARNING)])
    return np.array(decider.run(peaks), np.int64)


def find(recording: Recording, progress: Progress) -> Beats:
    return find_with("GQRS", detect, recording, progress)
