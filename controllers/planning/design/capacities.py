"""Design variables for the capacities of links, and the table in which users list them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.planning.design.variables import Variable
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.reader import HARMLESS
from sliproad.sim.scenario.fields import Table

_Amount = Annotated[float, Field(ge=0, le=1e15)]
_LEAST_SHARE = 1e-4  # of a link's present capacity: with none at all its time is not defined
_FIGURES = {
    "min": ("minimum", "lower", "low", "min capacity"),
    "max": ("maximum", "upper", "high", "max capacity"),
    "price": ("cost", "unit cost", "beta"),
}
_COLUMNS = [
    Column("link", synonyms=("name", "id"), required=False),
    Column("from", synonyms=("init node", "tail"), required=False),
    Column("to", synonyms=("term node", "head"), required=False),
    *(Column(name, "number", others, required=False) for name, others in _FIGURES.items()),
]


class Candidate(Table):
    """A link whose capacity is open, in the unit of the tables. By default it can only grow."""

    min: _Amount | None = None
    max: Annotated[float, Field(gt=0, le=1e15)] | None = None
    price: _Amount | None = None


def widenable(case: Case) -> list[str]:
    """The links that are open and whose time depends on their capacity."""
    arcs, charges = case.problem.arcs, case.problem.charges
    fit = (arcs["rise"] > 0) & (arcs["power"] > 0) & np.isfinite(arcs["capacity"])
    fit &= np.isfinite(charges).any(axis=0)
    return [case.arc_names[arc] for arc in np.flatnonzero(fit[: len(case.links)])]


def capacity_variables(
    case: Case, candidates: Mapping[str, Candidate], price: float | None, power: float, where: str
) -> list[Variable]:
    """`price` is for candidates without their own. A link's stop lines widen with it."""
    arcs, unit, fit, variables = case.problem.arcs, case.units.flow, set(widenable(case)), []
    for name, given in candidates.items():
        arc = case.link(name, where)
        if name not in fit:
            raise InputError(f"{where}: '{name}' is closed, or its time takes no heed of capacity.")
        present = float(arcs["capacity"][arc])
        own_price = price if given.price is None else given.price
        high = math.inf if given.max is None else given.max * unit
        free = present if given.min is None else given.min * unit
        if free > high:
            raise InputError(
                f"{where}: '{name}': max is below its least capacity, {free / unit:g}."
            )
        if not own_price and math.isinf(high):
            raise InputError(f"{where}: '{name}' could grow without end. Give it a price or a max.")
        effects = [("capacity", arc, 1.0)]
        if isinstance(case, RoadCase):
            groups = enumerate(case.performance.groups, case.junctions.lines.start)
            lines = [n for n, group in groups if group.link.index == arc and arcs["cycle"][n]]
            effects += [("saturation_flow", n, arcs["saturation_flow"][n] / present) for n in lines]
        low = free or _LEAST_SHARE * min(present, high)
        variables.append(
            Variable(name, present, low, high, effects, (own_price or 0) / unit**power, free)
        )
    return variables


def read_candidates(path: Path, options: Options) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """A row for each link, named by `link` or by `from` and `to`. Also returns warnings."""
    table, found = read_table(path, _COLUMNS, options), dict[str, dict[str, Any]]()
    for line, reason, detail in table.set_aside:
        if reason not in HARMLESS:
            raise InputError(f"{path}: line {line}: {reason}{f': {detail!r}' if detail else ''}.")
    if "link" not in table.frame and not {"from", "to"} <= set(table.frame):
        raise InputError(f"{path}: head one column 'link', or two 'from' and 'to'.")
    for row in table.frame.to_dict("records"):
        name = row.get("link") or f"{row.get('from', '')}-{row.get('to', '')}"
        if name == "-":
            raise InputError(f"{path}: line {row['line']}: names no link.")
        if name in found:
            raise InputError(f"{path}: line {row['line']}: '{name}' is listed twice.")
        found[name] = {key: row[key] for key in _FIGURES if not math.isnan(row.get(key, math.nan))}
    return found, [f"{path}: {warning}" for warning in table.warnings()]
