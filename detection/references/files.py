"""Sorts the files of one upload into annotations and tables, and reads them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from detection.errors import InputError
from detection.readers.annotations import BEAT_EXTENSIONS
from detection.references.annotated import read_annotated
from detection.references.entries import read_sheet
from detection.references.reference import Reference
from detection.references.tabular import assemble
from detection.tables.guard import guarded
from detection.tables.moments import DateOrder
from detection.tables.text import head_text
from detection.tables.workbook import is_workbook

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".pdf")
_ANNOTATIONS = tuple(f".{extension}" for extension in (*BEAT_EXTENSIONS, "af"))
# A record's signal may come along with its annotations.
_SIGNALS = (".dat", ".mat")


def read_references(
    paths: Sequence[Path], *, date_order: DateOrder | None = None, labels_hold_throughout: bool = False
) -> list[Reference]:
    """One reference for each subject or recording that the files name, or a single one that names neither."""
    headers = {path.stem: path for path in paths if path.suffix.lower() == ".hea"}
    records: dict[str, list[Path]] = defaultdict(list)
    tables: list[Path] = []
    with guarded():
        for path in paths:
            if path.suffix.lower() not in (".hea", *_SIGNALS):
                (tables if _is_table(path) else records[path.stem]).append(path)
        if not (records or tables):
            raise InputError("These files hold no reference. Add a WFDB .atr file, or a table of rhythms.")
        references = [
            replace(read_annotated(files, headers.get(stem)), recording=stem if len(records) > 1 else None)
            for stem, files in records.items()
        ]
        if tables:
            references += assemble([read_sheet(path, date_order) for path in tables], labels_hold_throughout)
    if sum(not (reference.subject or reference.recording) for reference in references) > 1:
        raise InputError(
            "The annotations and the table are two references for one recording. Upload only one."
        )
    return references


def _is_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in (*_TABLES, *_ANNOTATIONS):
        return suffix in _TABLES
    with path.open("rb") as file:
        return is_workbook(path) or head_text(file.read(4096)) is not None
