"""Fits the rhythm network: one for ECG, pulses and bare intervals, and for ten seconds as for a month."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from detection.arrays import Floats, Mask, Samples
from detection.detectors.default.rhythm import MODEL, STRIDE, best_runs
from detection.features.sequence import INTERVAL_ROWS, MORPHOLOGY_ROWS, ROWS, describe
from detection.training.default import nets
from detection.training.default.tracks import AFTER_GAP, COLUMNS, IS_AF, IS_ECTOPIC, LENGTH_S, UNKNOWN, Track

STEPS = 8000
# For each source, the shares of the long windows that are centred outside AF, and in it.
LONG_SHARES = {
    "ltafdb": (14, 14),
    "ltafdb.qrs": (9, 9),
    "miscounted": (3, 4),
    "breathing": (3, 0),
    "premature": (2.5, 0),
    "nsrdb": (3, 0),
    "nsr2db": (5, 0),
    "ltdb": (1.5, 0),
    "ppg": (0.5, 0.7),
    "mitdb": (4, 1.5),
    "svdb": (7, 0),
    "afpdb": (7, 4),
    "aftdb": (0, 3),
    "perform-af": (1, 2),
    "cpsc2021": (0.2, 0),
    "cinc2017": (5, 8),
}
SHORT_SHARES = {name: (a / 3, b / 4) for name, (a, b) in LONG_SHARES.items()} | {"cinc2017": (45, 12)}
# (windows, beats in each, fewest that are kept): for long recordings, 30 s strips and 10 s strips.
LONG, STRIP, BRIEF = (24, 256, 256), (48, 48, 24), (64, 16, 6)
# How often a long window is joined from two, which teaches edges and keeps the context from deciding alone.
SPLICED_SHARE = 0.35
# How often an ECG's morphology is withheld, so that its intervals teach the other kinds too.
WITHHELD_SHARE = 0.2
# How often steady intervals get another ECG's morphology: whatever the waveform, a steady rhythm is not AF.
BORROWED_SHARE, STEADY_CHANGE = 0.4, 0.03
# Each window's morphology is shifted at random, most in the rows that could identify a person.
SHIFTS = np.array([0.1, 0.1, 0.1, 0.25, 0.25, 0.3, 0.12, 0.03, 0.3, 0.3, 0.2], np.float32)
# These label whole records, some wrongly in part: an episode ends early, or AF went unmarked.
ROUGHLY_LABELLED = ("afpdb", "ltdb", "svdb", "perform-af")
FIRST_STEPS = 800


class Pool:
    """All tracks end to end, with the chance that a window is centred on each interval."""

    def __init__(self, tracks: Sequence[Track], rng: Generator) -> None:
        self.rng = rng
        tracks = sorted((t for t in tracks if len(t.table) >= 4), key=lambda t: t.table.shape[1] == COLUMNS)
        self.bounds = np.cumsum([0] + [len(track.table) for track in tracks])
        self.table = np.ascontiguousarray(np.concatenate([track.table[:, :COLUMNS] for track in tracks]))
        # Tracks with an ECG come first, so that one index serves both arrays.
        shapes = [track.table[:, COLUMNS:] for track in tracks if track.table.shape[1] > COLUMNS]
        self.morphology = np.ascontiguousarray(np.concatenate(shapes))
        self.af_with_ecg = np.flatnonzero(self.table[: len(self.morphology), IS_AF] == 1)
        sources = np.repeat([list(LONG_SHARES).index(track.source) for track in tracks], np.diff(self.bounds))
        groups = 2 * sources + (self.table[:, IS_AF] == 1)
        interest = np.concatenate([_interest(track.table) for track in tracks])
        interest /= np.maximum(np.bincount(groups, interest), 1e-9)[groups]
        self.long, self.short = (
            np.cumsum(interest * np.ravel([shares[name] for name in LONG_SHARES])[groups])
            for shares in (LONG_SHARES, SHORT_SHARES)
        )

    def _windows(self, chances: Floats, count: int, length: int) -> tuple[np.typing.NDArray[np.intp], Mask]:
        centres = np.searchsorted(chances, self.rng.random(count) * chances[-1])
        track = np.searchsorted(self.bounds, centres, "right")
        first, last = self.bounds[track - 1], self.bounds[track]
        starts = np.maximum(np.minimum(centres - self.rng.integers(length, size=count), last - length), first)
        size, offset = (last - first)[:, None], (starts - first)[:, None] + np.arange(length)
        # A track too short for a long window repeats; in a short window, it just ends.
        return first[:, None] + offset % size, (offset < size) | (length == LONG[1])

    def batch(self, count: int, length: int, fewest: int) -> tuple[Samples, Samples]:
        """Features as (windows, length, ROWS), and the table's columns for them."""
        rng, places = self.rng, np.arange(length)
        index, present = self._windows(self.long if length == LONG[1] else self.short, count, length)
        table = self.table[index]
        has_ecg = (index[:, 0] < len(self.morphology)) & (rng.random(count) > WITHHELD_SHARE)
        table[..., LENGTH_S] = _varied(table, has_ecg, rng)
        change = np.median(np.abs(np.diff(np.log(table[..., LENGTH_S]))), axis=1)
        steady = (change < STEADY_CHANGE) & (table[..., IS_AF] == 0).all(axis=1)
        borrows = steady & (rng.random(count) < BORROWED_SHARE)
        index[borrows] = rng.choice(self.af_with_ecg, (borrows.sum(), 1)) + places
        has_ecg |= borrows
        shapes = self.morphology.take(index, axis=0, mode="clip")
        shapes += SHIFTS * rng.standard_normal((count, 1, MORPHOLOGY_ROWS), np.float32)
        if length == LONG[1]:
            _splice(table, shapes, has_ecg, rng)
        features = describe(table[..., LENGTH_S], table[..., AFTER_GAP] > 0, shapes.transpose(2, 0, 1))
        features[INTERVAL_ROWS:, ~has_ecg] = 0
        present &= places < rng.integers(fewest, length + 1 + (length - fewest) // 3, (count, 1))
        table[~present] = UNKNOWN
        return np.ascontiguousarray((features * present).transpose(1, 2, 0)), table


def _interest(table: Samples) -> Floats:
    """Steady sinus rhythm teaches little, so time outside AF is drawn by how irregular it is."""
    change = np.abs(np.diff(np.log(table[:, LENGTH_S]), prepend=np.log(table[:1, LENGTH_S])))
    irregular = np.convolve(change > 0.06, np.full(21, 1 / 21))[10:-10]
    return np.select([table[:, IS_AF] == 1, table[:, IS_AF] == 0], [1.0, 0.08 + irregular**2], 0.0)


def _varied(table: Samples, has_ecg: Mask, rng: Generator) -> Samples:
    """Another tempo, more or less variability, and the timing error of another device."""
    logs, count = np.log(table[..., LENGTH_S]), len(table)
    mean = logs.mean(axis=1, keepdims=True)
    freedom = np.where(has_ecg, 0.4, 1.0)[:, None]
    spread = np.exp(freedom * rng.uniform(-0.25, 0.25, (count, 1)))
    lengths_s = np.exp(mean + freedom * rng.uniform(-0.2, 0.25, (count, 1)) + spread * (logs - mean))
    jitter_s = freedom * 0.014 * rng.random((count, 1)) ** 3 * rng.standard_normal((count, logs.shape[1] + 1))
    return np.asarray(np.maximum(lengths_s + np.diff(jitter_s), 0.1), np.float32)


def _splice(table: Samples, shapes: Samples, has_ecg: Mask, rng: Generator) -> None:
    """In place: some windows get a stretch of another of the same kind."""
    length = table.shape[1]
    for row in np.flatnonzero(rng.random(len(table)) < SPLICED_SHARE):
        donor = rng.choice(np.flatnonzero(has_ecg == has_ecg[row]))
        start = rng.integers(length - 30)
        part = slice(start, start + rng.integers(30, length))
        table[row, part], shapes[row, part] = table[donor, part], shapes[donor, part]


def _cross_entropy(odds: Tensor, truth: Tensor) -> Tensor:
    known = truth != UNKNOWN
    # Slightly soft targets keep the few wrong labels from dominating.
    each = functional.binary_cross_entropy_with_logits(odds, truth.clamp(0.003, 0.997), reduction="none")
    return (each * known).sum() / known.sum().clamp(min=1)


def _checked(track: Track, first: nn.Module) -> Track:
    """Without the labels that a network which never saw them firmly denies.

    Only minutes on end of clear AF count against a label of not AF, so that the hard negatives stay.
    """
    table = track.table[: len(track.table) // STRIDE * STRIDE].copy()
    if not len(table):
        return track
    shapes = table[:, COLUMNS:].T if table.shape[1] > COLUMNS else None
    features = torch.from_numpy(describe(table[:, LENGTH_S], table[:, AFTER_GAP] > 0, shapes))
    with torch.no_grad():
        odds = first(features[None, :, None])[0, 0, 0].numpy()
    denied = np.where(table[:, IS_AF] == 1, ~best_runs(odds + 0.5, 10), best_runs(odds - 2.5, 100))
    table[denied, IS_AF] = UNKNOWN
    return track._replace(table=table)


def train(tracks: Sequence[Track], rng: Generator, out: Path, effort: float) -> None:
    sure = [track for track in tracks if track.record.dataset not in ROUGHLY_LABELLED]
    first = _fit(sure, rng, round(FIRST_STEPS * min(4 * effort, 1)))
    checked = [_checked(track, first) for track in tracks if track.record.dataset in ROUGHLY_LABELLED]
    nets.export(_fit(sure + checked, rng, round(STEPS * effort)), ROWS, out / MODEL)


def _fit(tracks: Sequence[Track], rng: Generator, steps: int) -> nn.Module:
    pool, net = Pool(tracks, rng), nets.RhythmNet(ROWS)

    def loss_on(shape: tuple[int, int, int]) -> Tensor:
        features, table = map(torch.from_numpy, pool.batch(*shape))
        af, ectopic = net(nets.sequences(features))[:, :, 0].unbind(1)
        return _cross_entropy(af, table[..., IS_AF]) + 0.5 * _cross_entropy(ectopic, table[..., IS_ECTOPIC])

    def loss() -> Tensor:
        return loss_on(LONG) + 0.4 * loss_on(STRIP if rng.random() < 0.5 else BRIEF)

    nets.fit(net, loss, steps, rate=6e-3, decay=0.05)
    return net
