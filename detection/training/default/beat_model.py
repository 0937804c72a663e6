"""Fits the network that tells beats from other peaks, and knows when it cannot."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from detection.arrays import Floats, Samples
from detection.beats.candidates import FEATURES, find_candidates
from detection.beats.conditioning import RATE_HZ, cell_count, read_cells
from detection.beats.qrs import MODEL
from detection.recording import Recording
from detection.training.datasets import Record
from detection.training.default import nets
from detection.training.default.distortion import Distortion
from detection.training.default.excerpts import draw, excerpt

# afpdb and aftdb have only automatic beats, but add many hearts, and the large f waves that pose as beats.
SHARES = {"mitdb": 0.36, "svdb": 0.42, "afpdb": 0.12, "aftdb": 0.08, "cpsc2021": 0.02}
EXCERPTS, STEPS = 12_000, 3500
BATCH, LENGTH = 64, 96
MATCH_S = 0.13
# A few only, as each needs a filter of its own.
PACES = np.geomspace(0.72, 1.5, 16)
# Two mistakes among this many candidates on each side make a stretch unfit for judging rhythm.
ERROR_REACH = 5


@cache
def _true_beats_s(record: Record) -> Floats:
    return record.annotated_beats("qrs" if record.dataset in ("afpdb", "aftdb") else "atr")[0]


def nearest(sorted_s: Floats, times_s: Floats) -> np.typing.NDArray[np.intp]:
    return np.searchsorted((sorted_s[1:] + sorted_s[:-1]) / 2, times_s)


def _labelled(trace: Floats, beats_s: Floats) -> Samples:
    """A row for each candidate: its features, whether it is a beat, and the sure mistakes near it."""
    recording = Recording.from_samples(trace, RATE_HZ)
    times_s, features = find_candidates(read_cells(recording, -1, cell_count(recording) + 1)[0])
    beats_s = beats_s[(beats_s > 0) & (beats_s < recording.duration_s)]
    beats_s = beats_s[np.isfinite(trace[(beats_s * RATE_HZ).astype(int)])]
    closest = nearest(times_s, beats_s)
    found = np.abs(times_s[closest] - beats_s) <= MATCH_S
    is_beat = np.bincount(closest[found], minlength=len(times_s)) > 0
    mistakes = np.bincount(closest[~found], minlength=len(times_s)) + (not len(beats_s))
    return np.column_stack([features.T, is_beat, mistakes]).astype(np.float32)


def _examples(members: Sequence[Record], distortion: Distortion, count: int) -> Samples:
    rng, rows = distortion.rng, []
    for record in draw(members, SHARES, count, rng):
        length_s, kind = rng.choice([12.0, 30.0, 60.0, 90.0]), rng.random()
        if kind < 0.06:
            rows.append(_labelled(distortion.noise(int(length_s * RATE_HZ)), np.empty(0)))
            continue
        part = excerpt(record, length_s, rng.choice(PACES), rng)
        trace, beats_s = distortion.reshaped(part.leads[0]), part.from_record_s(_true_beats_s(record))
        if kind > 0.9:
            trace, beats_s = distortion.paused(trace, beats_s)
        trace = distortion.noisy(trace, 1.5) if kind < 0.45 else trace
        rows.append(_labelled(trace, beats_s))
    return np.concatenate(rows)


def _loss(out: Tensor, is_beat: Tensor, sure_mistakes: Tensor) -> Tensor:
    """The second output learns to predict the mistakes of the first."""
    beat, risk = out[:, 0, 0], out[:, 1, 0]
    mistakes = ((beat > 0) != (is_beat > 0)) + sure_mistakes
    window = 2 * ERROR_REACH + 1
    unfit = functional.avg_pool1d(mistakes, window, 1, ERROR_REACH) * window > 1.5
    cross_entropy = functional.binary_cross_entropy_with_logits
    return cross_entropy(beat, is_beat) + 0.3 * cross_entropy(risk, unfit.float())


def train(members: Sequence[Record], distortion: Distortion, out: Path, effort: float) -> None:
    rows = torch.from_numpy(_examples(members, distortion, round(EXCERPTS * effort)))
    net = nets.beat_net(FEATURES)

    def loss() -> Tensor:
        length = LENGTH if distortion.rng.random() < 0.8 else LENGTH // 6
        starts = torch.randint(len(rows) - length, (BATCH * LENGTH // length, 1))
        batch = rows[starts + torch.arange(length)]
        features = nets.sequences(batch[..., :FEATURES] / 2)
        return _loss(net(features), batch[..., FEATURES], batch[..., FEATURES + 1])

    nets.fit(net, loss, round(STEPS * effort), rate=1e-2)
    # Training is steadier on halved inputs, and folding that into the weights makes it free.
    next(net.parameters()).data /= 2
    nets.export(net, FEATURES, out / MODEL)
