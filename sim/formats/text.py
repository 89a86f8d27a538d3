"""Opens users' files: one place for missing files, packed data and text encodings."""

import gzip
import io
import logging
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path

from sliproad.sim.errors import InputError
from sliproad.sim.inputs import note_inputs

logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())  # it complains of empty files

USUAL = ("utf-8", "windows-1252")
MOST_BYTES = 4_000_000_000
_MOST_STREAMED = 500_000_000
GZIP = b"\x1f\x8b"
_CHUNK = 1 << 24
_ALWAYS_ALLOWED, _MOST_RATIO = 100_000_000, 200
"""Real files shrink to a fiftieth at best, so a bomb is refused long before the overall limit."""


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """The file's content, or an InputError that says why it cannot be had."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            most = most if size else min(most, _MOST_STREAMED)  # a pipe has no size, nor an end
            data = b"" if size > most else file.read(-1 if size else most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: is no name for a file.") from None
    note_inputs([path])
    if max(size, len(data)) > most:
        raise InputError(f"{path}: is too large. Such a file may hold {most / 1e6:,.0f} MB.")
    return data


def read_text(path: Path, most: int = _MOST_STREAMED) -> str:
    """The file's text, without a byte-order mark and with plain line ends."""
    return plain_lines(decode(read_bytes(path, most))[0], path)


def decode(data: bytes, *, encodings: tuple[str, ...] = USUAL) -> tuple[str, str]:
    """The text and its encoding: that of a byte-order mark, or else the first of `encodings` that
    fits, or else the one that an XML declaration names.

    Statistical detectors misread short names, even in UTF-8, so a fixed order is used.
    """
    from bs4 import UnicodeDammit

    decoded = UnicodeDammit(data, user_encodings=encodings)
    return decoded.unicode_markup or "", decoded.original_encoding or ""


def code_page_note(text: str, encoding: str) -> str:
    """For text that was not Unicode, so that the user sees whether its letters came out right."""
    letters = " ".join(list(dict.fromkeys(re.findall(r"[^\0-\x7f]", text)))[:8])
    return (
        f"it is not UTF-8 and was read as {encoding}, which gives the characters {letters}. "
        "Are they wrong?"
    )


def plain_lines(text: str, path: Path) -> str:
    """The text with the line ends of Unix."""
    # Old Windows programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}: line {line}: has a zero byte, so it is damaged or is not text. "
            "Save it as UTF-8."
        )
    return text


def gunzipped(data: bytes, path: Path, most: int) -> bytes:
    """Raises InputError if it is damaged, or holds more than `most` bytes."""
    most = _allowed(data, most)
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while unpacked.tell() <= most and unpacked.write(file.read(_CHUNK)):
                pass
    except (EOFError, OSError, zlib.error):
        raise InputError(f"{path}: the gzip data is cut short or damaged.") from None
    if unpacked.tell() > most:
        raise _too_large(path, most)
    return unpacked.getvalue()


def check_archive(data: bytes, path: Path, most: int) -> None:
    """Unpacks it once without keeping anything, since the sizes that it states may be false."""
    most, size = _allowed(data, most), 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.infolist():
                member.file_size = sys.maxsize  # or zipfile would stop at the stated size
                with archive.open(member) as file:
                    while size <= most and (chunk := file.read(_CHUNK)):
                        size += len(chunk)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}).") from None
    if size > most:
        raise _too_large(path, most)


def _allowed(data: bytes, most: int) -> int:
    return min(most, max(_ALWAYS_ALLOWED, _MOST_RATIO * len(data)))


def _too_large(path: Path, most: int) -> InputError:
    return InputError(f"{path}: is too large. It may hold {most / 1e6:,.0f} MB unpacked.")
