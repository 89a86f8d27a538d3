"""Reads origin-destination demand: a long table, a column per interval, or a matrix."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.od_layout import COUNT, VAGUE, find_od_layout, is_total
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import (
    after,
    even_step,
    last_after_midnight,
    parse_interval,
)
from sliproad.sim.formats.tables.layout import Layout
from sliproad.sim.formats.tables.opening import open_table
from sliproad.sim.formats.tables.reading import HEADER, read_rows
from sliproad.sim.formats.tables.terms import Options, Table, listed
from sliproad.sim.formats.tables.times import DAY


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


_BREAK = 4 * units.HOUR
_RATE = re.compile(
    r"\bvph\b|(?:veh\w*|trips|cars|pc[ue]s?)\.?(?: ?/ ?|[ _]per[ _]|_)(\d* ?[a-z]+)", re.IGNORECASE
)
_KEYS = {key: f'{key} = "{{}}"' for key in ("sheet", "encoding", "decimal", "date_order")} | {
    "clock": "clock = {}",
    "headers": 'columns.{name} = "{value}"',
}


def read_od_table(
    path: Path,
    *,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    date_order: str | None = None,
    clock: int | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[list[OdRow], list[str]]:
    """The demand in a file, without its zeros, and warnings for the user."""
    options = Options(sheet, encoding, decimal, date_order, columns or {}, spelling=_KEYS)
    options = replace(options, clock=str(clock) if clock else None)
    grid, layout = open_table(path, options, lambda grid: find_od_layout(grid, options))
    unmarked = _tell_rates_from_counts(grid, layout, options)
    table = read_rows(grid, layout, options, strict=True)
    _check_one_table(grid, layout, table)
    rows = [_row(record, grid.source, layout) for record in table.frame.to_dict("records")]
    if not layout.spread:
        _check_bare_times(grid, layout, rows)
        rows = _with_ends(_past_midnight(rows), grid.source)
        _check_unit(grid, unmarked, rows, options)
    rows = [row for row in rows if row.flow or row.vehicles]
    # A run has no table of rows set aside, so its warnings name every line.
    warnings = table.warnings(every_line=True) + _doubts(grid, layout, rows)
    return rows, [f"{grid.source}: {warning}" for warning in warnings]


def _tell_rates_from_counts(grid: Grid, layout: Layout, options: Options) -> list[str]:
    """Returns the headers that could stand over either."""
    unmarked = []
    if layout.spread and "flow" in layout.bound:
        del layout.bound["flow"]
    for name in {"flow", "vehicles"} & set(layout.bound):
        bound = layout.bound[name]
        # A title that ends in "trips" does not rule out another that says veh/h.
        unit = None if bound.index is None and bound.unit == "veh" else bound.unit
        vague = names.key(bound.header) in VAGUE and name not in options.headers
        if unit is None and (bound.index is None or vague):
            unit = _unit_in_titles(grid, layout)
        if unit is None and vague:
            grid.notes.append(
                f"'{bound.header}' was read as vehicles in the period. "
                f"If it is a rate, head it '{bound.header} (veh/h)'."
            )
        bare = names.key(bound.header) in ("flow", "flows") and name not in options.headers
        unmarked += [bound.header] * (unit is None and (vague or bare))
        unit = unit or ("veh/h" if name == "flow" else "veh")
        column = replace(bound.column, kind=COUNT if unit == "veh" else units.FLOW)
        layout.bound[name] = replace(bound, column=column, unit=unit)
    return unmarked


def _check_unit(grid: Grid, unmarked: list[str], rows: list[OdRow], options: Options) -> None:
    """Counts and rates are the same numbers only in periods of an hour."""
    odd = [r for r in rows if r.begin is not None and r.end and r.end - r.begin != units.HOUR]
    for header in unmarked if odd else ():
        remedy = options.remedy("headers", f"flow={header}", f"vehicles={header}", otherwise="")
        doubt = f"'{header}' could be veh/h or vehicles in the period"
        if names.key(header) in VAGUE:
            raise InputError(f"{grid.source}: line {odd[0].line}: {doubt}. {remedy}")
        grid.notes.append(f"{doubt}, and was read as veh/h. {remedy}")


def _unit_in_titles(grid: Grid, layout: Layout) -> str | None:
    for text in (*layout.header, *layout.titles):
        match = _RATE.search(text)
        # "Vehicles per 15 min" describes counts.
        if match and not (match[1] or "")[:1].isdigit():
            if unit := names.unit_named(match[0], units.FLOW):
                return unit
            if match[0].lower().startswith("pc"):
                raise InputError(f"{grid.source}: demand is in {match[0]}. Give it in veh/h.")
    return None


def _check_one_table(grid: Grid, layout: Layout, table: Table) -> None:
    """Periods or days that the reader cannot tell apart would pile up into one."""
    repeated = [row.line for row in table.set_aside if row.reason == HEADER]
    if "destination" not in layout.bound:
        origins = table.frame.drop_duplicates("line")
        repeated += list(origins["line"][origins.duplicated("origin")])
    if layout.spread and repeated:
        raise InputError(
            f"{grid.source}: line {min(repeated)}: an origin or the header comes a second time. "
            "Give each table a sheet or a file of its own."
        )
    if "date" in table.frame and len(days := table.frame.drop_duplicates("date")) > 1:
        raise InputError(
            f"{grid.source}: line {days['line'].iloc[1]}: a second date begins. Keep one day, "
            "and write the hours after midnight as 24:00, 25:00 and so on."
        )


def _row(record: dict[str, Any], source: str, layout: Layout) -> OdRow:
    place = f"{source}: line {record['line']}"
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
    return OdRow(
        record["origin"],
        record["destination"],
        None if counted else demand,
        demand if counted else None,
        None if math.isnan(begin) else begin,
        None if math.isnan(end) else end,
        record.get("mix") or None,
        record["line"],
    )


def _check_bare_times(grid: Grid, layout: Layout, rows: list[OdRow]) -> None:
    """A bare number is seconds, but 7, 7.30 and 730 are more likely meant by the clock."""
    for name in ("begin", "end"):
        bound = layout.bound.get(name)
        times = [(getattr(row, name) or 0, row.line) for row in rows]
        if bound is None or bound.unit or max(times, default=(0,))[0] > 2400:
            continue
        for seconds, line in times:
            cell = grid.row(int(grid.lines.searchsorted(line)))[bound.index or 0] if seconds else ""
            if seconds % 60 and re.fullmatch(r"[\d.,]+", cell):
                raise InputError(
                    f"{grid.source}: line {line}: {name} '{cell}' could be a clock time or "
                    f"seconds. Write it like 07:30, or head the column '{name} (s)'."
                )


def _past_midnight(rows: list[OdRow]) -> list[OdRow]:
    """Rows that run on from 23:45 to 00:00 mean the next day, if they begin in the evening."""
    begins = [row.begin for row in rows if row.begin is not None]
    last = last_after_midnight(begins, _BREAK)
    if not begins or max(begins) >= DAY or begins[0] <= last:
        return rows
    return [
        replace(row, begin=row.begin + DAY, end=row.end and row.end + DAY)
        if row.begin is not None and row.begin <= last
        else row
        for row in rows
    ]


def _with_ends(rows: list[OdRow], source: str) -> list[OdRow]:
    """Where a pair comes with several beginnings and no end, each row is one step long."""
    begins = defaultdict(set)
    for row in rows:
        if row.begin is not None and row.end is None:
            begins[row.origin, row.destination, row.mix].add(row.begin)
    if all(len(times) == 1 for times in begins.values()):
        return rows
    try:
        step = even_step(sorted(set().union(*begins.values())))
    except ValueError as error:
        raise InputError(f"{source}: {error}. Give each row an end.") from None
    return [r if r.begin is None or r.end else replace(r, end=r.begin + step) for r in rows]


def _doubts(grid: Grid, layout: Layout, rows: list[OdRow]) -> list[str]:
    used = {*layout.spread, *(bound.index for bound in layout.bound.values())}
    doubts = [
        f"the column '{header}' is not used."
        for index, header in enumerate(layout.header)
        if header and index not in used and not is_total(header)
    ]
    if layout.spread:
        doubts += [
            f"column {index + 1} has no header and is not used."
            for index in range(min(layout.spread), len(layout.header))
            if not layout.header[index] and any(grid.column(index)[layout.first_row :].to_pylist())
        ]
    first_lines: dict[OdRow, int] = {}
    repeats = [
        row.line
        for row in rows
        if first_lines.setdefault(replace(row, flow=0, vehicles=0, line=0), row.line) != row.line
    ]
    if repeats:
        lines = listed(sorted(set(repeats)))
        doubts.append(f"a pair comes again for the same period ({lines}). Its demands add up.")
    return doubts if rows else [*doubts, "it holds no demand."]
