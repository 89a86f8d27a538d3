"""The columns of detector data, and what a title or a file's name can say of them."""

import math
import re
from dataclasses import dataclass, replace

from sliproad.sim import units
from sliproad.sim.formats.tables import Column, Options, names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import parse_interval
from sliproad.sim.formats.tables.layout import Layout

COUNT = "veh"
"""The unit of a flow that is given as the vehicles in each interval."""
ALL_LANES = "all"
"""In place of a lane, for the whole of a station."""
QUANTITIES = ["flow", "speed", "occupancy"]

_PER_PERIOD = {f"veh/{n}min": 1 / (60 * n) for n in (2, 3, 5, 6, 10, 15, 20, 30, 60)}
_FLOW = replace(units.FLOW, units=units.FLOW.units | _PER_PERIOD | {COUNT: 1.0})
_COUNTS = "vehicles", "count", "counts", "volume", "vehicle count", "total flow", "total volume"
_STATION = "station", "detector id", "station id", "site", "site id", "vds", "sensor", "id", "row"
_BEGIN = "start", "time", "timestamp", "datetime", "start time", "period", "interval start"
_CHAINAGE = "position", "x", "km [km]", "milepost [mi]", "postmile [mi]", "abs pm [mi]"
_SPEED = "mean speed", "average speed", "avg speed", "velocity", "mph [mph]", "kph [km/h]"
COLUMNS = {
    column.name: replace(column, required=False)
    for column in (
        Column("detector", synonyms=(*_STATION, "name")),
        Column("date", "date", ("day",)),
        Column("begin", "time", _BEGIN, "s"),
        Column("end", "time", ("until", "end time", "interval end"), "s"),
        Column("flow", _FLOW, ("flow rate", "vph", *(f"{n} [{COUNT}]" for n in _COUNTS)), "veh/h"),
        Column("speed", units.SPEED, _SPEED),
        Column("occupancy", units.SHARE, ("occ", "avg occupancy", "average occupancy"), ""),
        Column("lanes", "number", ("number of lanes", "lane count")),
        Column("lane", synonyms=("lane id", "lane number")),
        Column("chainage", units.LENGTH, _CHAINAGE, "m"),
        Column("road", synonyms=("direction", "direction of travel", "dir", "carriageway")),
    )
}
_NAMED_BY = {
    "flow": "(flow|count|volume)s?",
    "speed": "speeds?",
    "occupancy": "occ(upancy|upancies)?",
}
_AFTER_CAPITALS = re.compile(r"(?<=[A-Z])(?=[A-Z][a-z])")
_STEP = re.compile(r"(?<![\d.])(\d+)[-_ ]?(min|sec)", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    """A table's layout, and the options that apply to it."""

    layout: Layout
    options: Options
    step: float | None = None
    """The length of an interval, if a title or the file's name states it."""


def quantities_in(label: str) -> dict[str, str]:
    """The quantities that a title names, each with the word that names it."""
    return {
        quantity: word
        for word in names.words(_AFTER_CAPITALS.sub(" ", label))
        for quantity, pattern in _NAMED_BY.items()
        if re.fullmatch(rf"(?:\d+min)?{pattern}", word)
    }


def stated_step(labels: list[str]) -> float | None:
    """The length of an interval, from the first of these titles that states one."""
    match = next(filter(None, map(_STEP.search, labels)), None)
    return (units.DURATION.parse(f"{match[1]} {match[2]}") or None) if match else None


def take_periods_as_text(layout: Layout, grid: Grid) -> None:
    """A column of times may hold periods, such as 07:00-07:15."""
    begin = layout.bound["begin"]
    cells = grid.row(layout.first_row) if layout.first_row < len(grid.lines) else []
    interval = parse_interval(dict(enumerate(cells)).get(begin.index or 0, ""))
    if interval and not math.isnan(interval[1]):
        layout.bound["period"] = replace(layout.bound.pop("begin"), column=Column("period"))


def value_column(quantity: str, word: str, labels: list[str]) -> Column:
    """A quantity that is spread over many columns, in the unit that its titles state or imply."""
    column = COLUMNS[quantity]
    stated = (names.unit_within(text, column.dimension) for text in labels)
    implied = COUNT if re.search("count|volume", word) else column.unit
    return replace(column, synonyms=(), required=True, unit=next(filter(None, stated), implied))
