"""The default detector's figures on subjects that it never saw, through the pipeline that users run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from detection.beats import Beats, no_progress
from detection.beats.default import find
from detection.detectors.default import DETECTOR, run
from detection.metrics import Counts
from detection.pipeline import classify
from detection.recording import Recording
from detection.timeline import Rhythm, Timeline
from detection.training.datasets import Record, Score, score
from detection.training.papers.report import decimal, percent, table
from detection.training.papers.scoring import matched_beats

CROP_S = 10.0
# Its ventricular flutter has waves, not beats, and the reference marks none of them.
VENTRICULAR_FLUTTER = "mitdb/207"


@dataclass
class Tally:
    """Results by database. `add` runs one record through models that were not fitted on its subject."""

    seconds: dict[str, list[Score]] = field(default_factory=lambda: defaultdict(list))
    beats: dict[str, Counts] = field(default_factory=lambda: defaultdict(Counts))
    # Pairs of the true and the given rhythm, of strips and of whole subjects.
    verdicts: dict[str, list[tuple[Rhythm, Rhythm]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, record: Record, models: Path) -> None:
        if record.dataset == "cinc2017":
            whole = record.open()
            for name, strip in (("cinc2017", whole), ("crops", _crop(whole))):
                self.verdicts[name].append((record.reference.rhythm(), _analyse(strip, models)[1].rhythm()))
        elif record.dataset == "perform-af":
            for channel in ("ppg", "ecg"):
                self._add_long(f"perform-af {channel}", record, record.open(channel=channel), models)
        elif record.dataset in ("mitdb", "svdb"):
            beats = self._add_long(record.dataset, record, record.open(), models)
            counts = matched_beats(beats.times_s, record.annotated_beats()[0])
            self.beats[record.dataset] += counts
            if record.subject != VENTRICULAR_FLUTTER:
                self.beats[f"{record.dataset} without flutter"] += counts
        elif record.dataset not in ("afpdb", "ltdb"):  # Their labels are too rough to score by.
            recording = record.open() if record.has_signal else record.open_intervals()
            self._add_long(record.dataset, record, recording, models)
            if record.dataset == "ltafdb":
                self._add_long("ltafdb atr", record, record.open(beats="atr"), models)

    def _add_long(self, name: str, record: Record, recording: Recording, models: Path) -> Beats:
        beats, timeline = _analyse(recording, models)
        self.seconds[name].append(score(timeline, record.reference))
        self.verdicts[name].append((record.reference.rhythm(), timeline.rhythm()))
        return beats

    def total(self, name: str) -> Score:
        return sum(self.seconds[name], Score())

    def burden_error(self, name: str) -> str:
        return decimal(float(np.nanmean([one.burden_error_pct for one in self.seconds[name]])), digits=2)

    def f1(self, name: str, rhythm: Rhythm) -> float:
        true, said = (np.array(self.verdicts[name]) == rhythm).T
        return float(2 * (true & said).sum() / (true.sum() + said.sum()))

    def wrong(self, *names: str) -> str:
        """Records in which AF was found that is not there, or missed."""
        true, said = np.concatenate([self.verdicts[name] for name in names]).T
        wrong, unreadable = ((true == Rhythm.AF) != (said == Rhythm.AF)).sum(), (said == Rhythm.NOISE).sum()
        return f"{wrong} of {len(true)}" + (f" ({unreadable} unreadable)" if unreadable else "")


def _analyse(recording: Recording, models: Path) -> tuple[Beats, Timeline]:
    beats = find(recording, no_progress, models)
    return beats, classify(recording, beats, replace(DETECTOR, run=partial(run, models=models))).timeline


def _crop(strip: Recording) -> Recording:
    count = min(round(CROP_S * strip.rate_hz), strip.sample_count)
    start = (strip.sample_count - count) // 2
    return Recording.from_samples(strip.read(start, start + count), strip.rate_hz)


def _joined(values: Sequence[str]) -> str:
    return "; ".join(values)


def _rhythm_rows(tally: Tally) -> list[tuple[str, str, str]]:
    afdb, mitdb, svdb, cpsc = (tally.total(name) for name in ("afdb", "mitdb", "svdb", "cpsc2021"))
    return [
        (
            "`afdb` from `.qrs`: sensitivity; specificity, %",
            _joined([percent(afdb.sensitivity), percent(afdb.specificity)]),
            "98.0; 99.0",
        ),
        ("`afdb`: mean burden error, points", tally.burden_error("afdb"), "0.8"),
        *(
            (
                f"`ltafdb` from {source}: F1; mean burden error",
                _joined([decimal(tally.total(name).f1), tally.burden_error(name)]),
                target,
            )
            for source, name, target in (
                ("`.qrs`", "ltafdb", "0.97; 2.0"),
                ("`.atr` beats", "ltafdb atr", ""),
            )
        ),
        (
            "`mitdb` from the signal: sensitivity; PPV, %",
            _joined([percent(mitdb.sensitivity), percent(mitdb.ppv)]),
            "95; 85",
        ),
        (
            "`cpsc2021`: F1; specificity, %; seconds of AF in the records",
            _joined([decimal(cpsc.f1), percent(cpsc.specificity), f"{cpsc.tp_s + cpsc.fn_s:.0f}"]),
            "0.95",
        ),
        ("`aftdb` strips missed", tally.wrong("aftdb"), ""),
        ("Healthy days (`nsrdb`, `nsr2db`) with an episode", tally.wrong("nsrdb", "nsr2db"), "2 of 30"),
        ("`svdb`: time called AF, %", percent(1 - svdb.specificity), "3"),
        (
            "Analysable share of `afdb`; `ltafdb`; `mitdb`, %",
            _joined([percent(tally.total(name).analysable_share) for name in ("afdb", "ltafdb", "mitdb")]),
            "95",
        ),
    ]


def _other_rows(tally: Tally) -> list[tuple[str, str, str]]:
    classes = [
        tally.f1("cinc2017", rhythm) for rhythm in (Rhythm.NORMAL, Rhythm.AF, Rhythm.OTHER, Rhythm.NOISE)
    ]
    pulses = _joined([tally.wrong("perform-af ppg"), percent(tally.total("perform-af ppg").analysable_share)])
    beat_f1 = {name: decimal(counts.scores()["f1"], digits=4) for name, counts in tally.beats.items()}
    return [
        ("`cinc2017`: mean F1 of normal, AF and other", decimal(float(np.mean(classes[:3]))), "0.82"),
        ("`cinc2017`: F1 of normal; AF; other; noise", _joined([decimal(f1) for f1 in classes]), "AF 0.82"),
        (f"`cinc2017` cut to {CROP_S:g} s: AF F1", decimal(tally.f1("crops", Rhythm.AF)), "0.85"),
        ("`perform-af` PPG: subjects wrong; analysable share, %", pulses, "1 in 13; 85"),
        ("`perform-af` ECG: subjects wrong", tally.wrong("perform-af ecg"), ""),
        (
            "Beat F1 within 150 ms: `mitdb`; without record 207; `svdb`",
            _joined([beat_f1[name] for name in ("mitdb", "mitdb without flutter", "svdb")]),
            "–; 0.998; 0.997",
        ),
    ]


def report(tally: Tally, fold_count: int) -> str:
    return table(
        f"`afweb` on unseen subjects: `afdb` by the shipped models, the rest by {fold_count}-fold cross-validation",
        ("Measure", "Result", "Target"),
        _rhythm_rows(tally) + _other_rows(tally),
    )
