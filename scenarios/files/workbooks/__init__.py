"""This package reads Excel and OpenDocument workbooks as sheets of text cells."""

import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

from scenarios import limits
from scenarios.files.text import Origin, decode, read_bytes
from scenarios.limits import MIB
from scenarios.quantities import shorten

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers document; export it as Excel or CSV",
}


class Workbook(NamedTuple):
    """A workbook's rows, by the sheet's name.

    An empty row has no cells, and a stored number has a decimal point.
    """

    sheets: dict[str, list[list[str]]]
    size: int  # the unpacked size in bytes


Content = str | Workbook


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_content(origin: Origin, limit: int) -> Content:
    """Return the sheets of the file that `origin` names if it is a workbook, and otherwise its text."""
    data = read_bytes(origin, limit)
    if is_workbook(data):
        return read_workbook(data, origin, min(limit, limits.WORKBOOK_BYTES))
    return decode(data, origin)


def read_workbook(data: bytes, origin: Origin, limit: int) -> Workbook:
    size = _unpacked_size(data, origin) if data.startswith(_ZIP) else len(data)
    if size > limit:
        raise origin.error(f"is larger than the limit of {limit // MIB} MiB for a workbook, once unpacked")
    script, memory = Path(__file__).with_name("unpacking.py"), 256 * MIB + 24 * size
    command = [sys.executable, "-P", str(script), str(memory), str(min(limit, 4 * MIB + 16 * size))]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    if re.search(b"MemoryError|memory allocation|Cell limit", done.stderr):
        raise origin.error("spans more cells than the limit for its size; is there a stray cell far away?")
    if b"PasswordError" in done.stderr:
        raise origin.error("is a workbook with a password; save it without one")
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].rpartition("Error: ")[2]
        raise origin.error(f"cannot be read as a workbook: {shorten(cause, 200)}")
    sheets = json.loads(done.stdout)
    if not any(map(any, sheets.values())):
        raise origin.error("is empty")
    return Workbook(sheets, size)


def _unpacked_size(data: bytes, origin: Origin) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise origin.error("is a damaged workbook or zip archive; was it cut short?") from None
    if not any(name == "content.xml" or name.startswith("xl/") for name in names):
        known = (what for name, what in _OTHER_ARCHIVES.items() if name in names)
        raise origin.error(f"is {next(known, 'a zip archive; unpack it first')}")
    return size
