"""Arc flows and costs that keep in step as flow moves from one option to another."""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Arc, cost_at, costs_at
from sliproad.controllers.assignment.static.compiling import Integers
from sliproad.controllers.assignment.static.contests import Contests
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiling import inner
from sliproad.sim.records import Rows


class Loads(NamedTuple):
    """By arc."""

    arcs: Rows[Arc]
    marginal: bool
    flow: Floats
    cost: Floats
    slope: Floats
    side: Integers  # +1 if only the gaining option has it, −1 if only the losing one, else 0


def loads_of(arcs: Rows[Arc], flows: Floats, marginal: bool) -> Loads:
    """The flows are copied."""
    costs, slopes = costs_at(arcs, flows, marginal)
    return Loads(arcs, marginal, flows.copy(), costs, slopes, np.zeros(len(arcs), np.int32))


@inner
def option_cost(contests: Contests, loads: Loads, option: int) -> float:
    """Less what all options of the contest share."""
    cost = contests.charge[option]
    for index in range(contests.first_arc[option], contests.first_arc[option + 1]):
        cost += loads.cost[contests.arc[index]]
    return float(cost)


@inner
def take_sides(contests: Contests, loads: Loads, losing: int, gaining: int) -> None:
    """Prepare to move flow. Calling it again with the two swapped clears the marks."""
    for option, side in ((losing, -1), (gaining, 1)):
        for index in range(contests.first_arc[option], contests.first_arc[option + 1]):
            loads.side[contests.arc[index]] += side


@inner
def move(
    contests: Contests, loads: Loads, losing: int, gaining: int, amount: float
) -> tuple[float, float]:
    """Move flow on the arcs. Returns how much dearer the loser then is, and how fast that falls."""
    dearer, slope = contests.charge[losing] - contests.charge[gaining], 0.0
    for option in (losing, gaining):
        for index in range(contests.first_arc[option], contests.first_arc[option + 1]):
            arc = contests.arc[index]
            side = loads.side[arc]
            if side == 0:
                continue
            if amount != 0.0:
                loads.flow[arc] += side * amount
                cost = cost_at(loads.arcs[arc], loads.flow[arc], loads.marginal)
                loads.cost[arc], loads.slope[arc] = cost
            dearer, slope = dearer - side * loads.cost[arc], slope + loads.slope[arc]
    return dearer, slope
