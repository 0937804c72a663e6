"""Results as a WFDB annotation file, for bxb, epicmp, LightWAVE and the wfdb package."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from detection.arrays import Floats, Ints
from detection.readers.annotations import AUX, NOTE, RATE_NOTE, RHYTHM_CHANGE, SKIP, SYMBOLS
from detection.timeline import Rhythm, Timeline

NORMAL_BEAT, QUALITY_CHANGE = SYMBOLS.index("N"), SYMBOLS.index("~")
SUBTYPE = 61
# A quality change's subtype: every signal is unreadable, or all are clean.
UNREADABLE, CLEAN = 0xFF, 0
MAX_STEP, MAX_SKIP = (1 << 10) - 1, (1 << 31) - 1
RHYTHM_NOTES = {Rhythm.AF: "(AFIB", Rhythm.FLUTTER: "(AFL", Rhythm.NOISE: "(NOISE"}
NOT_AF = "(N"


def write_annotations(
    target: Path | IO[bytes], rate_hz: float, beat_times_s: Floats, timeline: Timeline
) -> None:
    """Beats are all `N`. Unreadable time is the rhythm `(NOISE`, and is also marked by `~`."""
    events = list(_changes(timeline, rate_hz))
    beats = np.round(np.asarray(beat_times_s) * rate_hz).astype(np.int64)
    samples = np.concatenate([np.array([event[0] for event in events], np.int64), beats])
    codes = np.concatenate(
        [np.array([event[1] for event in events], np.int64), np.full(len(beats), NORMAL_BEAT)]
    )
    order = np.argsort(samples, kind="stable")
    extras = {int(at): events[order[at]][2] for at in np.flatnonzero(order < len(events))}
    content = _word(NOTE) + _aux(f"{RATE_NOTE}{rate_hz:.12g}") + _encode(samples[order], codes[order], extras)
    if isinstance(target, Path):
        target.write_bytes(content)
    else:
        target.write(content)


def _changes(timeline: Timeline, rate_hz: float) -> Iterator[tuple[int, int, bytes]]:
    """(sample, code, the bytes that follow) for each change. Time that is not covered is unreadable."""
    whole = Timeline.from_spans([(0.0, timeline.end_s.max(initial=0.0))], Rhythm.NOISE)
    before = ""
    for start_s, _, rhythm in whole.overlay(timeline):
        note, sample = RHYTHM_NOTES.get(rhythm, NOT_AF), round(start_s * rate_hz)
        if note != before:
            yield sample, RHYTHM_CHANGE, _aux(note)
            if RHYTHM_NOTES[Rhythm.NOISE] in (note, before):
                yield sample, QUALITY_CHANGE, _word(SUBTYPE, UNREADABLE if rhythm == Rhythm.NOISE else CLEAN)
        before = note


def _word(code: int, value: int = 0) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _aux(text: str) -> bytes:
    return _word(AUX, len(text)) + text.encode("ascii") + bytes(len(text) % 2)


def _encode(samples: Ints, codes: Ints, extras: dict[int, bytes]) -> bytes:
    steps = np.diff(samples, prepend=0)
    far = (steps > MAX_STEP) | (steps < 0)
    words = (codes << 10 | np.where(far, 0, steps)).astype("<u2")
    parts, done = [], 0
    for at in sorted({*np.flatnonzero(far).tolist(), *extras}):
        parts.append(words[done:at].tobytes())
        left = int(steps[at]) if far[at] else 0
        while left:
            skip = min(left, MAX_SKIP)
            parts.append(_word(SKIP) + struct.pack("<hH", skip >> 16, skip & 0xFFFF))
            left -= skip
        parts += [words[at].tobytes(), extras.get(at, b"")]
        done = at + 1
    return b"".join([*parts, words[done:].tobytes(), _word(0)])
