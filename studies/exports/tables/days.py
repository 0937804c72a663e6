"""The `days` table."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from studies.exports.columns import Column, Kind, Table, by_row
from studies.exports.selection import Selection
from studies.exports.tables import common
from studies.models import Day

_SUMS = (*common.SUMS, *common.REVIEWED_SUMS)
_COLUMNS = (
    common.SUBJECT,
    common.DETECTOR,
    common.DAY,
    Column("date", Kind.DATE, "Date in the study's zone", common.UNDATED, relative="days_since_enrolment"),
    Column("recording", Kind.RECORDING, "Recording's id", "Only for a recording with no start time."),
    *_SUMS,
)


@by_row
def _read(selection: Selection) -> Iterator[dict[str, Any]]:
    for subject, days in selection.each(Day.objects.filter(detector=selection.detector), at_once=200):
        undated_numbers = count(max((day.number for day in days if day.date), default=0) + 1)
        for day in days:
            if selection.includes(day.date):
                yield {
                    "subject": subject.code,
                    "detector": selection.detector,
                    "day": day.number if day.date else next(undated_numbers),
                    "date": day.date,
                    "recording": day.recording_id,
                    **common.attributes(day, _SUMS),
                }


DAYS = Table("days", "One row for each day of a subject's wear.", ("subject", "day"), _COLUMNS, _read)
