"""Splits text into cells, at commas, semicolons, tabs, bars or white space."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.grid import ROW, Grid, matches
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.formats.text import USUAL, code_page_note, decode, plain_lines

_DECLARED = re.compile(r'"?sep=([ -~\t])"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_BLOCK_BYTES = 1 << 20
_BLOCK_ROWS = 500


def read_delimited(data: bytes, path: Path, options: Options) -> Grid:
    """The cells of a text file."""
    named = (options.encoding.lower(),) if options.encoding else ()
    text, encoding = decode(data, encodings=named + USUAL)
    text = plain_lines(text, path)
    notes = []
    if encoding not in named and not encoding.startswith("utf"):
        remedy = options.remedy("encoding", "NAME", otherwise="Save it as UTF-8.")
        notes.append(f"{code_page_note(text, encoding)} {remedy}")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text[: 1 << 18])
    data = text.encode(errors="replace")
    del text  # It may be a gigabyte.
    chunks, lines = [], [np.empty(0, dtype=np.int64)]
    for rows, numbers in _blocks(data, separator, path):
        filled = pc.not_equal(pc.utf8_trim_whitespace(pc.binary_join(rows, "")), "")
        chunks.append(rows.filter(filled))
        lines.append(numbers[np.asarray(filled)])
    cells = pa.chunked_array(chunks, ROW)
    return Grid(str(path), cells, np.concatenate(lines), separator, notes=notes)


def _separator(sample: str) -> str:
    lines = [line for line in _QUOTED.sub("x", sample).split("\n") if line.strip()][:200]
    # The comma comes last because it also turns up in numbers and titles.
    for separator in "\t;|,":
        having = [at for at, line in enumerate(lines) if separator in line]
        if 4 * len(having) < len(lines) or not having or len(having) == 1 < len(lines) - 1:
            continue
        commas = {lines[at].count(",") for at in (max(having[0] - 1, 0), *having)}
        inside_comma_cells = separator != "," and having[0] and len(commas) == 1 and min(commas)
        if not inside_comma_cells:
            return separator
    return " "


def _blocks(data: bytes, separator: str, path: Path) -> Iterator[tuple[pa.Array, Integers]]:
    """Arrow splits lines far faster than `csv`, which takes over once a quote matters."""
    between = r"\s" if separator == " " else f"\\x{ord(separator):02x}"
    cell = f'(?:"[^"{between}]+"|[^"{between}]*' + (")" if separator == " " else '|"")')
    start, line = 0, 1
    while start < len(data):
        stop = data.find(b"\n", start + _BLOCK_BYTES)
        stop = len(data) if stop < 0 else stop
        lines = pc.split_pattern(pa.array([data[start:stop]], pa.string()), "\n").values
        if data.find(b'"', start, stop) >= 0:
            if not matches(lines, f"{cell}(?:{between}{cell})*").all():
                break
            lines = pc.replace_substring(lines, '"', "")
        if separator == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim(lines, " \t#"))
        else:
            rows = pc.split_pattern(lines, separator)
        yield rows, np.arange(line, line + len(lines))
        start, line = stop + 1, line + len(lines)
    records = _records(data, start, line, separator, path)
    while block := list(islice(records, _BLOCK_ROWS)):
        cells, numbers = zip(*block, strict=True)
        yield pa.array(cells, ROW), np.array(numbers)


def _records(
    data: bytes, start: int, first_line: int, separator: str, path: Path
) -> Iterator[tuple[list[str], int]]:
    stream = io.BytesIO(data)
    stream.seek(start)
    lines = (line.decode() for line in stream)
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, unpaired = first_line, data.count(b'"') % 2
    try:
        for row in reader:
            # A stray quote swallows the rows after it, which shows as whole rows inside one cell.
            if first_line + reader.line_num > line + 1 or (row and row[-1].endswith("\n")):
                inside = max(cell.partition("\n")[2].count(separator) for cell in row)
                if inside >= max(len(row) - 1, 2) or (not inside and unpaired):
                    raise csv.Error
            yield row, line
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(f'{path}: line {line}: a quote (") opens and is not closed.') from None
