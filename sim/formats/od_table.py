"""Reads origin-destination demand: a long table, a column per interval, or a matrix."""

import math
import re
import statistics
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.files import open_table
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import (
    after,
    even_step,
    last_after_midnight,
    parse_interval,
)
from sliproad.sim.formats.tables.layout import find_layout
from sliproad.sim.formats.tables.reader import HEADER, TOTAL_LABEL, read_rows
from sliproad.sim.formats.tables.terms import Bound, Column, Layout, Options, Table, listed
from sliproad.sim.formats.tables.times import DAY

_STREAM = ["origin", "destination", "mix"]
_NUMBERS = "flow", "vehicles", "begin", "end"
_BREAK = 4 * units.HOUR
_RATE = re.compile(
    r"\bvph\b|(?:veh\w*|trips|cars|pc[ue]s?)\.?(?: ?/ ?|[ _]per[ _]|_)(\d* ?[a-z]+)", re.IGNORECASE
)
_KEYS = {key: f'{key} = "{{}}"' for key in ("sheet", "encoding", "decimal", "date_order")} | {
    "clock": "clock = {}",
    "headers": 'columns.{name} = "{value}"',
}


def _spellings(stems: str, *endings: str) -> tuple[str, ...]:
    return tuple(f"{stem} {ending}" for ending in ("", *endings) for stem in stems.split())


_COUNT = units.Dimension("a number", "120", {"veh": 1.0}, ("veh",))
# Whether a column holds rates or counts is known only once its unit is, as in "Trips (veh/h)".
_DEMAND = replace(units.FLOW, name="demand", units={**units.FLOW.units, **_COUNT.units})
_PLACES = ("zone", "id", "name", "link", "node", "place", "taz")
_VAGUE = ("volume", "demand", "value")
_ORIGIN = Column("origin", synonyms=_spellings("origin from orig o source", *_PLACES))
_DESTINATION = Column("destination", synonyms=_spellings("destination to dest d target", *_PLACES))
_FLOW = Column(
    "flow", _DEMAND, ("flows", "flow rate", "rate", "vph", "hourly flow"), required=False
)
_VEHICLES = Column(
    "vehicles",
    _DEMAND,
    ("trips", "count", "counts", "veh", "vehicle count", "number of vehicles", *_VAGUE),
    required=False,
)
_COLUMNS = (
    _ORIGIN,
    _DESTINATION,
    _FLOW,
    _VEHICLES,
    Column("begin", "time", _spellings("begin start from", "time"), "s", required=False),
    Column("end", "time", _spellings("end until finish to", "time"), "s", required=False),
    Column("period", synonyms=("interval", "time period", "time"), required=False),
    Column("mix", synonyms=("type", "vehicle type", "class", "vehicle class"), required=False),
    Column("date", required=False),
)
_TIMED = re.compile(r".*\d:\d\d.*")
_DESTINATIONS_DOWN = re.compile(r"(to|dest\w*|d)(\W+(from|orig\w*|o))?\W*", re.IGNORECASE)


@dataclass(frozen=True)
class OdRow:
    """Demand from one origin to one destination. Exactly one of `flow` and `vehicles` is set."""

    origin: str
    destination: str
    flow: float | None
    """In veh/s."""
    vehicles: float | None
    """A count over the period."""
    begin: float | None
    end: float | None
    """Seconds after midnight."""
    mix: str | None
    line: int


