"""Arc flows and costs that keep in step as flow moves from one option to another."""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Arc, Indices, cost_at, costs_at
from sliproad.controllers.assignment.static.competing_paths import CompetingPaths
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import inner
from sliproad.sim.records import Rows


class ArcFlows(NamedTuple):
    """By arc."""

    arcs: Rows[Arc]
    marginal: bool
    flow: Floats
    cost: Floats
    slope: Floats
    side: Indices  # +1 if only the gaining option has it, −1 if only the losing one, else 0


def arc_flows(arcs: Rows[Arc], flows: Floats, marginal: bool) -> ArcFlows:
    """The flows are copied."""
    costs, slopes = costs_at(arcs, flows, marginal)
    return ArcFlows(arcs, marginal, flows.copy(), costs, slopes, np.zeros(len(arcs), np.int32))


@inner
def option_cost(paths: CompetingPaths, state: ArcFlows, option: int) -> float:
    """Less what all options of the pair share."""
    cost = paths.charge[option]
    for index in range(paths.first_arc[option], paths.first_arc[option + 1]):
        cost += state.cost[paths.arc[index]]
    return float(cost)


@inner
def take_sides(paths: CompetingPaths, state: ArcFlows, losing: int, gaining: int) -> None:
    """Prepare to move flow. Calling it again with the two swapped clears the marks."""
    for option, side in ((losing, -1), (gaining, 1)):
        for index in range(paths.first_arc[option], paths.first_arc[option + 1]):
            state.side[paths.arc[index]] += side


@inner
def move(
    paths: CompetingPaths, state: ArcFlows, losing: int, gaining: int, amount: float
) -> tuple[float, float]:
    """Move flow on the arcs. Returns how much dearer the loser then is, and how fast that falls."""
    dearer, slope = paths.charge[losing] - paths.charge[gaining], 0.0
    for option in (losing, gaining):
        for index in range(paths.first_arc[option], paths.first_arc[option + 1]):
            arc = paths.arc[index]
            side = state.side[arc]
            if side == 0:
                continue
            if amount != 0.0:
                state.flow[arc] += side * amount
                cost = cost_at(state.arcs[arc], state.flow[arc], state.marginal)
                state.cost[arc], state.slope[arc] = cost
            dearer, slope = dearer - side * state.cost[arc], slope + state.slope[arc]
    return dearer, slope
