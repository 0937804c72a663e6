"""`afweb analyze` and `afweb paf-risk`: the workers' pipeline with no database."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from detection.beats import Beats, Progress, find_beats, no_progress
from detection.errors import InputError, NeedsInput
from detection.formats import duration, percent
from detection.pipeline import classify
from detection.readers import Opener, find_recordings
from detection.recording import ReadOptions, Recording
from detection.timeline import Rhythm, Timeline

Line = dict[str, Any]
# For each: the width, and the text from a line.
Columns = dict[str, tuple[int, Callable[[Line], object]]]

_DATE_ORDERS: tuple[Literal["dmy", "mdy"], ...] = ("dmy", "mdy")
_FLAGS = {"sampling_rate_hz": "--sampling-rate", "date_order": "--date-order"}


def read_options(args: Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in ("channel", "beats", "date_order", "kind")}
    return given | {"sampling_rate_hz": args.sampling_rate}


def analyze(args: Namespace) -> int:
    written: set[str] = set()

    def one(recording: Recording, progress: Progress) -> Line:
        beats = find_beats(recording, args.beat_detector, progress)
        result = classify(recording, beats, args.detector, args.min_episode)
        if args.out:
            _write(args.out, recording, beats, result.timeline, written)
        return _describe(recording, args.detector, beats, result.timeline) | {
            "warnings": list(result.warnings)
        }

    columns: Columns = {
        "kind": (4, lambda line: line["kind"]),
        "length": (12, lambda line: duration(line["duration_s"])),
        "analysable": (12, lambda line: duration(line["analysable_s"])),
        "AF": (12, lambda line: duration(line["af_s"])),
        "burden": (7, lambda line: percent(line["burden_pct"])),
        "episodes": (8, lambda line: len(line["episodes"])),
        "rhythm": (6, lambda line: line["rhythm"]),
    }
    return _run(args, one, columns)


def paf_risk(args: Namespace) -> int:
    from detection.paf_risk import assess, measured_accuracy

    def one(recording: Recording, progress: Progress) -> Line:
        beats = find_beats(recording, progress=progress)
        risk = assess(recording, beats, classify(recording, beats).timeline)
        scores = {name: round(getattr(risk, name), 4) for name in ("paf_probability", "onset_probability")}
        return scores | {"warnings": [*recording.warnings, *risk.warnings]}

    columns: Columns = {
        "paroxysmal AF": (13, lambda line: f"{line['paf_probability']:.2f}"),
        "AF imminent": (11, lambda line: f"{line['onset_probability']:.2f}"),
    }
    status = _run(args, one, columns)
    if not args.json:
        print("Experimental. " + " ".join(f"{task.title()}: {a}." for task, a in measured_accuracy().items()))
    return status


def _describe(recording: Recording, detector: str, beats: Beats, timeline: Timeline) -> Line:
    def spans(rows: Any) -> list[dict[str, float]]:
        return [{"start_s": round(row[0], 3), "end_s": round(row[1], 3)} for row in rows]

    burden_pct = timeline.burden_pct
    return {
        "kind": recording.kind,
        "detector": detector,
        "duration_s": round(recording.duration_s, 3),
        "analysable_s": round(timeline.analysable_s, 3),
        "af_s": round(timeline.af_s, 3),
        "burden_pct": None if burden_pct is None else round(burden_pct, 4),
        "beat_count": len(beats.times_s),
        "rhythm": timeline.rhythm().word,
        "episodes": spans(timeline.episodes()),
        "unreadable": spans(timeline.only(Rhythm.NOISE)),
    }


def _write(folder: Path, recording: Recording, beats: Beats, timeline: Timeline, written: set[str]) -> None:
    from detection.writers import write_annotations

    name = f"{recording.name}.af"
    if name in written:
        raise InputError(
            f"Another recording has already been written to {name}. Give this one its own --out."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_annotations(folder / name, recording.rate_hz, beats.times_s, timeline)
    except OSError as error:
        raise InputError(
            f"{folder / name} cannot be written ({error.strerror}). Choose another --out."
        ) from error
    written.add(name)


def _run(args: Namespace, one: Callable[[Recording, Progress], Line], columns: Columns) -> int:
    options, failed = ReadOptions(**read_options(args)), False
    if not args.json:
        print(f"{'record':<24}", *(f"{name:>{width}}" for name, (width, _) in columns.items()))
    for name, opener in (found for path in args.paths for found in find_recordings(path)):
        line = {"record": name} | _attempt(name, opener, options, one)
        failed |= "error" in line
        print(json.dumps(line, allow_nan=False) if args.json else _row(line, columns), flush=True)
    return int(failed)


def _attempt(
    name: str, opener: Opener, options: ReadOptions, one: Callable[[Recording, Progress], Line]
) -> Line:
    try:
        with _progress_bar(name) as progress:
            return one(_open(opener, options), progress)
    except NeedsInput as error:
        flag = _FLAGS.get(error.question.option, f"--{error.question.option}")
        return {"error": str(error) if flag in str(error) else f"{error} The flag for that is {flag}."}
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:
        if os.environ.get("AFWEB_DEBUG") == "1":
            raise
        return {
            "error": f"afweb met an error of its own ({type(error).__name__}). AFWEB_DEBUG=1 shows where."
        }


def _open(opener: Opener, options: ReadOptions) -> Recording:
    """No date is printed, so day and month may stay open as long as either order gives the same recording."""
    try:
        return opener(options)
    except NeedsInput as error:
        if error.question.option != "date_order":
            raise
        day_first, month_first = (opener(replace(options, date_order=order)) for order in _DATE_ORDERS)
        if day_first.duration_s != month_first.duration_s:
            raise
    warning = "Its dates could be day first or month first. That changes nothing here."
    return replace(day_first, start=None, warnings=(*day_first.warnings, warning))


@contextmanager
def _progress_bar(name: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield no_progress
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0, desc=printable(name), leave=False, delay=0.3, bar_format="{l_bar}{bar}| {remaining}"
    ) as bar:

        def show(share: float) -> None:
            bar.update(share - bar.n)

        yield show


def _row(line: Line, columns: Columns) -> str:
    if "error" in line:
        return printable(f"{line['record']:<24} error: {line['error']}")
    cells = " ".join(f"{text(line):>{width}}" for width, text in columns.values())
    rows = [f"{line['record']:<24} {cells}", *(f"  warning: {warning}" for warning in line["warnings"])]
    return "\n".join(map(printable, rows))


def printable(text: str) -> str:
    """A file's name must not be able to send commands to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
