"""Reads turning counts as counting firms deliver them: a row a period, a column a movement.

Over the sheets of a workbook, classes add up and periods follow one another.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.formats.tables import Options, names
from sliproad.sim.formats.tables.files import bare_name, open_sheets
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import after
from sliproad.sim.formats.tables.times import DAY, HALF_DAY, on_24_hour_clock, parse_clock
from sliproad.sim.units import HOUR, clock

_KINDS = (
    ("car", r"motor ?(?:cycles?|bikes?)|mcl?"),
    ("unused", r"peds?|pedestrians?|bicycles?|bikes?|cycles?|cyclists?|crosswalks?|pcl|scooters?"),
    ("total", r"totals?|combined|all(?: motor)?(?: vehicles| classes| traffic|$)|cars.*trucks"),
    ("truck", r"heavy|heavies|trucks?|mediums?|articulated|hgvs?|ogv ?\d?|hv"),
    ("bus", r"bus|buses|psv|coaches"),
    ("car", r"cars?|lights?|autos?|passenger|lgvs?|vans?|taxis?"),
)
"""What a sheet's name says that it counts. The first that fits holds."""
_SUMMARY_SHEET = re.compile(r"summary|peak|diagram", re.IGNORECASE)
_TIME = r"\d\d?[:.h]\d\d(?::\d\d)?(?:\s?[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?P<date>\S.*?\d)[\sT,]+)??(?P<first>{_TIME})(?:\s*(?:[-–—]|to)\s*(?P<last>{_TIME}))?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}")
_HOURLY = re.compile(r"\bvph\b|veh\w*\.? ?(?:/|per) ?h", re.IGNORECASE)
_SUMMARY_ROW = re.compile(r"total|sum|peak|average|mean|%|phf", re.IGNORECASE)

Movement = tuple[str, str]
"""A bound, such as `northbound`, and `left`, `through`, `right` or `u-turn`."""
_POINTS = ("north", "east", "south", "west")
_DIAGONAL = "(?:north|south) ?(?:east|west)"
_TURNS = {
    "left": "left|lt|l",
    "through": "through|thru|straight|ahead|straightahead|th|t",
    "right": "right|rt|r|(?:right|rt)(?:turn)?onred|rtor",
    "u-turn": "u|ut",
}
_BOUND_PREFIX = re.compile(r"(?:north|east|south|west)bound|[nesw]b|from(?:north|east|south|west)")
_NO_VEHICLES = re.compile(r"total|sum|ped|cross|bike|bicycl|cycl|^all|^app|^int|hour|phf|%|rolling")
_LABEL_ROWS = 3


@dataclass(frozen=True)
class TurningCounts:
    """`vehicles` is indexed by `begin` and `end`, in order, and has a column for each movement."""

    vehicles: pd.DataFrame
    by_type: pd.DataFrame
    """With the same rows, those counted as `truck` and as `bus`. No columns if none are apart."""
    warnings: list[str]


def read_turning_counts(
    path: Path, options: Options, *, date: str | None = None, approaches: Mapping[str, str]
) -> TurningCounts:
    """`date` picks one day of several. `approaches` maps the file's labels to bounds."""
    # Only a sheet with no turns at all is passed over. Any other would take its vehicles with it.
    found, _ = open_sheets(path, options, _row_of_turns)
    unused = [name for name in found if _kind(name) == "unused"]
    if any(_kind(name) in ("car", "total") for name in found):
        unused += [name for name in found if _SUMMARY_SHEET.search(name) and not _kind(name)]
    if len(unused) == len(found):
        raise InputError(f"{path}: counts no motor vehicles, only {', '.join(unused)}.")
    warnings = [f"{path}: these sheets are not used: {', '.join(unused)}."] if unused else []
    sheets: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for name, (grid, row) in found.items():
        if name not in unused:
            sheets[_kind(name)][name] = _read_periods(grid, row, approaches, date, options)
            warnings += [f"{grid.source}: {note}" for note in grid.notes]
    if len(found) == 1 and _kind(next(iter(found)) or bare_name(path)) == "car":
        warnings.append(f"{path}: by its name it counts no heavy vehicles, so they are missing.")
    classes = [table for kind in ("car", "truck", "bus") for table in sheets[kind].values()]
    # Totals take in any bicycles. Without a sheet of those, they may hold further classes.
    if sheets["total"] and not (unused and sheets["car"] and sheets["truck"]):
        parts = sheets["total"]
    else:
        parts = ({"the classes": _added(classes)} if classes else {}) | sheets[""]
    vehicles = pd.concat(parts.values()).fillna(0.0).sort_index()
    begins, ends = (vehicles.index.get_level_values(level) for level in ("begin", "end"))
    if (begins[1:] < ends[:-1]).any():
        read = [name for name in found if name not in unused]
        remedy = options.remedy("sheet", *read, otherwise="Keep one.")
        raise InputError(f"{path}: the sheets {', '.join(read)} count the same times. {remedy}")
    by_type = {
        kind: _added(list(sheets[kind].values())).sum(axis=1).reindex(vehicles.index).fillna(0.0)
        for kind in ("truck", "bus")
        if sheets[kind]
    }
    return TurningCounts(vehicles, pd.DataFrame(by_type, vehicles.index), warnings)


