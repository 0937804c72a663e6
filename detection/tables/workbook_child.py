"""Run as a script by workbook.py: a workbook on standard input, its fullest sheet as CSV on standard output."""

import csv
import io
import re
import resource
import sys
import zipfile
from datetime import timedelta
from typing import IO
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

# A sheet with less than this share of the fullest one's cells is taken for notes.
NOTES_SHARE = 0.2


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e19 else f"{value:.15g}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def padded_cells(source: IO[bytes], sheet_name: str) -> dict[tuple[int, int], int]:
    """Digits shown for each (row, column) with a format like 000: Excel stores the code 007 as 7."""
    try:
        archive = zipfile.ZipFile(source)
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind(".//{*}numFmt")}
        formats = [codes.get(xf.get("numFmtId"), "") for xf in styles.iterfind("{*}cellXfs/{*}xf")]
        digits = {str(i): len(code) for i, code in enumerate(formats) if re.fullmatch("00+", code)}
        if not digits:
            return {}
        cells = ElementTree.fromstring(archive.read(_sheet_part(archive, sheet_name))).iterfind(".//{*}c")
        return {_position(c.attrib["r"]): digits[c.attrib["s"]] for c in cells if c.get("s") in digits}
    except (zipfile.BadZipFile, KeyError, StopIteration):
        return {}


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    key = next(v for s in sheets if s.get("name") == name for k, v in s.items() if k.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def convert(source: IO[bytes], out: IO[str]) -> None:
    book = CalamineWorkbook.from_filelike(source)
    sizes, best, number = [], None, 0
    for index, about in enumerate(book.sheets_metadata):
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_index(index)
            sizes.append(sheet.height * sheet.width)
            if sizes[-1] > max(sizes[:-1], default=0):
                best, number = sheet, index + 1
    if best is None or best.start is None:
        return
    padded, writer = padded_cells(source, best.name), csv.writer(out, lineterminator="\n")
    for row, values in enumerate(best.iter_rows()):
        cells = list(map(cell_text, values))
        if padded:
            places = (padded.get((row, i), 0) for i in range(best.start[1], best.start[1] + len(cells)))
            cells = [c.zfill(n) if c.isdigit() else c for c, n in zip(cells, places, strict=True)]
        writer.writerow(cells)
    if (count := sum(size > NOTES_SHARE * max(sizes) for size in sizes)) > 1:
        print("sheets", count, number, file=sys.stderr)


if __name__ == "__main__":
    kinds = (resource.RLIMIT_DATA, resource.RLIMIT_FSIZE, resource.RLIMIT_CPU, resource.RLIMIT_CORE)
    for kind, bound in zip(kinds, [*map(int, sys.argv[1:]), 0], strict=True):
        resource.setrlimit(kind, (bound, bound))
    with io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="") as stdout:
        convert(sys.stdin.buffer, stdout)
