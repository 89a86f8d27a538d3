"""The fewest and the most vehicles that any plan can have in each total at each step.

Ours. The subproblems need look no further, and the narrower the range, the closer the bound. Each
cell's range follows from its own and its neighbours' a step before, both for each destination and
for all together. The first knows who must take which branch, and the second what a branch can take.
"""

from typing import NamedTuple

import numpy as np

from sliproad.controllers.guideway.flow import branches, is_fork, room, sender, share
from sliproad.controllers.guideway.problem import ALL, Problem
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner
from sliproad.sim.jit.interruptible import interruptible


class Reach(NamedTuple):
    """(steps + 1, cells, 3), like totals."""

    low: Floats
    high: Floats


def reach_of(problem: Problem) -> Reach:
    """The range of totals that holds every plan of this problem."""
    come, totals = np.concatenate([problem.start[None], problem.arrivals]), problem.by_total()
    totals[..., ALL] = come.sum(axis=2)
    reach = Reach(totals, totals.copy())
    _spread(problem, reach, Reach(come, come.copy()))
    return reach


@inner
def may_take(problem: Problem, cell: int, branch: int, to: int) -> bool:
    """Whether a destination's vehicles may take a branch."""
    return bool(problem.choice[cell, to] or share(problem.fastest[cell, to], branch) > 0)


@inner
def supplies(
    problem: Problem, reach: Reach, step: int, cell: int, branch: int
) -> tuple[float, float]:
    """The least and the greatest flow along a branch, if there is room beyond."""
    own, critical = sender(problem, cell, branch), problem.critical[cell]
    capacity = problem.capacity[cell, branch]
    least = problem.least_release[cell] * capacity * min(reach.low[step, cell, own] / critical, 1)
    return least, capacity * min(reach.high[step, cell, own] / critical, 1)


@inner
def rates(problem: Problem, reach: Reach, step: int, cell: int, branch: int) -> tuple[float, float]:
    """The least and the greatest share of those bound for a branch that take it in a step."""
    (low, high), own, critical = reach, sender(problem, cell, branch), problem.critical[cell]
    beyond, capacity = problem.onward[cell, branch], problem.capacity[cell, branch]
    slow = room(problem, beyond, high[step, beyond, ALL]) / max(high[step, cell, own], critical)
    fast = room(problem, beyond, low[step, beyond, ALL]) / max(low[step, cell, own], critical)
    return problem.least_release[cell] * capacity * slow, capacity * fast


@inner
def _narrow(problem: Problem, reach: Reach, each: Reach, step: int, cell: int) -> None:
    """Make the two ranges agree, and find those of a fork's branches."""
    low, high = reach.low[step, cell], reach.high[step, cell]
    fewest, most = each.low[step, cell], each.high[step, cell]
    low[ALL] = max(low[ALL], fewest.sum())
    high[ALL] = max(min(high[ALL], most.sum(), problem.jam[cell]), low[ALL])
    for to in range(len(most)):
        most[to] = min(most[to], high[ALL])
        for branch in range(2 if is_fork(problem, cell) else 0):
            if may_take(problem, cell, branch, to):
                low[branch] += 0.0 if problem.choice[cell, to] else fewest[to]
                high[branch] += most[to]
    for branch in range(2 if is_fork(problem, cell) else 0):
        low[branch] = max(low[branch], low[ALL] - high[1 - branch])
        high[branch] = max(min(high[branch], high[ALL] - low[1 - branch]), low[branch])


@inner
def _move_all(problem: Problem, reach: Reach, step: int, cell: int) -> None:
    (low, high), critical = reach, problem.critical[cell]
    fastest, slowest, least_sent, most_sent = 0.0, np.inf, 0.0, 0.0
    for branch in range(branches(problem, cell)):
        beyond, capacity = problem.onward[cell, branch], problem.capacity[cell, branch]
        widest = room(problem, beyond, low[step, beyond, ALL])
        narrowest = room(problem, beyond, high[step, beyond, ALL])
        least, most = supplies(problem, reach, step, cell, branch)
        low[step + 1, beyond, ALL] += least * narrowest
        high[step + 1, beyond, ALL] += most * widest
        least_sent, most_sent = least_sent + least * narrowest, most_sent + most * widest
        fastest, slowest = max(fastest, capacity * widest), min(slowest, capacity * narrowest)
    # The more that a cell holds, the more stay in it, so each end of the range leads to the next.
    fewest, most = low[step, cell, ALL], high[step, cell, ALL]
    slowest *= problem.least_release[cell] * min(most / critical, 1)
    low[step + 1, cell, ALL] += fewest - min(fastest * fewest / critical, most_sent)
    high[step + 1, cell, ALL] += most - max(slowest, least_sent)


@inner
def _move_each(problem: Problem, reach: Reach, each: Reach, step: int, cell: int) -> None:
    low, high = each
    for to in range(low.shape[2]):
        fastest, slowest = 0.0, 1.0
        for branch in range(branches(problem, cell)):
            if may_take(problem, cell, branch, to):
                slow, fast = rates(problem, reach, step, cell, branch)
                beyond, sure = problem.onward[cell, branch], not problem.choice[cell, to]
                low[step + 1, beyond, to] += sure * slow * low[step, cell, to]
                high[step + 1, beyond, to] += fast * high[step, cell, to]
                fastest, slowest = max(fastest, fast), min(slowest, slow)
        low[step + 1, cell, to] += (1 - fastest) * low[step, cell, to]
        high[step + 1, cell, to] += (1 - slowest) * high[step, cell, to]


@interruptible
@entry_point
def _spread(problem: Problem, reach: Reach, each: Reach) -> None:
    steps, cells, _ = problem.arrivals.shape
    for step in range(steps + 1):
        for cell in range(cells - 1):
            _narrow(problem, reach, each, step, cell)
        for cell in range(cells - 1 if step < steps else 0):
            _move_all(problem, reach, step, cell)
            _move_each(problem, reach, each, step, cell)
