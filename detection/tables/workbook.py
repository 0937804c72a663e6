"""Excel and OpenDocument workbooks, turned into CSV by a process of their own.

The workbook library holds a whole sheet as a dense grid, and aborts when that does not fit: one cell in a
far corner asks for gigabytes. A child with a memory limit keeps that from harming its caller.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO

from detection import limits
from detection.errors import InputError

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_CONVERTER = Path(__file__).with_name("workbook_child.py")
# A full sheet of a million rows takes about ten seconds.
CPU_LIMIT_S = 120
# The zip's directory, which lists the parts, is at its end.
_DIRECTORY_BYTES = 1 << 18
_WORKBOOK_PART = re.compile(rb"PK\x01\x02.{42}xl/workbook\.(?:xml|bin)", re.DOTALL)


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(128)
        if not head.startswith(b"PK\x03\x04"):
            return head.startswith(_OLE)
        file.seek(max(file.seek(0, 2) - _DIRECTORY_BYTES, 0))
        return b"opendocument.spreadsheet" in head or bool(_WORKBOOK_PART.search(file.read()))


def workbook_as_csv(path: Path) -> tuple[IO[bytes], list[str]]:
    """Its fullest sheet in an anonymous temporary file, and warnings."""
    limits.check_size(path.stat().st_size, limits.MAX_WORKBOOK_BYTES, "This workbook")
    bounds = (limits.MAX_WORKBOOK_MEMORY_BYTES, limits.MAX_WORKBOOK_BYTES, CPU_LIMIT_S)
    out = tempfile.TemporaryFile()  # noqa: SIM115
    with path.open("rb") as source:
        command = [sys.executable, "-P", str(_CONVERTER), *map(str, bounds)]
        child = subprocess.run(command, stdin=source, stdout=out, stderr=subprocess.PIPE, check=False)
    report = child.stderr.decode(errors="replace").split()
    if child.returncode:
        out.close()
        raise InputError(_failure(child.returncode, report))
    out.seek(0)
    if report[-3:-2] != ["sheets"]:
        return out, []
    return out, [
        f"The workbook has {report[-2]} sheets with data. Only the fullest, sheet {report[-1]}, was read."
    ]


def _failure(status: int, report: list[str]) -> str:
    if status < 0 or {"MemoryError", "large", "limit"} & set(report):
        return (
            f"This workbook is too large: the limit is {limits.size_text(limits.MAX_WORKBOOK_MEMORY_BYTES)} "
            "of memory once opened. Save the sheet as CSV."
        )
    if any("PasswordError" in word for word in report):
        return "This workbook is protected by a password. Save it without one, or as CSV."
    return "This file is damaged, or is an Office document but no workbook. Save the table again, or as CSV."
