"""Reads the cells of xlsx, xls and ods workbooks."""

import datetime
import io
import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables.grid import ROW, Grid
from sliproad.sim.formats.text import check_archive

_FORMULA_ERROR = "#ERROR"
_MOST_UNPACKED, _MOST_CELLS = 2_000_000_000, 50_000_000
_DAYS_ZERO = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)
_MOST_DAYS = 31


def read_sheets(data: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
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
            grids[name] = _grid(rows, source)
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


def _grid(cells: list[list[object]], source: str) -> Grid:
    rows: list[list[str]] = []
    lines = []
    stored: dict[int, Floats] = {}
    if any(isinstance(value, datetime.time) for values in cells for value in values):
        cells = [[_past_midnight(value) for value in values] for values in cells]
    for line, values in enumerate(cells, start=1):
        row = [_text(value) for value in values]
        if not "".join(row).strip():
            continue
        for index, value in enumerate(values):
            if isinstance(value, int | float) and not isinstance(value, bool):
                if index not in stored:
                    stored[index] = np.full(len(cells), np.nan)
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
