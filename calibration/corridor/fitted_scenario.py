"""Turns fitted values into a scenario. A freeway corridor stays in its shorthand."""

import math
from collections.abc import Iterable

from sliproad.calibration.corridor.demand import is_fitted
from sliproad.calibration.corridor.grid import CellGrid
from sliproad.sim.arrays import Floats
from sliproad.sim.network.network import RoadLink
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.overrides import Document, with_variant
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import KM_H, write_time

_GUESSED_LANE, _GUESSED_RAMP, _GUESSED_EXIT = 1000, "400 veh/h", "10%"
_HELD_STRETCH = 300.0
_NOT_HELD = math.log(0.95)


def as_fitted(scenario: Scenario) -> Scenario:
    """A `[corridor]` without junctions as it is, and any other road in the general form."""
    is_freeway = scenario.corridor is not None and not scenario.corridor.junctions
    return scenario if is_freeway else expand(scenario)


def with_guesses(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """A freeway's entries and exits that nobody uses get a first guess. Gives their names too."""
    corridor = scenario.corridor
    if corridor is None or corridor.junctions or scenario.flows or scenario.od_tables:
        return scenario, []
    guesses: Document = {
        "on_ramps": {
            n: {"flow": _GUESSED_RAMP} for n, r in corridor.on_ramps.items() if not r.flow
        },
        "off_ramps": {
            n: {"share": _GUESSED_EXIT} for n, r in corridor.off_ramps.items() if not r.share
        },
    }
    names = [*guesses["on_ramps"], *guesses["off_ramps"]]
    guesses = {key: table for key, table in guesses.items() if table}
    if not corridor.flow:
        guesses["flow"] = f"{_GUESSED_LANE * corridor.lanes} veh/h"
        names.insert(0, "start")
    if not names:
        return scenario, []
    return scenario._with_document(with_variant(scenario.document(), {"corridor": guesses})), names


def without_demand(scenario: Scenario) -> Document:
    """The scenario, less the demand that a fit replaces."""
    kept = as_fitted(scenario)
    document = kept.document()
    document["flows"] = {
        name: document["flows"][name] for name, flow in kept.flows.items() if not is_fitted(flow)
    }
    document.pop("od_tables", None)
    if corridor := document.get("corridor"):
        for table in (corridor, *corridor.get("on_ramps", {}).values()):
            table.pop("flow", None)
        if not any(j.origin and not j.destination for j in kept.trips.values()):
            for ramp in corridor.get("off_ramps", {}).values():
                ramp.pop("share", None)
    return document


def link_factor(link: RoadLink, value: float) -> float:
    """Its `time_gap_factor`, under its section's value."""
    return round(min(max(link.spec.time_gap_factor * math.exp(value), 0.3), 3), 3)


def add_sections(document: Document, grid: CellGrid, values: Floats) -> None:
    """Give the main road's sections their time gap factors."""
    for section, value in zip(grid.sections, values, strict=True):
        for link in section if value else ():
            factor = link_factor(link, value)
            if "corridor" not in document:
                document["links"][link.id]["time_gap_factor"] = factor
                continue
            segments = document["corridor"].setdefault("segments", {})
            start = grid.starts[link]
            last: Document = next(reversed(segments.values()), {}) if link is not section[0] else {}
            if last.get("time_gap_factor") != factor:
                segments.pop(name := f"fitted-{start:.0f}", None)
                last = segments[name] = {"from": f"{start:.10g} m", "time_gap_factor": factor}
            last["to"] = f"{start + link.length:.10g} m"


def add_ramps(document: Document, ramps: Iterable[list[RoadLink]], values: Floats) -> None:
    """Give the entry ramps theirs."""
    shorthand = document.get("corridor", {}).get("on_ramps", {})
    for ramp, value in zip(ramps, values, strict=True):
        for link in ramp if value else ():
            table = shorthand.get(link.id) or document.get("links", {}).get(link.id, {})
            table["time_gap_factor"] = link_factor(link, value)


def add_outlet(document: Document, grid: CellGrid, edges: Floats, values: Floats) -> None:
    """Slow the end of the road while a queue stands in from beyond it."""
    link = next(reversed(grid.starts))
    for begin, end, value in zip(edges[:-1].tolist(), edges[1:].tolist(), values, strict=True):
        if value < _NOT_HELD:
            document.setdefault("incidents", {})[f"downstream queue {write_time(begin)}"] = {
                "link": link.id,
                "from": f"{max(link.length - _HELD_STRETCH, 0.0):.0f} m",
                "speed_limit": f"{grid.limits[-1] * math.exp(value) / KM_H:.1f} km/h",
                "begin": write_time(begin),
                "end": write_time(end),
            }
