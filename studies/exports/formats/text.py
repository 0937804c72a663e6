"""CSV and JSON, made a column at a time."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from studies.exports.batches import mapped
from studies.exports.formats import Sheet
from studies.exports.spreadsheet import csv_line, csv_text

# The quote never closes, so that a program fails on the file, and a person sees why.
BROKEN_CSV = b'"THIS EXPORT BROKE OFF AND IS INCOMPLETE. DOWNLOAD IT AGAIN.'
_DAY_MS = 86_400_000
# Enough values to tell whether a column mostly repeats itself.
_SAMPLE = 256


def write_csv(sheet: Sheet) -> Iterator[bytes]:
    yield csv_line(column.name for column in sheet.columns)
    try:
        for batch in sheet.batches:
            *cells, last = (as_text(array, sheet.selection.study.zone, csv_text) for array in batch.columns)
            ending = pc.binary_join_element_wise(last, "\n", "", null_handling="replace")
            yield _bytes(pc.binary_join_element_wise(*cells, ending, ",", null_handling="replace"))
    except Exception:
        yield BROKEN_CSV
        raise


def write_json(sheet: Sheet) -> Iterator[bytes]:
    """An array of objects, one a line."""
    quoted = partial(json.dumps, ensure_ascii=False)
    yield b"["
    for number, batch in enumerate(sheet.batches):
        parts = []
        for column, array in zip(sheet.columns, batch.columns, strict=True):
            cells = as_text(array, sheet.selection.study.zone, quoted)
            if column.type in ("time", "date"):
                cells = pc.binary_join_element_wise('"', cells, '"', "")
            parts += [("," if parts else ",\n{") + f'"{column.name}":', cells]
        lines = _bytes(
            pc.binary_join_element_wise(*parts, "}", "", null_handling="replace", null_replacement="null")
        )
        yield lines if number else lines[1:]
    yield b"\n]\n"


def as_text(array: pa.Array, zone: ZoneInfo, escape: Callable[[str], str] = str) -> pa.Array:
    if array.null_count == len(array):
        return pa.nulls(len(array), pa.string())
    if pa.types.is_string(array.type):
        return mapped(array, escape)
    if pa.types.is_timestamp(array.type):
        return _iso_times(array, zone)
    # Printing a fraction is the dearest step of an export, and most segments hold 0 s or 30 s.
    if pa.types.is_floating(array.type) and len(array[:_SAMPLE].unique()) < _SAMPLE / 2:
        coded = array.dictionary_encode()
        return coded.dictionary.cast(pa.string()).take(coded.indices)
    return array.cast(pa.string())


def _iso_times(array: pa.Array, zone: ZoneInfo) -> pa.Array:
    """With Python's zone rules and not Arrow's, so that they are the pages' own."""
    times_ms = array.cast(pa.int64()).fill_null(0).to_numpy()
    days, day_of = np.unique(times_ms // _DAY_MS, return_inverse=True)
    at_start, at_end = (
        np.array([_offset_min(d * _DAY_MS, zone) for d in (days + i).tolist()]) for i in (0, 1)
    )
    offsets_min = at_start[day_of]
    changing = (at_start != at_end)[day_of]
    offsets_min[changing] = [_offset_min(time_ms, zone) for time_ms in times_ms[changing].tolist()]
    missing = array.is_null().to_numpy(zero_copy_only=False)
    wall = pa.array(times_ms + 60_000 * offsets_min, pa.timestamp("ms"), mask=missing).cast(pa.string())
    suffixes = mapped(
        pa.array(offsets_min), lambda m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}"
    )
    return pc.binary_join_element_wise(pc.binary_replace_slice(wall, 10, 11, "T"), suffixes, "")


def _offset_min(time_ms: int, zone: ZoneInfo) -> int:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time_ms)
    return round((moment.astimezone(zone).utcoffset() or timedelta()) / timedelta(minutes=1))


def _bytes(lines: pa.Array) -> bytes:
    """The strings of a new array lie end to end in its last buffer."""
    _, offsets, data = lines.buffers()
    return bytes(memoryview(data)[: np.frombuffer(offsets, np.int32)[len(lines)]])
