"""Equalises costs over the routes in hand, by gradient projection (Jayakrishnan and others, 1994).

Each pair in turn moves flow from its dearer routes to its cheapest, by Newton's step. Most pairs
settle early, so each sweep over all is followed by several over those that have not.

Pairs that share a steep arc can only trade places on it in many small steps. So each round ends by
carrying on in the direction of the last two, as in the method of parallel tangents.
"""

import numpy as np

from sliproad.controllers.assignment.static.arcs import costs_at
from sliproad.controllers.assignment.static.compiling import Integers, kernel, wide
from sliproad.controllers.assignment.static.contests import Contests
from sliproad.controllers.assignment.static.loads import Loads, move, option_cost, take_sides
from sliproad.sim.arrays import Floats
from sliproad.sim.interruptible import interruptible
from sliproad.sim.jit.compiling import inner, out_of_line

_MOST_ROUNDS, _SHORT_SWEEPS, _MOST_RETREATS, _MOST_DOUBLINGS = 20, 20, 30, 20
_TINY = 1e-200


def balance(contests: Contests, loads: Loads, aim: float) -> None:
    """Change the flows of both, until the excess cost is below `aim` or the rounds are spent."""
    everyone = np.arange(len(contests.first_option) - 1, dtype=np.int32)
    negligible = 0.1 * aim / max(len(everyone), 1)
    trail = [contests.flow.copy()]
    for _ in range(_MOST_ROUNDS):
        excesses = _sweep(contests, loads, everyone, negligible, 1)
        # Later moves upset earlier ones, so the verdict needs a sweep in which nothing moves.
        if excesses.sum() <= aim and _sweep(contests, loads, everyone, np.inf, 1).sum() <= aim:
            return
        _sweep(contests, loads, everyone[excesses >= excesses.mean()], negligible, _SHORT_SWEEPS)
        if len(trail) > 1:
            _press_on(contests, loads, contests.flow - trail.pop(0))
        trail.append(contests.flow.copy())


def _press_on(contests: Contests, loads: Loads, change: Floats) -> None:
    """Repeat a change of the flows, in doubling strides, for as long as that pays."""
    firsts, lengths = contests.first_option[:-1], np.diff(contests.first_arc)
    contest = np.repeat(np.arange(len(firsts)), np.diff(contests.first_option))
    # Strides magnify rounding, which must not make or lose trips.
    size = np.abs(change)
    drift = np.add.reduceat(change, firsts) / np.maximum(np.add.reduceat(size, firsts), _TINY)
    change = change - size * drift[contest]
    for doublings in range(_MOST_DOUBLINGS):
        room = np.divide(
            contests.flow, -change, np.full(len(change), np.inf), where=change < -_TINY
        )
        stride = change * np.minimum(np.minimum.reduceat(room, firsts), 2.0**doublings / 2)[contest]
        on_arcs = np.bincount(contests.arc, stride.repeat(lengths), len(loads.flow))
        costs, slopes = costs_at(loads.arcs, loads.flow + on_arcs, loads.marginal)
        if not costs @ on_arcs + contests.charge @ stride < 0:
            return
        contests.flow[:] = np.maximum(contests.flow + stride, 0.0)
        loads.flow[:], loads.cost[:], loads.slope[:] = loads.flow + on_arcs, costs, slopes


@interruptible
@kernel
def _sweep(
    contests: Contests, loads: Loads, which: Integers, negligible: float, repeats: int
) -> Floats:
    """Returns the excess cost that each contest had when it was last visited."""
    excesses = np.empty(len(which))
    for _ in range(repeats):
        for index in range(len(which)):
            excesses[index] = _settle(contests, loads, which[index], negligible)
    return excesses


@out_of_line
def _settle(contests: Contests, loads: Loads, contest: int, negligible: float) -> float:
    first, end = wide(contests.first_option[contest]), contests.first_option[contest + 1]
    cheapest, least, carried, excess = first, option_cost(contests, loads, first), 0.0, 0.0
    for option in range(first + 1, end):
        carried += contests.flow[option - 1]
        cost = option_cost(contests, loads, option)
        if cost < least:
            cheapest, least, excess = option, cost, excess + carried * (least - cost)
        else:
            excess += contests.flow[option] * (cost - least)
    if excess > negligible:
        for option in range(first, end):
            if option != cheapest and contests.flow[option] > 0.0:
                take_sides(contests, loads, option, cheapest)
                amount = _shift(contests, loads, option, cheapest)
                take_sides(contests, loads, cheapest, option)
                contests.flow[option] -= amount
                contests.flow[cheapest] += amount
    return excess


@inner
def _shift(contests: Contests, loads: Loads, losing: int, gaining: int) -> float:
    dearer, slope = move(contests, loads, losing, gaining, 0.0)
    if dearer <= 0.0:
        return 0.0
    moved, amount = 0.0, min(dearer / slope, contests.flow[losing])
    # An empty arc has no slope to warn of what lies ahead, so a step may go much too far.
    for _ in range(_MOST_RETREATS):
        after, _ = move(contests, loads, losing, gaining, amount - moved)
        moved = amount
        if after > -0.9 * dearer:
            break
        amount *= max(dearer / (dearer - after), 0.25)
    return moved
