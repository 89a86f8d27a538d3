"""Finds the tables of a folder or a file, and splits text and workbooks into cells.

A file's format is told by its content. Text is split at commas, semicolons, tabs, bars or white
space. A workbook is xlsx, xls or ods.
"""

import csv
import datetime
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables.grid import ROW, Grid, matches
from sliproad.sim.formats.tables.parquet import ParquetGrid
from sliproad.sim.formats.tables.terms import Options
from sliproad.sim.formats.text import (
    GZIP,
    MOST_BYTES,
    USUAL,
    check_archive,
    code_page_note,
    decode,
    gunzipped,
    plain_lines,
    read_bytes,
)

Found = TypeVar("Found")
_ENDING = re.compile(
    r"\.(?:(?:csv|tsv|txt|dat|xlsx|xlsm|xls|ods|parquet)(?:\.gz)?|gz)$", re.IGNORECASE
)
_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DECLARED = re.compile(r'"?sep=([ -~\t])"?[,;\t ]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_BLOCK_BYTES = 1 << 20
_BLOCK_ROWS = 500
_FORMULA_ERROR = "#ERROR"
_MOST_UNPACKED, _MOST_CELLS = 2_000_000_000, 50_000_000
_DAYS_ZERO = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)
_MOST_DAYS = 31


def files_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """Those that are named as tables, and the rest, but none that is hidden or a lock."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None
    tables = [path for path in paths if path.is_file() and _ENDING.search(path.name)]
    return tables, [path for path in paths if path not in tables]


def bare_name(path: Path) -> str:
    """A file's name without its ending. The point of "MP12.5.csv.gz" is part of the name."""
    return _ENDING.sub("", path.name) if _ENDING.search(path.name) else path.stem


def open_sheets(
    path: Path, options: Options, find: Callable[[Grid], Found]
) -> tuple[dict[str, tuple[Grid, Found]], bool]:
    """By sheet, each grid in which `find` raises no InputError, and what it found there.

    Also returns whether there were other sheets.
    """
    found, failures = {}, []
    for name, grid in _grids(path, options).items():
        try:
            if len(grid.lines):
                found[name] = grid, find(grid)
        except InputError as error:
            failures.append(str(error))
    if not found:
        raise InputError("\n".join(failures) or f"{path}: is empty.")
    return found, bool(failures)


def open_table(path: Path, options: Options, find: Callable[[Grid], Found]) -> Found:
    """What `find` finds, where only one sheet may hold the table."""
    found, others = open_sheets(path, options, find)
    if len(found) > 1:
        remedy = options.remedy("sheet", *found, otherwise="Save the one you mean by itself.")
        raise InputError(f"{path}: the sheets {', '.join(found)} each hold such a table. {remedy}")
    ((name, (grid, result)),) = found.items()
    if others:
        grid.notes.append(f"only the sheet '{name}' was read, as no other holds such a table.")
    return result


def _grids(path: Path, options: Options) -> dict[str, Grid]:
    data = read_bytes(path)
    if data.startswith(GZIP):
        data = gunzipped(data, path, MOST_BYTES)
    if data.startswith(_WORKBOOKS):
        return _read_sheets(data, path, options.sheet)
    if data.startswith(_PARQUET):
        return {"": ParquetGrid(data, path)}
    return {"": _read_delimited(data, path, options)}


def _read_delimited(data: bytes, path: Path, options: Options) -> Grid:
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


def _read_sheets(data: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
    """The sheet of that name, or else all the visible ones."""
    try:
        if data.startswith(b"PK"):
            check_archive(data, path, _MOST_UNPACKED)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [n for n in book.sheet_names if n.strip().lower() == wanted.strip().lower()]
            if not names:
                raise InputError(f"{path}: {unknown('sheet', wanted, book.sheet_names)}")
        grids = {}
        for name in names:
            xml = _sheet_xml(data, name)
            _check_extent(xml, f"{path}, sheet '{name}'")
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            cells = sheet.to_python(skip_empty_area=False)
            rows: list[list[object]] = [list(row) for row in cells]
            _mark_failed_formulas(rows, xml)
            source = f"{path}, sheet '{name}'" if len(book.sheet_names) > 1 else str(path)
            grids[name] = _sheet_grid(rows, source)
    except (CalamineError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}).") from None
    return grids


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))


def _check_extent(xml: bytes, source: str) -> None:
    """Calamine lays out every cell up to the last, and ends the process if it has no memory."""
    filled = rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]{1,9})(\d{1,12})["'][^>]*(?<!/)>"""
    columns, last_row = {b"A"}, 0
    for cell in re.finditer(filled, xml):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last_column = max(columns, key=_column_number)
    if last_row * _column_number(last_column) > _MOST_CELLS:
        raise InputError(
            f"{source}: reaches to column {last_column.decode()} and row {last_row:,}, but may "
            f"have {_MOST_CELLS:,} cells. Delete any stray cells far out, or save it as CSV."
        )


def _sheet_grid(cells: list[list[object]], source: str) -> Grid:
    rows: list[list[str]] = []
    lines = []
    stored: dict[int, Floats] = defaultdict(lambda: np.full(len(cells), np.nan))
    if any(isinstance(value, datetime.time) for values in cells for value in values):
        cells = [[_past_midnight(value) for value in values] for values in cells]
    for line, values in enumerate(cells, start=1):
        row = [_text(value) for value in values]
        if not "".join(row).strip():
            continue
        for index, value in enumerate(values):
            if isinstance(value, int | float) and not isinstance(value, bool):
                stored[index][len(rows)] = value
        rows.append(row)
        lines.append(line)
    return Grid(
        source,
        pa.chunked_array([pa.array(rows, ROW)]),
        np.array(lines, dtype=np.int64),
        stored={index: numbers[: len(rows)] for index, numbers in stored.items()},
    )


def _past_midnight(value: object) -> object:
    """Among times of day, 24:15 is stored as 1.01, which is also a date just after day zero."""
    if isinstance(value, datetime.date):
        for zero in _DAYS_ZERO:
            since = datetime.datetime.fromisoformat(value.isoformat()) - zero
            if 0 <= since.days <= _MOST_DAYS:
                return since
    return value


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(value)


def _mark_failed_formulas(rows: list[list[object]], xml: bytes) -> None:
    """Calamine gives #REF! and formulas never computed as empty cells, which may count as zero."""
    # Only cells with content, as `_check_extent` has bounded where those lie.
    failed = rb'<c (?=[^>]*\br="([A-Z]{1,9})(\d{1,12})"[^>]*(?<!/)>)'
    failed += rb'(?:[^>]*\bt="e"|(?![^>]*"str")[^>]*><f[^>]*>[^<]*</f>(?!<v>[^<]))'
    for letters, line in re.findall(failed, xml) if b"</f>" in xml or b't="e"' in xml else []:
        index = _column_number(letters) - 1
        rows.extend([] for _ in range(int(line) - len(rows)))
        row = rows[int(line) - 1]
        row.extend([""] * (index + 1 - len(row)))
        row[index] = _FORMULA_ERROR


def _sheet_xml(data: bytes, sheet: str) -> bytes:
    """Empty for anything but xlsx."""
    if not data.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            entry = {entry.attrib["name"]: entry.attrib for entry in sheets}[sheet]
            targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
            target = targets[next(entry[key] for key in entry if key.endswith("}id"))]
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):
            return b""
