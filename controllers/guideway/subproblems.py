"""What a cell finds by itself: the total that is cheapest for it at a price, and its next price.

Pue's equations 5.23 and 9.2. In the total y, the objective is

    part × cost(y + others) − price × y + inflow × room(y) + outflow / max(y, critical)

where `inflow` and `outflow` come from the neighbours' vehicles and values. It is linear up to the
critical total. Beyond that it is convex but for the last term.
"""

import math
from typing import NamedTuple

from sliproad.controllers.guideway.flow import cost_each, room
from sliproad.controllers.guideway.problem import Problem
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point, inner, out_of_line

_GRID, _HALVINGS = 6, 7
_TIE = 1e-10
_STEADY = 10


class Terms(NamedTuple):
    """The objective's coefficients, the range of y, and the `true` total, which wins a tie."""

    part: float
    others: float
    price: float
    inflow: float
    outflow: float
    low: float
    high: float
    true: float


@inner
def objective(problem: Problem, cell: int, terms: Terms, total: float) -> float:
    """The expression above."""
    everyone = min(total + terms.others, (1 - 1e-9) * problem.jam[cell])
    own = terms.part * everyone * cost_each(problem, cell, everyone) - terms.price * total
    sent = terms.outflow / max(total, problem.critical[cell])
    return float(own + terms.inflow * room(problem, cell, total) + sent)


@inner
def _best_with(problem: Problem, cell: int, terms: Terms, candidate: float) -> float:
    """The best of a candidate and the ends of the linear pieces."""
    best = min(max(terms.true, terms.low), terms.high)
    least = objective(problem, cell, terms, best)
    for point in (terms.low, problem.critical[cell], candidate, terms.high):
        total = min(max(point, terms.low), terms.high)
        found = objective(problem, cell, terms, total)
        if found < least - _TIE:
            best, least = total, found
    return best


@out_of_line
def in_closed_form(problem: Problem, cell: int, terms: Terms) -> float:
    """Exact without `outflow` and `others`. The outflow is taken as linear about the true total."""
    critical, jam = problem.critical[cell], problem.jam[cell]
    slope = -terms.price - terms.inflow / (jam - critical)
    slope -= terms.outflow / max(terms.true, critical) ** 2
    if not problem.congestible[cell] or slope >= 0:
        return _best_with(problem, cell, terms, critical)
    bend = terms.part * problem.weight[cell] * (jam - critical) / critical
    return _best_with(problem, cell, terms, jam * (1 - math.sqrt(bend / (bend - slope))))


@out_of_line
def by_search(problem: Problem, cell: int, terms: Terms) -> float:
    """Over a grid, and then ever closer about its best point."""
    low = max(terms.low, problem.critical[cell] - terms.others)
    best, least, stride = low, math.inf, (terms.high - low) / _GRID
    if stride > 0:
        for point in range(_GRID + 1):
            found = objective(problem, cell, terms, low + point * stride)
            if found < least:
                best, least = low + point * stride, found
        for _ in range(_HALVINGS):
            stride /= 2
            for total in (max(best - stride, low), min(best + stride, terms.high)):
                found = objective(problem, cell, terms, total)
                if found < least:
                    best, least = total, found
    return _best_with(problem, cell, terms, best)


@entry_point
def raise_prices(
    prices: Floats, excess: Floats, stride: Floats, free_flow: Floats, done: int
) -> None:
    """The upper level: each price rises with the excess of its own total (Pue's section 7.1).

    `stride` and `free_flow` hold for every step. Our strides shrink with the root of the iterations
    `done`, and his with their number, so no cell needs to know the dual value.

    At its free-flow value a price leaves its cell indifferent (section 7.4), and most belong there.
    So a price that would cross that value stops on it, where it would otherwise swing for ever.
    """
    shrunk = 1 / math.sqrt(1 + done / _STEADY)
    for step in range(prices.shape[0]):
        for cell in range(prices.shape[1]):
            for which in range(prices.shape[2]):
                old, kink = prices[step, cell, which], free_flow[cell, which]
                new = old + stride[cell, which] * shrunk * excess[step, cell, which]
                prices[step, cell, which] = kink if (old - kink) * (new - kink) < 0 else new
