"""Random excerpts of real ECG records, at a changed pace and from a changed angle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from detection.arrays import Floats, Samples
from detection.beats.conditioning import RATE_HZ, cell_count, read_cells
from detection.recording import Recording
from detection.training.datasets import Record


@cache
def working_leads(record: Record) -> Samples:
    recording = record.open()
    leads = np.array([lead.samples for lead in read_cells(recording, 0, cell_count(recording))])
    return leads[:, : int(recording.duration_s * RATE_HZ)]


@dataclass(frozen=True, eq=False)
class Excerpt:
    # (leads, samples) at `RATE_HZ`.
    leads: Floats
    start_s: float
    # Seconds of the record in one second of the excerpt.
    pace: float

    def to_record_s(self, times_s: Floats) -> Floats:
        return self.start_s + times_s * self.pace

    def from_record_s(self, times_s: Floats) -> Floats:
        return (times_s - self.start_s) / self.pace


def excerpt(record: Record, length_s: float, pace: float, rng: Generator) -> Excerpt:
    """Its leads come in random order, and are sometimes blends of the recorded ones."""
    leads = working_leads(record)
    count = min(int(length_s * pace * RATE_HZ), leads.shape[1])
    start = int(rng.integers(leads.shape[1] - count + 1))
    part = leads[rng.permutation(len(leads)), start : start + count]
    if len(part) == 2 and rng.random() < 0.3:
        angle = rng.uniform(0, np.pi)
        part = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ part
    paced = Recording.from_samples(part, RATE_HZ * pace)
    stretches = read_cells(paced, 0, cell_count(paced))
    samples = np.array([lead.samples[: int(count / pace)] for lead in stretches], np.float64)
    return Excerpt(samples, start / RATE_HZ, pace)


def draw(members: Sequence[Record], shares: dict[str, float], count: int, rng: Generator) -> list[Record]:
    """Records at random, with each database taking its share."""
    sizes = {name: sum(record.dataset == name for record in members) for name in shares}
    weights = np.array([shares[r.dataset] / sizes[r.dataset] if r.dataset in shares else 0 for r in members])
    return [members[index] for index in rng.choice(len(members), count, p=weights / weights.sum())]