def _kind(name: str) -> str:
    """Nothing if the name gives no class."""
    words = " ".join(names.words(name))
    return next((kind for kind, sign in _KINDS if re.search(rf"\b(?:{sign})\b", words)), "")


def _added(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables).groupby(level=["begin", "end"]).sum()


def _read_periods(
    grid: Grid, header: int, approaches: Mapping[str, str], date: str | None, options: Options
) -> pd.DataFrame:
    """Vehicles by `begin` and `end`, with a column for each movement."""
    movements = _movements(grid, header, approaches)
    titles = " ".join(cell for row in grid.head[: header + 1] for cell in row)
    if re.search(r"\bpc[ue]s?\b", titles, re.IGNORECASE):
        raise InputError(f"{grid.source}: the counts are in car units. Give them in vehicles.")
    columns = _label_columns(grid, header, min(movements))
    stamps = _stamps(grid, header, columns, list(movements))
    if date is not None:
        if date not in (dates := list(stamps["date"].unique())):
            raise InputError(f"{grid.source}: {unknown('date', date, dates)}")
        stamps = stamps[stamps["date"] == date]
    begin, end = _periods(grid, " ".join(columns.values()), stamps, options)
    rows = {row: grid.row(row) for row in stamps.index}
    numbers = [[_number(grid, row, at, rows[row]) for at in movements] for row in rows]
    counts = pd.DataFrame(numbers, columns=pd.MultiIndex.from_tuples(movements.values()))
    counts = counts.T.groupby(level=[0, 1], sort=False).sum().T  # Right turns on red add up.
    if _HOURLY.search(titles):
        counts = counts.mul((end - begin) / HOUR, axis=0)
    counts.index = pd.MultiIndex.from_arrays([begin, end], names=["begin", "end"])
    return _once_each(grid, counts, list(rows))


def _stamps(grid: Grid, header: int, columns: dict[int, str], counts: list[int]) -> pd.DataFrame:
    """By row of the grid: its `date`, and its `first` and `last` time, as text."""
    found, date = {}, ""
    timed = [at for at in columns if re.search("time|period|hour", columns[at])]
    for row in range(header + 1, len(grid.lines)):
        cells = grid.row(row)
        labels = [_as_clock(c) if at in timed else c for at, c in enumerate(cells) if at in columns]
        date = next(filter(_DATE.fullmatch, labels), date)
        times = [stamp for label in labels if (stamp := _STAMP.fullmatch(label))]
        counted = any(cells[at][:1].isdigit() for at in counts if at < len(cells))
        if not counted or any(map(_SUMMARY_ROW.search, labels)):
            continue
        if times:
            date = times[0]["date"] or date
            last = times[0]["last"] or (times[1]["first"] if times[1:] else "")
            found[row] = date, times[0]["first"], last
        elif odd := next((c for c in labels if c[:1].isdigit() and c != date), None):
            raise grid.error(row, f"'{odd}' is not a time such as 07:15.")
        else:
            grid.notes.append(f"line {grid.lines[row]} has no time, and is not used.")
    if not found:
        raise grid.error(header, "no row below has a time and counts.")
    return pd.DataFrame.from_dict(found, orient="index", columns=["date", "first", "last"])


def _label_columns(grid: Grid, header: int, first_count: int) -> dict[int, str]:
    """The words over each column before the counts, and over any other of times or dates."""
    rows = grid.head[max(header - 1, 0) : header + 1]
    return {
        at: " ".join(word for row in rows if at < len(row) for word in names.words(row[at]))
        for at, cell in enumerate(grid.head[header])
        if at < first_count or {"time", "date"} & set(names.words(cell))
    }