def read_od_table(path: Path, options: Options) -> tuple[list[OdRow], list[str]]:
    """The demand in a file, without its zeros, and warnings that name the scenario's keys."""
    options = replace(options, spelling=_KEYS)
    layout = open_table(path, options, lambda grid: _find_layout(grid, options))
    unmarked = _tell_rates_from_counts(layout)
    table = read_rows(layout, strict=True)
    _check_one_table(layout, table)
    records = [_row(record, layout) for record in table.frame.to_dict("records")]
    rows = pd.DataFrame(records, columns=[*_STREAM, "line", *_NUMBERS])
    rows = rows.astype(dict.fromkeys(_NUMBERS, float))
    if not layout.spread:
        _check_bare_times(layout, rows)
        _pass_midnight(rows)
        _add_ends(rows, table.source)
        _check_unit(layout.grid, unmarked, rows, options)
    rows = rows[(rows["flow"] > 0) | (rows["vehicles"] > 0)]
    # A run has no table of rows set aside, so its warnings name every line.
    warnings = table.warnings(every_line=True) + _doubts(layout, rows)
    given = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [OdRow(**row) for row in given], [f"{table.source}: {warning}" for warning in warnings]


def _tell_rates_from_counts(layout: Layout) -> list[str]:
    """Returns the headers that could stand over either."""
    unmarked = []
    if layout.spread and "flow" in layout.bound:
        del layout.bound["flow"]
    for name in {"flow", "vehicles"} & set(layout.bound):
        bound = layout.bound[name]
        # A title that ends in "trips" does not rule out another that says veh/h.
        unit = None if bound.index is None and bound.unit == "veh" else bound.unit
        key = "" if name in layout.options.headers else names.key(bound.header)
        vague = key in _VAGUE
        if unit is None and (bound.index is None or vague):
            unit = _unit_in_titles(layout)
        if unit is None and vague:
            layout.grid.notes.append(
                f"'{bound.header}' was read as vehicles in the period. "
                f"If it is a rate, head it '{bound.header} (veh/h)'."
            )
        unmarked += [bound.header] * (unit is None and key in (*_VAGUE, "flow", "flows"))
        unit = unit or ("veh/h" if name == "flow" else "veh")
        column = replace(bound.column, kind=_COUNT if unit == "veh" else units.FLOW)
        layout.bound[name] = replace(bound, column=column, unit=unit)
    return unmarked


def _check_unit(grid: Grid, unmarked: list[str], rows: pd.DataFrame, options: Options) -> None:
    """Counts and rates are the same numbers only in periods of an hour."""
    odd = list(rows["line"][(rows["end"] - rows["begin"] - units.HOUR).abs() > 0])
    for header in unmarked if odd else ():
        remedy = options.remedy("headers", f"flow={header}", f"vehicles={header}", otherwise="")
        doubt = f"'{header}' could be veh/h or vehicles in the period"
        if names.key(header) in _VAGUE:
            raise InputError(f"{grid.source}: line {odd[0]}: {doubt}. {remedy}")
        grid.notes.append(f"{doubt}, and was read as veh/h. {remedy}")


def _unit_in_titles(layout: Layout) -> str | None:
    for text in (*layout.header, *layout.titles):
        match = _RATE.search(text)
        # "Vehicles per 15 min" describes counts.
        if match and not (match[1] or "")[:1].isdigit():
            if unit := names.unit_named(match[0], units.FLOW):
                return unit
            if match[0].lower().startswith("pc"):
                raise InputError(
                    f"{layout.grid.source}: demand is in {match[0]}. Give it in veh/h."
                )
    return None


def _check_one_table(layout: Layout, table: Table) -> None:
    """Periods or days that the reader cannot tell apart would pile up into one."""
    repeated = [row.line for row in table.set_aside if row.reason == HEADER]
    if "destination" not in layout.bound:
        origins = table.frame.drop_duplicates("line")
        repeated += list(origins["line"][origins.duplicated("origin")])
    if layout.spread and repeated:
        raise InputError(
            f"{table.source}: line {min(repeated)}: an origin or the header comes a second time. "
            "Give each table a sheet or a file of its own."
        )
    if "date" in table.frame and len(days := table.frame.drop_duplicates("date")) > 1:
        raise InputError(
            f"{table.source}: line {days['line'].iloc[1]}: a second date begins. Keep one day, "
            "and write the hours after midnight as 24:00, 25:00 and so on."
        )


