"""Tells a file's format and hands it to its reader."""

from pathlib import Path

from detection.readers import wfdb_record
from detection.recording import ReadOptions, Recording
from detection.tables.guard import guarded


def open_recording(path: Path, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    with guarded():
        return wfdb_record.read(Path(path).with_suffix(".hea"), options)
