"""Unpacks gzip data and vets workbooks, within limits on what they unpack to."""

import gzip
import io
import sys
import zipfile
import zlib
from pathlib import Path

from sliproad.sim.errors import InputError

GZIP = b"\x1f\x8b"
_CHUNK = 1 << 24
_ALWAYS_ALLOWED, _MOST_RATIO = 100_000_000, 200
"""Real files shrink to a fiftieth at best, so a bomb is refused long before the overall limit."""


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
