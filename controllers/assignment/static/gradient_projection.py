"""Equalises costs over the routes in hand, by gradient projection (Jayakrishnan and others, 1994).

Each pair in turn moves flow from its dearer routes to its cheapest, by Newton's step. Most pairs
settle early, so each sweep over all is followed by several over those that have not.

Pairs that share a steep arc can only trade places on it in many small steps. So each round ends by
carrying on in the direction of the last two, as in the method of parallel tangents.
"""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.arcs import Arc, Indices, cost_at, costs_at, wide
from sliproad.controllers.assignment.static.competing_paths import CompetingPaths
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner, out_of_line
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.records import Rows

_MOST_ROUNDS, _SHORT_SWEEPS, _MOST_RETREATS, _MOST_DOUBLINGS = 20, 20, 30, 20
_TINY = 1e-200


class ArcFlows(NamedTuple):
    """By arc: flows and costs that keep in step as flow moves from one option to another."""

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


def balance(paths: CompetingPaths, state: ArcFlows, aim: float) -> None:
    """Change the flows of both, until the excess cost is below `aim` or the rounds are spent."""
    everyone = np.arange(len(paths.first_option) - 1, dtype=np.int32)
    negligible = 0.1 * aim / max(len(everyone), 1)
    trail = [paths.flow.copy()]
    for _ in range(_MOST_ROUNDS):
        excesses = _sweep(paths, state, everyone, negligible, 1)
        # Later moves upset earlier ones, so the verdict needs a sweep in which nothing moves.
        if excesses.sum() <= aim and _sweep(paths, state, everyone, np.inf, 1).sum() <= aim:
            return
        _sweep(paths, state, everyone[excesses >= excesses.mean()], negligible, _SHORT_SWEEPS)
        if len(trail) > 1:
            _press_on(paths, state, paths.flow - trail.pop(0))
        trail.append(paths.flow.copy())


def _press_on(paths: CompetingPaths, state: ArcFlows, change: Floats) -> None:
    """Repeat a change of the flows, in doubling strides, for as long as that pays."""
    firsts, lengths = paths.first_option[:-1], np.diff(paths.first_arc)
    pair = np.repeat(np.arange(len(firsts)), np.diff(paths.first_option))
    # Strides magnify rounding, which must not make or lose trips.
    size = np.abs(change)
    drift = np.add.reduceat(change, firsts) / np.maximum(np.add.reduceat(size, firsts), _TINY)
    change = change - size * drift[pair]
    for doublings in range(_MOST_DOUBLINGS):
        room = np.divide(paths.flow, -change, np.full(len(change), np.inf), where=change < -_TINY)
        stride = change * np.minimum(np.minimum.reduceat(room, firsts), 2.0**doublings / 2)[pair]
        on_arcs = np.bincount(paths.arc, stride.repeat(lengths), len(state.flow))
        costs, slopes = costs_at(state.arcs, state.flow + on_arcs, state.marginal)
        if not costs @ on_arcs + paths.charge @ stride < 0:
            return
        paths.flow[:] = np.maximum(paths.flow + stride, 0.0)
        state.flow[:], state.cost[:], state.slope[:] = state.flow + on_arcs, costs, slopes


@interruptible
@cached
def _sweep(
    paths: CompetingPaths, state: ArcFlows, which: Indices, negligible: float, repeats: int
) -> Floats:
    """Returns the excess cost that each pair had when it was last visited."""
    excesses = np.empty(len(which))
    for _ in range(repeats):
        for index in range(len(which)):
            excesses[index] = _settle(paths, state, which[index], negligible)
    return excesses


@out_of_line
def _settle(paths: CompetingPaths, state: ArcFlows, pair: int, negligible: float) -> float:
    first, end = wide(paths.first_option[pair]), paths.first_option[pair + 1]
    cheapest, least, carried, excess = first, option_cost(paths, state, first), 0.0, 0.0
    for option in range(first + 1, end):
        carried += paths.flow[option - 1]
        cost = option_cost(paths, state, option)
        if cost < least:
            cheapest, least, excess = option, cost, excess + carried * (least - cost)
        else:
            excess += paths.flow[option] * (cost - least)
    if excess > negligible:
        for option in range(first, end):
            if option != cheapest and paths.flow[option] > 0.0:
                take_sides(paths, state, option, cheapest)
                amount = _shift(paths, state, option, cheapest)
                take_sides(paths, state, cheapest, option)
                paths.flow[option] -= amount
                paths.flow[cheapest] += amount
    return excess


@inner
def _shift(paths: CompetingPaths, state: ArcFlows, losing: int, gaining: int) -> float:
    dearer, slope = move(paths, state, losing, gaining, 0.0)
    if dearer <= 0.0:
        return 0.0
    moved, amount = 0.0, min(dearer / slope, paths.flow[losing])
    # An empty arc has no slope to warn of what lies ahead, so a step may go much too far.
    for _ in range(_MOST_RETREATS):
        after, _ = move(paths, state, losing, gaining, amount - moved)
        moved = amount
        if after > -0.9 * dearer:
            break
        amount *= max(dearer / (dearer - after), 0.25)
    return moved
