"""Reads numbers, with either decimal mark, grouped thousands, and units in the cells."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sliproad.sim.arrays import Floats
from sliproad.sim.formats.tables.grid import distinct, matches
from sliproad.sim.formats.tables.names import unit_named
from sliproad.sim.units import DURATION, HOUR, Dimension

EITHER_WAY = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}(?:\s*[^\d\s.,e].*)?"
"""1.234 is a little over one, or over a thousand."""

_GAPS = " \u00a0\u202f\u2009"
_SPACES = f"{_GAPS}'’"
_OTHER = {".": ",", ",": "."}
_ROWS_SAMPLED = 2000
_STOPWATCH = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")


def _pattern(mark: str) -> str:
    whole = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})+|\d+"
    # Arrow's \s knows no fixed spaces, which would then pass for the start of a unit.
    unit = rf"[\s{_GAPS}]*([^\d\s{_SPACES}.,:].*)?"
    return rf"([-+−]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?){unit}"


_NUMBER = {mark: re.compile(_pattern(mark), re.IGNORECASE) for mark in ".,"}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−", ".-", _OTHER[mark] + _SPACES) for mark in _OTHER}


def marks_shown(columns: Sequence[pa.Array]) -> dict[str, int]:
    """For each decimal mark in use, how many cells can be read with it alone."""
    for stop in (_ROWS_SAMPLED, None):
        counts = dict.fromkeys(_OTHER, 0)
        for cells in columns:
            marked = cells[:stop].filter(pc.match_substring_regex(cells[:stop], "[.,]"))
            point, comma = (matches(marked, _pattern(mark)) for mark in ".,")
            counts["."] += int((point & ~comma).sum())
            counts[","] += int((comma & ~point).sum())
        if any(counts.values()):
            break
    return {mark: count for mark, count in counts.items() if count}


def parse_numbers(cells: pa.Array, mark: str, dimension: Dimension | None, size: float) -> Floats:
    """Values in SI, NaN where there is none. `size` is that of the unit of bare numbers."""
    plain = matches(cells, rf"-?\d+(?:[{mark}]\d+)?(?:e[-+]?\d+)?")
    text = cells.filter(plain)
    text = pc.replace_substring(text, ",", ".") if mark == "," else text
    values = np.empty(len(cells))
    values[plain] = text.cast(pa.float64()).to_numpy() * size
    others, places = distinct(cells.filter(~plain))
    values[~plain] = np.array([_parse(cell, mark, dimension, size) for cell in others])[places]
    values[np.isinf(values)] = np.nan
    return values


def _parse(cell: str, mark: str, dimension: Dimension | None, size: float) -> float:
    if dimension is DURATION and (watch := _STOPWATCH.fullmatch(cell)):
        hours, minutes, seconds = (float(n.replace(",", ".")) for n in watch.groups("0"))
        return hours * HOUR + minutes * 60 + seconds
    if not (match := _NUMBER[mark].fullmatch(unicodedata.normalize("NFKC", cell))):
        return math.nan
    if match[2]:
        unit = unit_named(match[2], dimension)
        size = dimension.units[unit] if dimension and unit else math.nan
    return float(match[1].translate(_TO_PYTHON[mark])) * size