def _row(record: dict[str, Any], layout: Layout) -> dict[str, Any]:
    """The record with its period, and with its demand under `flow` or `vehicles` by its unit."""
    place = f"{layout.grid.source}: line {record['line']}"
    journey = f"from {record['origin']} to {record['destination']}"
    given = [name for name in ("flow", "vehicles") if not math.isnan(record.get(name, math.nan))]
    if len(given) != 1:
        fault = "given twice. Keep the flow or the count" if given else "empty. Write 0 for none"
        raise InputError(f"{place}: the demand {journey} is {fault}.")
    demand, counted = record[given[0]], layout.bound[given[0]].unit == "veh"
    if demand < 0:
        raise InputError(f"{place}: the demand {journey} is negative.")
    begin, end = record.get("begin", math.nan), record.get("end", math.nan)
    if record.get("period") and math.isnan(begin):
        if not (period := parse_interval(record["period"])):
            raise InputError(f"{place}: '{record['period']}' is not a period such as 07:00-07:15.")
        begin, end = period[0], period[1] if math.isnan(end) else end
    end = after(begin, end)
    if begin < 0 or end < 0 or end <= begin:
        raise InputError(f"{place}: the period must end after it begins, at 00:00 or later.")
    amounts = {"flow": math.nan, "vehicles": math.nan, "vehicles" if counted else "flow": demand}
    return record | amounts | {"begin": begin, "end": end, "mix": record.get("mix") or None}


def _check_bare_times(layout: Layout, rows: pd.DataFrame) -> None:
    """A bare number is seconds, but 7, 7.30 and 730 are more likely meant by the clock."""
    grid = layout.grid
    for name in ("begin", "end"):
        bound = layout.bound.get(name)
        if bound is None or bound.unit or rows[name].max() > 2400:
            continue
        for line in rows["line"][rows[name] % 60 > 0]:
            cell = grid.row(int(grid.lines.searchsorted(line)))[bound.index or 0]
            if re.fullmatch(r"[\d.,]+", cell):
                raise InputError(
                    f"{grid.source}: line {line}: {name} '{cell}' could be a clock time or "
                    f"seconds. Write it like 07:30, or head the column '{name} (s)'."
                )


def _pass_midnight(rows: pd.DataFrame) -> None:
    """Rows that run on from 23:45 to 00:00 mean the next day, if they begin in the evening."""
    begins = rows["begin"].dropna()
    last = last_after_midnight(begins, _BREAK)
    if begins.max() < DAY and begins.iloc[0] > last:
        rows.loc[rows["begin"] <= last, ["begin", "end"]] += DAY


def _add_ends(rows: pd.DataFrame, source: str) -> None:
    """Where a pair comes with several beginnings and no end, each row is one step long."""
    endless = rows[rows["begin"].notna() & rows["end"].isna()].drop_duplicates([*_STREAM, "begin"])
    if not endless.duplicated(_STREAM).any():
        return
    try:
        step = even_step(sorted(set(endless["begin"])))
    except ValueError as error:
        raise InputError(f"{source}: {error}. Give each row an end.") from None
    rows["end"] = rows["end"].fillna(rows["begin"] + step)


def _doubts(layout: Layout, rows: pd.DataFrame) -> list[str]:
    grid, unused = layout.grid, [layout.header[index] for index in layout.free]
    doubts = [
        f"the column '{name}' is not used." for name in unused if name and not _is_total(name)
    ]
    if layout.spread:
        doubts += [
            f"column {index + 1} has no header and is not used."
            for index in range(min(layout.spread), len(layout.header))
            if not layout.header[index] and any(grid.column(index)[layout.first_row :].to_pylist())
        ]
    first = rows.groupby([*_STREAM, "begin", "end"], dropna=False)["line"].transform("first")
    if repeats := set(rows["line"][rows["line"] != first]):
        lines = listed(sorted(repeats))
        doubts.append(f"a pair comes again for the same period ({lines}). Its demands add up.")
    return doubts if len(rows) else [*doubts, "it holds no demand."]


