"""Reads the traffic per lane that the throughput models take: a row for each period."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.intervals import after, parse_interval
from sliproad.sim.formats.tables.reader import HARMLESS

_BEGIN = Column("begin", "time", ("start", "from", "start time", "time"), required=False)
_PERIOD = Column("period", synonyms=("time period", "interval"), required=False)


def read_per_lane(
    path: Path, directions: Sequence[str], options: Options
) -> tuple[Floats, Floats, list[str]]:
    """When each period begins, its traffic per lane in each direction, and warnings."""
    counts = [Column(name, "number", (f"{name}bound", f"towards {name}")) for name in directions]
    clocks = [column for column in (_BEGIN, _PERIOD) if column.name not in directions]
    table = read_table(path, [*counts, *clocks], options)
    # A period that was left out would pass for part of the one before.
    for line, reason, detail in table.set_aside:
        if reason not in HARMLESS:
            raise InputError(f"{path}: line {line}: {reason}{f': {detail!r}' if detail else ''}.")
    frame, begins = table.frame, list[float]()
    if not any(column.name in frame for column in clocks):
        raise InputError(f"{path}: head one column 'begin', or 'period' for 06:30-07:00.")
    for row in frame.to_dict("records"):
        where = f"{path}: line {row['line']}"
        begin = row["begin"] if "begin" in row else (parse_interval(row["period"]) or [np.nan])[0]
        if np.isnan(begin):
            raise InputError(f"{where}: expected a time such as 06:30 for the period.")
        if begins and (begin := after(begins[-1], begin)) <= begins[-1]:
            raise InputError(f"{where}: this period does not begin after the one above it.")
        for name in directions:
            if not 0 <= row[name] < np.inf:
                raise InputError(f"{where}: {name}: {row[name]:g} is not a number of vehicles.")
        begins.append(begin)
    warnings = [f"{path}: {warning}" for warning in table.warnings()]
    return np.array(begins), frame[list(directions)].to_numpy(dtype=float), warnings
