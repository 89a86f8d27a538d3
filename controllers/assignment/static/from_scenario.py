"""A scenario as a case, in SI units: its mean flows over a period, and its signals' fixed plans.

The arcs are the links, then a *stop line* for each lane group, then the turns. Links have BPR's
delay, and stop lines under a signal have Webster's. A class is barred from turns it may not take.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sliproad.controllers.assignment import replay
from sliproad.controllers.assignment.performance import Performance, Turn
from sliproad.controllers.assignment.static.arcs import make_arcs
from sliproad.controllers.assignment.static.case import Case, Units
from sliproad.controllers.assignment.static.problem import Graph, Problem, demand_of, graph_of
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.controllers.assignment.travellers import BACKGROUND, Travellers
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import VEH_H, clock

_BPR_B, _BPR_POWER = 0.15, 4.0


@dataclass(frozen=True, kw_only=True)
class RoadCase(Case):
    """`stop_lines` has the arcs under signals, each with the turn whose green it gets."""

    scenario: Scenario = field(repr=False)
    travellers: Travellers = field(repr=False)
    performance: Performance = field(repr=False)
    stop_lines: dict[int, Turn] = field(repr=False)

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
    links, turns = len(performance.links), len(performance.turns)
    first_turn = links + performance.groups
    within = (travellers.time >= begin) & ((travellers.time < end) | (end >= whole[1]))
    rates = travellers.size * within / (end - begin)
    arcs = make_arcs(first_turn + turns, background=_background(travellers, performance, rates))
    arcs["free_time"][:links], arcs["capacity"][:links] = (
        performance.free_time,
        performance.capacity,
    )
    arcs["rise"][:links], arcs["power"][:links] = bpr_b * performance.free_time, bpr_power
    arcs["free_time"][first_turn:] = [turn.time for turn in performance.turns]
    (greens, cycles), stop_lines = performance.signal_timing((begin + end) / 2), {}
    for turn, green, cycle in zip(performance.turns, greens, cycles, strict=True):
        line = arcs[links + turn.group]
        # Turns that share a lane wait for one another, so the shortest green is everyone's.
        if cycle > 0 and green > 0 and (not line.cycle or green < line.green):
            line.green, line.cycle, line.saturation_flow = green, cycle, turn.saturation_flow
            stop_lines[links + turn.group] = turn
    classes = sorted({pair[0] for pair in travellers.pairs}) or ["car"]
    charges = np.zeros((len(classes), len(arcs)))
    charges[:, :links] = distance_weight * performance.length / 1000
    charges[:, first_turn:] = [
        np.where(performance.open_to(c) & (greens > 0), 0, np.inf) for c in classes
    ]
    free = travellers.pair != BACKGROUND
    demand = demand_of(
        [first for _, first, _ in travellers.pairs],
        [links + last for _, _, last in travellers.pairs],
        np.bincount(travellers.pair[free], rates[free], len(travellers.pairs)),
        [classes.index(name) for name, _, _ in travellers.pairs],
    )
    names, line_names = list(network.links), _stop_line_names(performance)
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
        Problem(_graph(performance), arcs, demand, charges),
        scenario._source,
        facts,
        pd.DataFrame(ends, columns=["link", "from", "to"]),
        [
            *names,
            *line_names,
            *(f"{names[t.source]} > {names[t.target]}" for t in performance.turns),
        ],
        np.array([*origins, *destinations, *line_names], dtype=object),
        [*(f"{side} {name}" for side in ("start", "end") for name in names), *line_names],
        classes,
        _shapes(network),
        Units(VEH_H, "_veh_h", "_s"),
        travellers.warnings + _limits(network.scenario, demand.trips, rates),
        scenario=scenario,
        travellers=travellers,
        performance=performance,
        stop_lines=stop_lines,
    )


def _graph(performance: Performance) -> Graph:
    """Its nodes are the starts of the links, their ends, and the far sides of the stop lines."""
    links, turns = len(performance.links), performance.turns
    approach = {turn.group: turn.source for turn in turns}
    arcs = [(link, links + link) for link in range(links)]
    arcs += [(links + approach[group], 2 * links + group) for group in range(performance.groups)]
    arcs += [(2 * links + turn.group, turn.target) for turn in turns]
    place, junctions = np.arange(2 * links + performance.groups), dict[str, int]()
    for link in performance.links:
        place[links + link.index] = junctions.setdefault(link.spec.to_node, links + link.index)
    tail, head = np.transpose(arcs)
    return graph_of(tail, head, np.ones(len(place)), place)


def _stop_line_names(performance: Performance) -> list[str]:
    lanes: dict[int, set[int]] = {}
    approach = {turn.group: performance.links[turn.source].id for turn in performance.turns}
    for turn in performance.turns:
        lanes.setdefault(turn.group, set()).update(join.from_lane for join in turn.joins)
    return [
        f"{approach[group]}, lane {'+'.join(map(str, sorted(lanes[group])))}"
        for group in range(performance.groups)
    ]


def _background(travellers: Travellers, performance: Performance, rates: Floats) -> Floats:
    links, bound = len(performance.links), travellers.pair == BACKGROUND
    flows = np.zeros(links + performance.groups + len(performance.turns))
    by_route = np.bincount(travellers.route[bound], rates[bound])
    for number in np.flatnonzero(by_route):
        route = travellers.routes[number][1]
        turns = [performance.turn_between[step] for step in pairwise(route)]
        arcs = [*route, *(links + performance.turns[turn].group for turn in turns)]
        np.add.at(
            flows, arcs + [links + performance.groups + turn for turn in turns], by_route[number]
        )
    return flows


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
