"""From a path or a message to plain bytes: unpacked, within limits, and in UTF-8 if they are text."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import pyarrow as pa

from arterial.core.errors import InputError, TooLarge

FilePath: TypeAlias = str | PathLike[str]


class Limits(NamedTuple):
    """The most that one input may hold. Bytes are counted after unpacking."""

    of: str
    size: int
    rows: int

    def check(self, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
        if size > self.size:
            raise TooLarge(f"it holds more than {self.size >> 20:,} MiB, the limit for {self.of}")
        if rows > self.rows:
            raise TooLarge(f"it holds more than {self.rows:,} rows, the limit for {self.of}")
        if cells > 10 * self.rows:
            raise TooLarge(f"it holds more than {10 * self.rows:,} values, the limit for {self.of}")


FILE_LIMITS = Limits("a file", 2 << 30, 100_000_000)
MESSAGE_LIMITS = Limits("a message", 64 << 20, 2_000_000)

_BLOCK = 1 << 22
_ZIP = b"PK\x03\x04"
_UNPACKERS: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
    (b"\x28\xb5\x2f\xfd",): lambda packed: pa.CompressedInputStream(packed, "zstd"),
    (_ZIP,): lambda packed: _only_member(zipfile.ZipFile(packed)),
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python's "surrogateescape" keeps each byte that is not UTF-8 as a code point from 0xDC80 up.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before any `InputError` that does not name a file yet."""
    try:
        yield
    except InputError as error:
        if "filename" not in vars(error):
            error.args, vars(error)["filename"] = (f"{path}: {error}",), path
        raise


def read_file(path: FilePath) -> bytes:
    """All that a file or pipe holds, unpacked."""
    with opened(path) as file:
        if Path(path).is_file():
            FILE_LIMITS.check(size=Path(path).stat().st_size)
            return unpack(file.read(), FILE_LIMITS)
        return unpack(drain(file, FILE_LIMITS), FILE_LIMITS)


def read_start(path: FilePath, size: int = 4096) -> bytes:
    """The first bytes of a file, unpacked."""
    with opened(path) as file:
        unpacker = unpacker_for(file.peek(8))
        return bytes((unpacker(file) if unpacker else file).read(size))


def zip_members(path: FilePath) -> list[str]:
    """The names in a zip archive; none for any other file."""
    with opened(path) as file:
        return zipfile.ZipFile(file).namelist() if file.peek(8).startswith(_ZIP) else []


def unpack(data: bytes, limits: Limits) -> bytes:
    """Undo gzip, bzip2, xz, zstd or zip, stopping as soon as the limit is passed."""
    limits.check(size=len(data))
    unpacker = unpacker_for(data)
    if unpacker is None:
        return data
    with reporting_damage():
        return drain(unpacker(io.BytesIO(data)), limits)


class Text(NamedTuple):
    utf8: bytes  # with no byte-order mark, and with "\n" for every line ending
    guessed: bool  # whether bytes that are not UTF-8 were taken for Windows-1252


def as_text(data: bytes, encoding: str | None = None) -> Text:
    """Text in the encoding that it shows, else in `encoding`, else in UTF-8 or Windows-1252."""
    guessed = False
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    else:
        encoding = _wide_encoding(data) or encoding
    if encoding:
        try:
            data = data.decode(encoding, "replace").encode(errors="replace")
        except (LookupError, UnicodeError):
            raise InputError(f"{encoding!r} is not a text encoding; try one such as cp1251") from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data, guessed = data.decode(errors="surrogateescape").translate(_WESTERN).encode(), True
    if data[:1024].count(0) > 2:
        raise InputError("it is neither text nor a format that Arterial reads")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Text(data, guessed)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def unpacker_for(start: bytes) -> Any:
    return next((unpacker for magic, unpacker in _UNPACKERS.items() if start.startswith(magic)), None)


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store"))]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("it is a spreadsheet or a document: save the table as CSV")
    if len(names) != 1:
        raise InputError(
            f"the archive holds {len(names)} files, not one: unpack it and name the file to read"
        )
    return archive.open(names[0])


def drain(stream: IO[bytes], limits: Limits) -> bytes:
    drained = io.BytesIO()
    while block := stream.read(_BLOCK):
        limits.check(size=drained.tell() + len(block))
        drained.write(block)
    return drained.getvalue()


@contextmanager
def opened(path: FilePath) -> Iterator[io.BufferedReader]:
    with reporting_damage(), open(path, "rb") as file:
        yield file


@contextmanager
def reporting_damage(errors: tuple[type[Exception], ...] = _DAMAGE) -> Iterator[None]:
    """Turn what a library raises on broken input into `InputError`."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({str(error)[:200]})"
        raise InputError(cause) from None
