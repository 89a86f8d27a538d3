"""A scenario as a case, in SI units: its mean flows over a period, and its signals' fixed plans.

Links have BPR's delay, stop lines under a signal have Webster's, and those that give way have the
Highway Capacity Manual's. `junctions.py` has the order of the arcs. The problem's flows are in car
equivalents, and a class is barred from turns that it may not take.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sliproad.controllers.assignment import replay
from sliproad.controllers.assignment.performance import Performance
from sliproad.controllers.assignment.static.arcs import make_arcs
from sliproad.controllers.assignment.static.case import Case, Units
from sliproad.controllers.assignment.static.junctions import Junctions
from sliproad.controllers.assignment.static.problem import Graph, Problem, demand_of, graph_of
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.controllers.assignment.travellers import BACKGROUND, Travellers
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.network.costs import link_charges
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import VEH_H, clock

_BPR_B, _BPR_POWER = 0.15, 4.0


@dataclass(frozen=True, kw_only=True)
class RoadCase(Case):
    """Its arcs are those of `junctions`, under the plans in the middle of the period."""

    scenario: Scenario = field(repr=False)
    travellers: Travellers = field(repr=False)
    junctions: Junctions = field(repr=False)
    car_equivalents: Floats = field(repr=False)
    """By class."""
    background_vehicles: Floats = field(repr=False)
    """By arc, for each car equivalent of the background."""

    @property
    def performance(self) -> Performance:
        """Its links and lane groups."""
        return self.junctions.performance

    def trips(self) -> Floats:
        demand = self.problem.demand
        return np.asarray(demand.trips / self.car_equivalents[demand.user_class])

    def vehicles(self, solution: Solution) -> Floats:
        background = solution.problem.arcs["background"] * self.background_vehicles
        return np.asarray(1 / self.car_equivalents @ solution.class_flows + background)

    def replay(self, solution: Solution, about: str) -> dict[str, Any]:
        """The field `includes` of a summary, by which the micro model takes the routes found."""
        demand, routes, count = self.problem.demand, solution.routes, len(self.links)
        numbers = {ends: number for number, ends in enumerate(self.travellers.pairs)}
        shares = []
        for route, pair in enumerate(routes.pairs().tolist()):
            links = tuple(arc for arc in routes.arcs_of(route) if arc < count)
            ends = self.classes[demand.user_class[pair]], links[0], links[-1]
            # A pair with no traffic in the period has its cheapest route first.
            first, trips = route == routes.first_route[pair], demand.trips[pair]
            shares.append(
                (numbers[ends], links, routes.flow[route] / trips if trips else 1.0 * first)
            )
        return replay.includes(replay.route_choice(self.travellers, shares), about)


def road_case(
    scenario: Scenario,
    seed: int,
    *,
    begin: float | None = None,
    end: float | None = None,
    overrule: bool = False,
    distance_weight: float = 0.0,
    bpr_b: float = _BPR_B,
    bpr_power: float = _BPR_POWER,
) -> RoadCase:
    """By default the period is that of all the traffic. `distance_weight` is in seconds a km."""
    if scenario.guideway is not None:
        raise scenario.error(
            "guideway", "its vehicles are routed centrally, and cannot be assigned."
        )
    travellers = Travellers(scenario, seed, overrule=overrule)
    network, whole = travellers.network, travellers.period()
    begin, end = whole[0] if begin is None else begin, whole[1] if end is None else end
    if end <= begin:
        raise InputError(f"The period from {clock(begin)} to {clock(end)} ends before it begins.")
    performance = Performance(network, travellers.departures)
    junctions = Junctions(performance, performance.plans_at((begin + end) / 2))
    within = (travellers.time >= begin) & ((travellers.time < end) | (end >= whole[1]))
    rates = travellers.size * within / (end - begin)
    cars, free = rates * travellers.car_equivalent, travellers.pair != BACKGROUND
    background, vehicles = (_background(travellers, junctions, own) for own in (cars, rates))
    links = len(performance.links)
    arcs = make_arcs(len(background), background=background, period=end - begin)
    arcs["free_time"][:links] = performance.free_time
    arcs["capacity"][:links] = performance.capacity
    arcs["rise"][:links], arcs["power"][:links] = bpr_b * performance.free_time, bpr_power
    arcs["saturation_flow"][junctions.lines] = performance.saturation_flow
    classes = sorted({pair[0] for pair in travellers.pairs}) or ["car"]
    demand = demand_of(
        [first for _, first, _ in travellers.pairs],
        [links + last for _, _, last in travellers.pairs],
        np.bincount(travellers.pair[free], cars[free], len(travellers.pairs)),
        [classes.index(name) for name, _, _ in travellers.pairs],
    )
    charges = _charges(junctions, classes, distance_weight / 1000)
    problem = Problem(_graph(performance), arcs, demand, charges, junctions)
    names, movements = list(network.links), network.turns.movements
    line_names = [
        f"{group.link.id}, lane {'+'.join(map(str, sorted(group.lanes)))}"
        for group in performance.groups
    ]
    facts = {
        "scenario": scenario.name,
        "description": scenario.description,
        "variant": scenario._variant,
        "units": "si",
        "start_s": begin,
        "end_s": end,
        "distance_weight": distance_weight,
        "background_trips": float(rates[~free].sum() / VEH_H),
    }
    ends = [(link.id, link.spec.from_node, link.spec.to_node) for link in performance.links]
    origins, destinations = network.end_names()
    return RoadCase(
        problem.at(np.zeros(len(arcs))),
        scenario._source,
        facts,
        pd.DataFrame(ends, columns=["link", "from", "to"]),
        [*names, *line_names, *(f"{m.source.id} > {m.target.id}" for m in movements)],
        np.array([*origins, *destinations, *line_names], dtype=object),
        [*(f"{side} {name}" for side in ("start", "end") for name in names), *line_names],
        classes,
        _shapes(network),
        Units(VEH_H, "_veh_h", "_s"),
        travellers.warnings + _limits(network.scenario, demand.trips, rates),
        scenario=scenario,
        travellers=travellers,
        junctions=junctions,
        car_equivalents=np.array([scenario.vehicle_class(c).car_equivalent for c in classes]),
        background_vehicles=vehicles / np.maximum(background, 1e-300),
    )


def _graph(performance: Performance) -> Graph:
    """Its nodes are the starts of the links, their ends, and the far sides of the stop lines."""
    links, groups = len(performance.links), performance.groups
    arcs = [(link, links + link) for link in range(links)]
    arcs += [(links + group.link.index, 2 * links + n) for n, group in enumerate(groups)]
    arcs += zip(2 * links + performance.group_of, performance.turns.target, strict=True)
    place, junctions = np.arange(2 * links + len(groups)), dict[str, int]()
    for link in performance.links:
        place[links + link.index] = junctions.setdefault(link.spec.to_node, links + link.index)
    tail, head = np.transpose(arcs)
    return graph_of(tail, head, np.ones(len(place)), place)


def _charges(junctions: Junctions, classes: list[str], distance_weight: float) -> Floats:
    performance, lines, turns = junctions.performance, junctions.lines, junctions.performance.turns
    closed = performance.stop_lines(np.zeros(turns.count), junctions.timings).closed
    charges = np.zeros((len(classes), lines.stop + turns.count))
    for row, name in zip(charges, classes, strict=True):
        row[: lines.start] = link_charges(performance.network, name, distance_weight)
        row[lines.stop :][closed | np.isinf(turns.of_class(name).time[: turns.count])] = np.inf
    return charges


def _background(travellers: Travellers, junctions: Junctions, rates: Floats) -> Floats:
    performance, bound = junctions.performance, travellers.pair == BACKGROUND
    turns, by_route = performance.turns, np.bincount(travellers.route[bound], rates[bound])
    flows = np.zeros(len(turns.source))
    for number in np.flatnonzero(by_route):
        np.add.at(flows, turns.along(travellers.routes[number][1]), by_route[number])
    on_links, turning = np.bincount(turns.source, flows), flows[: turns.count]
    return np.concatenate([on_links, performance.by_group(turning), turning])


def _shapes(network: Network) -> pd.DataFrame | None:
    if not network.has_map:
        return None
    lines = [network.lane_shapes[link.first_lane] for link in network.links.values()]
    names, points = np.repeat(list(network.links), list(map(len, lines))), np.concatenate(lines)
    return pd.DataFrame({"link": names, "x": points[:, 0], "y": points[:, 1]})


def _limits(scenario: Scenario, trips: Floats, rates: Floats) -> list[str]:
    """What the scenario holds that a steady model cannot."""
    acting = any(entry.enabled for entry in scenario.controllers.values())
    held = {
        "incidents": scenario.incidents,
        "diversions": scenario.diversions,
        "controllers": acting,
    }
    warnings = []
    if ignored := [name for name, present in held.items() if present]:
        warnings.append(f"Static assignment leaves out the scenario's {' and '.join(ignored)}.")
    if not rates.any():
        warnings.append("No traffic sets out in the period.")
    elif not trips.any():
        warnings.append(
            "No traffic is free to choose its route. Give flows a destination, or use --overrule "
            "to free those that state their route."
        )
    return warnings