def _as_clock(cell: str) -> str:
    """715, and a spreadsheet's share of a day, as 7:15."""
    if re.fullmatch(r"0[.,]\d{3,}", cell):
        return clock(round(float(cell.replace(",", ".")) * DAY / 60) * 60)
    if compact := re.fullmatch(r'=?"?(\d{3,4}(?: ?[-–] ?\d{3,4})?)"?', cell):
        return re.sub(r"(\d\d?)(\d\d)\b", r"\1:\2", compact[1])
    return cell


def _periods(
    grid: Grid, words: str, stamps: pd.DataFrame, options: Options
) -> tuple[Floats, Floats]:
    """Begins and ends. `words` head the times, and may say that these end their periods."""
    rows = stamps.index.to_numpy()
    first, last = (np.array([parse_clock(t) for t in stamps[end]]) for end in ("first", "last"))
    if np.isnan(first).any():
        at = int(np.isnan(first).argmax())
        raise grid.error(rows[at], f"'{stamps['first'].iloc[at]}' is not a time.")
    length = (last - first) % HALF_DAY
    # In "4:00-4:15 pm" the one "pm" serves both times.
    shared = stamps["last"].str.contains("(?i)m") & ~stamps["first"].str.contains("(?i)m")
    first = np.where(shared, (last - length) % DAY, first)
    text = pa.array(list(stamps["first"].where(~shared, stamps["last"])))
    first = on_24_hour_clock(first, text, rows, [stamps["date"].factorize()[0]], grid, options)
    for at in range(1, len(first)):
        first[at] = after(first[at - 1], first[at] + first[at - 1] // DAY * DAY)
    if not np.isnan(length).any():
        # 07:00-07:14 runs to the start of the next.
        return first, first + np.where(length % 300 == 240, length + 60, length)
    steps = np.diff(np.unique(first))
    if not len(steps) or steps.min() > HOUR or (steps % steps.min()).any():
        cause = "it is open how long each period lasts. Write the times like 07:00-07:15."
        raise grid.error(rows[0], cause)
    step = float(steps.min())
    ending = re.search(r"\bend(?:s|ing)?\b", words) and not re.search("start|begin", words)
    return (first - step, first) if ending else (first, first + step)


def _number(grid: Grid, row: int, column: int, cells: list[str]) -> float:
    """Empty cells and dashes are zero. Counts are whole, so 1,234 and 1.234 are over a thousand."""
    cell = "".join(cells[column:][:1])
    value = grid.stored[column][row] if column in grid.stored else math.nan
    if math.isnan(value) and re.fullmatch(r"[-–—*]*|\d{1,3}(?:[.,\s'’]\d{3})+|\d{1,9}", cell):
        value = float(re.sub(r"\D", "", cell) or 0)
    elif math.isnan(value) and re.fullmatch(r"\d{1,9}[.,]\d+(?:[eE][-+]?\d\d?)?", cell):
        value = float(cell.replace(",", "."))
    if not 0 <= value < math.inf:
        raise grid.error(row, f"'{cell[:60]}' is not a number of vehicles.")
    return float(value)


def _once_each(grid: Grid, counts: pd.DataFrame, rows: list[int]) -> pd.DataFrame:
    """Without hourly totals, and without the rows that a summary of the peak hour repeats."""
    table = counts.set_axis(range(counts.shape[1]), axis=1).reset_index()
    table = table[~table.duplicated()].assign(length=table["end"] - table["begin"])
    kept: list[int] = []
    for at, begin, end in table.sort_values(["begin", "length"])[["begin", "end"]].itertuples():
        before = table.loc[kept[-1]] if kept else None
        if before is None or begin >= before["end"]:
            kept.append(at)
        elif end - begin <= before["length"]:
            cause = (
                f"{clock(begin)} is counted a second time. Keep one junction and one class to a "
                'sheet, and name a day as the file writes it: counts.date = "..."'
            )
            raise grid.error(rows[at], f"{cause}.")
    return counts.iloc[kept]


def _row_of_turns(grid: Grid) -> int:
    """The first row that names several turns."""
    for at, cells in enumerate(grid.head):
        if sum(_turn(cell) is not None for cell in cells) > 1:
            return at
    raise InputError(
        f"{grid.source}: no row names turns. Head the columns Left, Thru and Right under each "
        "approach, or NBL, NBT, NBR and so on."
    )


def _movements(grid: Grid, row: int, approaches: Mapping[str, str]) -> dict[int, Movement]:
    """By column. `approaches` gives the bound for a label that does not state one."""
    cells = grid.head[row]
    turns = {at: turn for at, cell in enumerate(cells) if (turn := _turn(cell))}
    bounds = {at: bound for at in turns if (bound := _own_bound(cells[at]))}
    if len(bounds) < len(turns):
        bounds = _bounds_above(grid, row, turns, approaches) | bounds
    seen = set()
    for at, turn in turns.items():
        movement = bounds[at], turn, names.key(cells[at]).endswith(("red", "rtor"))
        if movement in seen:
            cause = f"two columns hold {bounds[at]} {turn} traffic. Keep one junction to a sheet."
            raise grid.error(row, cause)
        seen.add(movement)
    for at in range(min(turns), len(cells)):
        key = "" if at in turns else names.key(cells[at])
        suspect = at < max(turns) or re.search("left|right|thru|through", key)
        if key and suspect and not _NO_VEHICLES.search(key):
            cause = f"'{cells[at]}' is no turn of a crossroads. Add it to Left, Thru or Right."
            raise grid.error(row, cause)
    return {at: (bounds[at], turn) for at, turn in turns.items()}


def _turn(cell: str) -> str | None:
    key = names.key(cell.partition("(")[0])
    key = key[prefix.end() :] if (prefix := _BOUND_PREFIX.match(key)) else key
    spelled = (t for t, words in _TURNS.items() if re.fullmatch(f"(?:{words})(?:turns?)?", key))
    return next(spelled, None)


def _own_bound(cell: str) -> str | None:
    """That of a header such as NBL or "Northbound Left"."""
    prefix = _BOUND_PREFIX.match(names.key(cell))
    return _bound(prefix[0].replace("from", "from ")) if prefix else None


def _bound(label: str) -> str | None:
    """The way that traffic is heading. "North" alone may be where it comes from or goes."""
    text = " ".join(re.findall(r"[a-z]+", label.lower()))
    if re.search(rf"{_DIAGONAL} ?(?:bound|leg|arm|approach)|from (?:the )?{_DIAGONAL}", text):
        return None
    for at, point in enumerate(_POINTS):
        if re.search(rf"\b(?:{point} ?bound|{point[0]} ?b)\b", text):
            return f"{point}bound"
        if re.search(rf"\b(?:from (?:the )?{point}|{point} (?:leg|arm|approach))\b", text):
            return f"{_POINTS[at - 2]}bound"
    return None


def _bounds_above(
    grid: Grid, row: int, turns: dict[int, str], approaches: Mapping[str, str]
) -> dict[int, str]:
    """By column, from the nearest row above whose labels all state a bound."""
    given = {names.key(label): bound for label, bound in approaches.items()}
    doubt = None
    for above in range(row - 1, max(row - 1 - _LABEL_ROWS, -1), -1):
        cells = grid.head[above][: max(turns) + 1]
        labels = {at: cell for at, cell in enumerate(cells) if cell}
        under = _under(labels, turns)
        bounds = {at: given.get(names.key(label)) or _bound(label) for at, label in under.items()}
        if under and all(bounds.values()):
            return {at: str(bound) for at, bound in bounds.items()}
        doubt = doubt or next(((above, under[at]) for at in under if not bounds[at]), None)
    if doubt is None:
        cause = "no row above the turns names each approach, as 'Northbound' or 'From South' does."
        raise grid.error(row, cause)
    label = " ".join(doubt[1].split())
    cause = (
        f"it is open which way the traffic under '{label}' is heading. Say so for each approach, "
        f'as in counts.approaches = {{ "{label}" = "southbound" }}.'
    )
    raise grid.error(doubt[0], cause)


def _under(labels: dict[int, str], turns: dict[int, str]) -> dict[int, str]:
    """The label over each turn, or nothing. A label begins its columns or is among them."""
    if min(turns) in labels:
        return {at: labels[max(start for start in labels if start <= at)] for at in turns}
    groups: list[dict[str, int]] = [{}]
    for at, turn in turns.items():
        if turn in groups[-1]:
            groups.append({})
        groups[-1][turn] = at
    under, start = dict[int, str](), 1
    for group in groups:
        end = max(group.values()) + 1
        own = [label for at, label in labels.items() if start <= at < end]
        if len(own) != 1:
            return {}
        under, start = under | dict.fromkeys(group.values(), own[0]), end
    return under