def _find_layout(grid: Grid, options: Options) -> Layout:
    """Raises InputError if the grid has none of the three."""
    try:
        layout = find_layout(grid, _COLUMNS, options, across="vehicles")
    except InputError:
        _refuse_counts(grid)
        if matrix := _find_matrix(grid, options):
            return matrix
        raise
    if "flow" not in layout.bound and "vehicles" not in layout.bound:
        if matrix := _find_matrix(grid, options):
            return matrix
        message = "no column is headed flow, vehicles, or with a period such as 07:00-07:15."
        remedy = options.remedy("headers", "flow=HEADER", "vehicles=HEADER", otherwise="")
        raise grid.error(layout.first_row - 1, f"{message} {remedy}")
    return layout


def _refuse_counts(grid: Grid) -> None:
    """Times down the side, with numbers alone beside them, say nothing of who goes where."""
    timed = [
        at
        for at, (first, *rest) in enumerate(grid.head)
        if _TIMED.fullmatch(first) and rest and all(re.fullmatch(r"[\d.,\s-]*", c) for c in rest)
    ]
    origin = any(names.recognise(cell, _ORIGIN) for row in grid.head for cell in row)
    if len(timed) > 1 and not origin:
        cause = (
            "has a row for each time and a column for each place or turn. These are counts, and "
            "name no origins and destinations. Give a freeway's to `calibrate corridor "
            "--observed`, and a junction's as corridor.junctions.NAME.counts.file."
        )
        raise grid.error(timed[0], cause)


def _find_matrix(grid: Grid, options: Options) -> Layout | None:
    """The destinations are the first row that is as long as most rows."""
    filled = [[index for index, cell in enumerate(row) if cell] for row in grid.head]
    ends = [row[-1] for row in filled if len(row) > 1] or [0]
    usual, longest = statistics.median_high(ends), max(ends)
    for at, cells in enumerate(filled[:-1]):
        left = min(row[0] for row in filled[at + 1 :] if row)
        corner = max(cells[0] - 1, left) if cells else 0
        across = [index for index in cells if index > corner]
        if across and across[-1] >= usual and len(across) >= min(2, longest - corner):
            break
    else:
        return None
    header = grid.head[at]
    of_long_table = (_ORIGIN, _DESTINATION, _FLOW, _VEHICLES)
    # Single letters are as likely to name zones as to stand for origin and destination.
    labels = [header[index] for index in across if len(header[index]) > 1]
    if (
        options.headers  # A matrix has none to map, so a slip in them must not make a table one.
        or header[corner].isdigit()
        or all(_is_total(header[index]) for index in across)
        or any(names.recognise(label, column) for label in labels for column in of_long_table)
        or any(map(parse_interval, labels))
        or not any(c[:1].isdigit() for row in grid.head[at + 1 :] for c in row[corner + 1 :])
    ):
        return None
    if _DESTINATIONS_DOWN.fullmatch(header[corner]):
        message = (
            f"'{header[corner]}' suggests that destinations run down the side. "
            "Put origins there, and 'from/to' in the corner."
        )
        raise grid.error(at, message)
    if len({header[index] for index in across}) < len(across):
        raise grid.error(at, "a destination heads more than one column.")
    bound = {"origin": Bound(_ORIGIN, corner), "vehicles": Bound(_VEHICLES, None)}
    layout = Layout(grid, options, at, header, at + 1, bound)
    layout.spread = {i: {"destination": header[i]} for i in across if not _is_total(header[i])}
    return layout


def _is_total(header: str) -> bool:
    """Whether a column holds the sum of the others."""
    return bool(re.fullmatch(TOTAL_LABEL, header, re.IGNORECASE))
