"""This module turns a file's bytes into text, and defines `Origin`, which puts the file's name in each message."""

import codecs
import os
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from controller_shared.errors import InputError, unknown
from scenarios.files.options import ReadOptions
from scenarios.files.unused import Unused, UnusedItems
from scenarios.limits import MIB
from scenarios.quantities import NOT_GIVEN, is_placeholder, shorten

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, where text is needed",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, where text is needed",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"PAR1": "a Parquet file; save it as CSV",
    b"SQLite format 3": "an SQLite database; export the table as CSV",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text; save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}
# Read as Windows-1252, text in another code page shows runs of accents, or signs inside words.
_NOT_WESTERN = "[\xc0-\xff]{4}|[\xa1-\xff]{6}|[\x80-\x9f]{3}|[A-Za-z][£¥¨³¹¿¯¾¼¶±]+[a-z]"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding=["']([\w.-]+)["']""")


class PlacedError(InputError):
    """An input error that already names its file."""


@dataclass
class Findings:
    """What reading has found besides the data. All the files of one scenario share one of these."""

    # A plain warning has no tally. Each key starts with the name of the file.
    notes: dict[tuple[str, object], UnusedItems | None] = field(default_factory=dict)
    guesses: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # by flag and kind of file
    mapped: set[str] = field(default_factory=set)  # the keys of --columns that some file has had a use for
    matrices: int = 0  # the length of the series of matrices, if one was read


@dataclass
class Origin:
    """A source of input: its name in messages, the options to read it with, and what reading it has found."""

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    findings: Findings = field(default_factory=Findings)

    def error(self, message: object, place: int | str | None = None) -> PlacedError:
        """Return an error that names this file. `place` is a line number, or words such as `link 3`."""
        if isinstance(message, PlacedError):
            return message
        where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
        return PlacedError(f"{self.name}{where}: {message}")

    @contextmanager
    def at(self, place: int | str | None = None) -> Iterator[None]:
        """Give any input error inside this block the file's name and `place`."""
        try:
            yield
        except InputError as error:
            raise self.error(error, place) from None

    def warn(self, message: str) -> None:
        self.findings.notes.setdefault((self.name, message))

    def unused(self, kind: Unused, item: object, advice: str = "", key: Hashable = None) -> None:
        """Note something in the file that was not used. `key` identifies the item, if its text does not."""
        self._tally(kind, advice).add(item if key is None else key, str(item))

    def used(self, kind: Unused, key: Hashable) -> None:
        """Keep an item out of the report, even if another reading of this file has no use for it."""
        self._tally(kind, "").items[key] = None

    def _tally(self, kind: Unused, advice: str) -> UnusedItems:
        key = self.name, (kind, advice)
        if (tally := self.findings.notes.get(key)) is None:
            tally = self.findings.notes[key] = UnusedItems(kind, advice)
        return tally

    def is_empty(self, cell: str, what: str, place: int | str | None) -> bool:
        """Return whether a cell gives no value. A placeholder such as `NaN` gives none, and is reported."""
        if is_placeholder(cell):
            self.unused(Unused.PLACEHOLDER, describe_cell(cell, what, place))
            return True
        return cell.strip().casefold() in NOT_GIVEN

    def guessed(self, flag: str, value: object, file: str = "") -> None:
        """Note a guess as the flag that would say the same. `file` is the kind of file that it is about."""
        values = self.findings.guesses.setdefault((flag, file), [])
        if str(value) not in values:
            values.append(str(value))

    @property
    def warnings(self) -> list[str]:
        notes = self.findings.notes.items()
        worded = ((name, tally.warning() if tally else message) for (name, message), tally in notes)
        return [f"{name}: {message}" for name, message in worded if message]

    @property
    def decoration(self) -> list[str]:
        """The unused attributes that get no warning, because they only describe or draw."""
        tallies = (
            tally for tally in self.findings.notes.values() if tally and tally.kind is Unused.DECORATION
        )
        return [item for tally in tallies for item in tally.listed()]

    def sibling(self, name: str | os.PathLike[str]) -> "Origin":
        """Return the origin of another file, which has the same options and shares these findings."""
        return Origin(os.fspath(name), self.options, self.findings)


def quoted(text: object) -> str:
    return repr(shorten(str(text).strip()))


def describe_cell(cell: object, what: str, place: int | str | None) -> str:
    """Return a cell as a message names it, such as `'NaN' (length, line 4)`."""
    where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
    return f"{quoted(cell)} ({what}{where})"


def some(items: Iterable[object], most: int = 3) -> str:
    """Return the first few of `items` as text, for a message."""
    shown = [repr(shorten(item)) if isinstance(item, str) else str(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def line_at(text: str, offset: int) -> int:
    return (text.count("\n", 0, offset) or text.count("\r", 0, offset)) + 1


def read_text(origin: Origin, limit: int) -> str:
    return decode(read_bytes(origin, limit), origin)


def read_bytes(origin: Origin, limit: int) -> bytes:
    """Return the bytes of the file that `origin` names, which may be a pipe."""
    path = Path(origin.name)
    try:
        check_size(path.stat().st_size, limit, origin)
        data = bytearray()
        with path.open("rb") as file:
            while chunk := file.read(MIB):
                data += chunk
                check_size(len(data), limit, origin)
    except FileNotFoundError:
        raise origin.error(f"no such file{_nearest_file(path)}") from None
    except OSError as error:
        raise origin.error(f"cannot be read: {error.strerror or error}") from None
    except ValueError:
        raise origin.error("is not a file name") from None
    if not data and path.is_fifo():
        raise origin.error(
            "is a pipe with nothing left in it; a study reads it more than once, so give a file"
        )
    return bytes(data)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write at or under `path`, inside this block, into an input error."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}") from None


def check_size(size: int, limit: int, origin: Origin) -> None:
    if size > limit:
        raise origin.error(f"is larger than the limit of {limit // MIB} MiB for this kind of file")


def _nearest_file(path: Path) -> str:
    try:
        hint = unknown("file", path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        return ""
    return hint[hint.rindex("; did you mean") :] if "; did you mean" in hint else ""


def decode(data: bytes, origin: Origin) -> str:
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise origin.error(f"is {what}")
    text = _decode(data, origin)
    # Files that were joined have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a\x00")
    if "```" in text[:100]:  # the text was pasted from a chat or a README
        text = re.sub(r"(?m)^```\w*[ \t]*(?=\r?$)", "", text)
    if "\x00" in text:
        raise origin.error("is not text: it holds a zero byte", line_at(text, text.index("\x00")))
    if not text or text.isspace():
        raise origin.error("is empty")
    return text


def _decode(data: bytes, origin: Origin) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if marked:
        return _strictly(data, marked, origin)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        offset = error.start
    if origin.options.encoding:
        return _strictly(data, origin.options.encoding, origin)
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return _strictly(data, declared[1].decode(), origin)
    if b"\x00" in data:
        raise origin.error("is not a text file: it holds zero bytes")
    return _as_western(data, offset, origin)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 10 and min(even, odd) <= max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _strictly(data: bytes, encoding: str, origin: Origin) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise origin.error(f"declares the unknown encoding {encoding!r}; give --encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise origin.error(f"is not valid {encoding} text; save it again as UTF-8", line) from None


def _as_western(data: bytes, offset: int, origin: Origin) -> str:
    """Decode as Windows-1252, the commonest code page, and refuse the file if the result is plainly not words."""
    text = data.decode("cp1252", "replace")
    line = line_at(text, offset)
    if re.search("[^\x00-\x7f\ufffd]", data.decode("utf-8", "replace")) and re.search("Ã[^\x00-\x7f]", text):
        raise origin.error("is partly UTF-8 and partly not; save it again as UTF-8, or give --encoding", line)
    if "\ufffd" in text or re.search(_NOT_WESTERN, data.decode("latin-1")):
        raise origin.error(
            "is not UTF-8, and does not read as Western European text; name its code page with --encoding "
            "(such as cp1250, cp1251 or shift-jis), or save it as UTF-8",
            line,
        )
    before, after = text[max(0, offset - 20) : offset], text[offset + 1 : offset + 20]
    word = re.split(r"\W", before)[-1] + text[offset] + re.split(r"\W", after)[0]
    origin.guessed("encoding", "cp1252")
    origin.warn(f"not UTF-8, so read as Windows-1252 (line {line} has {word!r}); --encoding names another")
    return text


def locate(given: str | os.PathLike[str], folder: Path) -> Path:
    """Return the path that `given` means when seen from `folder`.

    It may have backslashes, if written on Windows.
    """
    if given == "":
        raise InputError("a file's name is empty")
    path = folder / os.path.expanduser(given)  # noqa: PTH111  (Path.expanduser raises for an unknown user)
    forward = folder / os.fspath(given).replace("\\", "/")
    return forward if not exists(path) and exists(forward) else path


def exists(path: Path) -> bool:
    return os.access(path, os.F_OK) if "\0" not in str(path) else False
