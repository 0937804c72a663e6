"""The `segments` table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import psycopg
from django.db import connection

from detection.arrays import Floats
from detection.metrics import REFERENCE_CLASSES
from detection.timeline import Rhythm, Segments, grid
from studies.comparisons import reference_segments
from studies.exports.columns import Column, Kind, Piece, Table
from studies.exports.selection import Selection
from studies.exports.tables import common
from studies.history import History, Part
from studies.models import Analysis, Segment
from studies.models.references import PlacedReference

_UNCOVERED = REFERENCE_CLASSES.index("uncovered")
_NO_REFERENCE = "Empty where no reference that gives times covers the segment."
_COLUMNS = (
    common.SUBJECT,
    common.RECORDING,
    common.DETECTOR,
    common.DAY,
    common.START,
    common.END,
    common.STARTED_AT,
    Column(
        "label",
        Kind.CATEGORY,
        "Detector's rhythm",
        "Noise if under half of the segment is analysable, af if at least half of that part is AF. For a detector "
        "with two classes, normal means not AF. Time that counts for another recording is not analysable here.",
        common.DETECTED_RHYTHMS,
    ),
    Column(
        "af_probability", Kind.NUMBER, "Probability of AF, 0 to 1", "Empty where the detector has no opinion."
    ),
    common.AF,
    common.ANALYSABLE,
    common.RECORDED,
    Column(
        "overlap_label",
        Kind.CATEGORY,
        "Detector's rhythm, had no earlier recording covered this time",
        "Empty unless recordings overlap here. Shared time is recorded time of the earlier one, and analysable "
        "and AF time of the first that could read it, so that seconds add up.",
        common.DETECTED_RHYTHMS,
    ),
    Column(
        "reviewed_label", Kind.CATEGORY, "Rhythm after review", common.AFTER_REVIEW, common.DETECTED_RHYTHMS
    ),
    common.REVIEWED_AF,
    common.REVIEWED_ANALYSABLE,
    Column(
        "reference_label",
        Kind.CATEGORY,
        "Reference's rhythm",
        f"By the same rule, and flutter only where the study leaves that out of comparisons. {_NO_REFERENCE}",
        REFERENCE_CLASSES[:_UNCOVERED],
    ),
    Column("reference_af_s", Kind.NUMBER, "Reference's AF time", _NO_REFERENCE),
    Column("reference_analysable_s", Kind.NUMBER, "Time that the reference can judge", _NO_REFERENCE),
)
# Each column of an analysis comes as one string of bytes, which is many times quicker than rows.
_STORED = {
    "number": ("int4send(number)", ">i4"),
    "label": ("int2send(label)", ">i2"),
    "af_s": ("float8send(af_s)", ">f8"),
    "analysable_s": ("float8send(analysable_s)", ">f8"),
    "af_probability": ("float4send(coalesce(af_probability, 'NaN'))", ">f4"),
}
_AGGREGATES = ", ".join(f"string_agg({expression}, '')" for expression, _ in _STORED.values())
_QUERY = f"""
    SELECT packed.* FROM unnest(%s::bigint[]) WITH ORDINALITY AS wanted(id, place),
    LATERAL (SELECT {_AGGREGATES} FROM {Segment._meta.db_table} WHERE analysis_id = wanted.id) AS packed
    ORDER BY place
"""


def _stored(analyses: list[Analysis]) -> Iterator[dict[str, Any]]:
    with connection.wrap_database_errors, psycopg.Cursor(connection.connection) as cursor:
        rows = cursor.execute(_QUERY, [[analysis.pk for analysis in analyses]], binary=True).fetchall()
    for row in rows:
        columns = {
            name: np.frombuffer(packed or b"", kind).astype(kind[1:])
            for (name, (_, kind)), packed in zip(_STORED.items(), row, strict=True)
        }
        order = np.argsort(columns.pop("number"), kind="stable")
        yield {name: values[order] for name, values in columns.items()}


def _read(selection: Selection) -> Iterator[Piece]:
    placed = selection.each(PlacedReference.objects.all(), at_once=common.TIMELINES_AT_ONCE)
    for (subject, found), (_, references) in zip(common.analyses(selection), placed, strict=True):
        if not found:
            continue
        history, reviewed = History.of(selection.study, found), common.reviewed_history(selection, found)
        wear = common.wear(selection, (analysis.recording for analysis in found))
        truths = {reference.recording_id: reference.timeline for reference in references}
        stored = _stored([part.analysis for part in history.parts])
        for index, (part, columns) in enumerate(zip(history.parts, stored, strict=True)):
            edges_s, days = grid(part.duration_s), wear[part.recording.pk]
            columns |= _placed(part, edges_s, columns) | {"day": days.day_at(edges_s[:-1])}
            if reviewed:
                columns |= _prefixed("reviewed_", reviewed.parts[index].counted.segments(edges_s))
            if truth := truths.get(part.recording.pk):
                columns |= _reference(reference_segments(history, part, truth))
            rows = days.wanted(edges_s[:-1])
            keys = {"subject": subject.code, "recording": part.recording.pk, "detector": selection.detector}
            yield keys | {name: values[rows] for name, values in columns.items()}


def _placed(part: Part, edges_s: Floats, own: dict[str, Any]) -> dict[str, Any]:
    """Times, and the seconds that count once the subject's earlier recordings have had theirs."""
    lengths_s = np.diff(edges_s)
    if len(own["label"]) != len(lengths_s):
        raise RuntimeError(f"Analysis {part.analysis.pk} has lost some of its segments.")
    columns = {
        "start_s": edges_s[:-1],
        "end_s": edges_s[1:],
        "started_at": common.epoch_s(part.recording) + edges_s[:-1],
        "recorded_s": lengths_s,
        # Stored in single precision, which holds no more digits.
        "af_probability": np.round(own["af_probability"].astype(np.float64), 6),
    }
    if part.fresh is part.timeline:
        return columns
    recorded_s = part.fresh.seconds_between(edges_s, *Rhythm)
    overlap_label = np.where(recorded_s < np.round(lengths_s, 6) - 1e-5, own["label"], -1)
    overlap = {"recorded_s": recorded_s, "overlap_label": overlap_label}
    return columns | overlap | _prefixed("", part.counted.segments(edges_s))


def _prefixed(prefix: str, segments: Segments) -> dict[str, Any]:
    return {prefix + name: getattr(segments, name) for name in ("label", "af_s", "analysable_s")}


def _reference(segments: Segments) -> dict[str, Any]:
    uncovered = segments.label == _UNCOVERED
    untouched = uncovered & (segments.analysable_s == 0)
    return {
        "reference_label": np.where(uncovered, -1, segments.label),
        "reference_af_s": np.where(untouched, np.nan, segments.af_s),
        "reference_analysable_s": np.where(untouched, np.nan, segments.analysable_s),
    }


SEGMENTS = Table(
    "segments",
    "One row for each 30 s of a recording. Their seconds add up to days, recordings and subjects.",
    ("recording", "start_s"),
    _COLUMNS,
    _read,
    large=True,
)
