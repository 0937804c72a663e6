"""Training and evaluation of the default detector. afdb is never read here except to be scored."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from detection.beats.network import SHIPPED
from detection.training.datasets import Record, folds, records, write_trained_on
from detection.training.default import beat_model, evaluation, rhythm_model, strip_model, tracks
from detection.training.default.distortion import Distortion

DATASETS = (*tracks.INTERVAL_SETS, *tracks.ECG_SETS)
SEED = 0
FOLDS = 3
# A fold's models train for this share of the shipped ones' time, which makes the figures a little cautious.
FOLD_EFFORT = 0.5


def training_records(data: Path) -> list[Record]:
    return [record for name in DATASETS for record in records(data, name)]


def _seeded(data: Path, stage: str = "") -> Distortion:
    """Each stage starts afresh, so that a change to one does not reshuffle the others."""
    torch.manual_seed(SEED)
    return Distortion(data, np.random.default_rng([SEED, *stage.encode()]))


def _tracks_of(data: Path, dataset: str, models: Path) -> Iterator[tracks.Track]:
    if dataset in tracks.INTERVAL_SETS:
        return tracks.interval_tracks(records(data, dataset), _seeded(data, dataset).rng)
    return tracks.ecg_tracks(records(data, dataset), _seeded(data, dataset), models)


def _tracks(data: Path, models: Path) -> list[tracks.Track]:
    return [track for dataset in DATASETS for track in _tracks_of(data, dataset, models)]


def _strips(members: Sequence[Record]) -> list[Record]:
    return [record for record in members if record.dataset == "cinc2017"]


def train(data: Path, out: Path, effort: float = 1.0) -> None:
    """All three models, each on the output of the ones before. `effort` scales the training's length."""
    folder, members, distortion = out / "afweb", training_records(data), _seeded(data)
    folder.mkdir(parents=True, exist_ok=True)
    beat_model.train(members, distortion, folder, effort)
    rhythm_model.train(_tracks(data, folder), _seeded(data).rng, folder, effort)
    strip_model.train(_strips(members), folder, effort)
    write_trained_on(folder, [*distortion.files, *(path for record in members for path in record.files)])


def evaluate(data: Path, effort: float = FOLD_EFFORT) -> str:
    """Refits all three models for each fold.

    The rhythm network's training examples are made once, with the shipped beat network. The held-out
    records go through the fold's own.
    """
    members, tally = training_records(data), evaluation.Tally()
    examples = _tracks(data, SHIPPED)
    fold_of = dict(zip(members, folds(members, FOLDS, SEED), strict=True))
    for fold in range(FOLDS):
        seen = [record for record in members if fold_of[record] != fold]
        with TemporaryDirectory() as name:
            folder = Path(name)
            beat_model.train(seen, _seeded(data), folder, effort)
            rhythm_model.train(
                [t for t in examples if fold_of[t.record] != fold], _seeded(data).rng, folder, effort
            )
            strip_model.train(_strips(seen), folder, effort)
            for record in members:
                if fold_of[record] == fold:
                    tally.add(record, folder)
    for record in records(data, "afdb"):
        tally.add(record, SHIPPED)
    return evaluation.report(tally, FOLDS)
