"""Finds the layout of origin-destination demand: a long table, a column per interval, a matrix."""

import re
import statistics
from dataclasses import replace

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import Grid
from sliproad.sim.formats.tables.intervals import parse_interval
from sliproad.sim.formats.tables.layout import Bound, Layout, find_layout
from sliproad.sim.formats.tables.reading import TOTAL_LABEL
from sliproad.sim.formats.tables.terms import Column, Options


def _spellings(stems: str, *endings: str) -> tuple[str, ...]:
    return tuple(f"{stem} {ending}" for ending in ("", *endings) for stem in stems.split())


COUNT = units.Dimension("a number", "120", {"veh": 1.0}, ("veh",))
# Whether a column holds rates or counts is known only once its unit is, as in "Trips (veh/h)".
_DEMAND = replace(units.FLOW, name="demand", units={**units.FLOW.units, **COUNT.units})
_PLACES = ("zone", "id", "name", "link", "node", "place", "taz")
VAGUE = ("volume", "demand", "value")

_ORIGIN = Column("origin", synonyms=_spellings("origin from orig o source", *_PLACES))
_DESTINATION = Column("destination", synonyms=_spellings("destination to dest d target", *_PLACES))
_FLOW = Column(
    "flow", _DEMAND, ("flows", "flow rate", "rate", "vph", "hourly flow"), required=False
)
_VEHICLES = Column(
    "vehicles",
    _DEMAND,
    ("trips", "count", "counts", "veh", "vehicle count", "number of vehicles", *VAGUE),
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


def find_od_layout(grid: Grid, options: Options) -> Layout:
    """Raises InputError if the grid has none of the three."""
    try:
        layout = find_layout(grid, _COLUMNS, options, across="vehicles")
    except InputError:
        _refuse_counts(grid)
        # A matrix has no headers to map, so a slip in `columns` must not turn a table into one.
        if not options.headers and (matrix := _find_matrix(grid)):
            return matrix
        raise
    if "flow" not in layout.bound and "vehicles" not in layout.bound:
        if not options.headers and (matrix := _find_matrix(grid)):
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


def _find_matrix(grid: Grid) -> Layout | None:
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
        header[corner].isdigit()
        or all(is_total(header[index]) for index in across)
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
    return Layout(
        header,
        at + 1,
        grid.titles(at),
        {"origin": Bound(_ORIGIN, corner, "", None), "vehicles": Bound(_VEHICLES, None, "", None)},
        {i: {"destination": header[i]} for i in across if not is_total(header[i])},
    )


def is_total(header: str) -> bool:
    """Whether a column holds the sum of the others."""
    return bool(re.fullmatch(TOTAL_LABEL, header, re.IGNORECASE))
