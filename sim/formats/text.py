"""Opens users' files: one place for missing files and for text encodings."""

import codecs
import os
import re
from pathlib import Path

from sliproad.sim.errors import InputError

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# Western text has an accent here and there. Other scripts, taken for it, give long runs of
# accented letters, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\0-\x7f\xa0\u2013-\u201d]{3}|[¡-¬¯³¹-¿][a-z]{2}|\ufffd")
_SAMPLE = 1 << 16
MOST_BYTES = 4_000_000_000
_MOST_STREAMED = 500_000_000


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
    if max(size, len(data)) > most:
        raise InputError(f"{path}: is too large. Such a file may hold {most / 1e6:,.0f} MB.")
    return data


def read_text(path: Path, most: int = _MOST_STREAMED) -> str:
    """The file's text, without a byte-order mark and with plain line ends."""
    return as_utf8(read_bytes(path, most), path)[0].decode()


def as_utf8(
    data: bytes, path: Path, encoding: str | None = None, remedy: str = "Save it as UTF-8."
) -> tuple[bytes, str | None]:
    """A file's content as UTF-8 with plain line ends, and its code page if that was guessed.

    What the file itself marks overrules `encoding`. `remedy` ends the message of a failure.
    """
    encoding = marked_encoding(data) or encoding
    guess = None
    if encoding is None and not _is_utf8(data):
        encoding = guess = _likely_code_page(data)
        encoding = encoding or "utf-8"
    if encoding is not None:
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}: line {line}: is not {encoding} text. {remedy}") from None
        except (LookupError, UnicodeError):
            raise InputError(f"{path}: there is no text encoding '{encoding}'. {remedy}") from None
    # Old Windows programs end a file with Ctrl-Z, and some loggers pad it with zeros.
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{path}: line {line}: has a zero byte, so it is damaged or is not text.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, guess


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit, separator and line end.
    sample = data[:_SAMPLE].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 10 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _likely_code_page(data: bytes) -> str | None:
    """None for UTF-8 with a few damaged bytes, which any code page would garble."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:1000])
    lenient = sample.decode(errors="replace")
    if sum(not letter.isascii() for letter in lenient) >= 2 * lenient.count("\ufffd"):
        return None
    # Statistics cannot tell the Latin pages apart from a few names, so the commonest comes first.
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample[:_SAMPLE].rpartition(b"\n")[0] or sample, cp_isolation=_CODE_PAGES)
    return match.encoding if (match := best.best()) else "cp1252"
