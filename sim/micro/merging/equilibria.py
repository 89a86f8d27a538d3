"""Equilibria of a game between two players with two actions each.

A player's `Payoffs` are for the outcomes in the order: both take their first action, only the first
player does, only the second does, neither does. More is better. A strategy is the probability of
the first action: `p` for the first player and `q` for the second.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.merging.plug import logistic

Payoffs = tuple[float, float, float, float]

CANDIDATES = 9
_TOLERANCE = 1e-9


@inner
def _gains(first: Payoffs, second: Payoffs) -> Payoffs:
    """What each player gains by their first action, if the other takes their first and if not."""
    return first[0] - first[2], first[1] - first[3], second[0] - second[1], second[2] - second[3]


@inner
def _strategy(number: int, gain_if: float, gain_unless: float) -> float:
    """0, 1, or the mix that leaves the other player indifferent, which is NaN if none does."""
    if number < 2:
        return float(number)
    return gain_unless / (gain_unless - gain_if) if gain_if * gain_unless < 0 else math.nan


@inner
def _is_best(strategy: float, gain: float) -> bool:
    return (strategy == 1 or gain <= _TOLERANCE) and (strategy == 0 or gain >= -_TOLERANCE)


@inner
def candidate(first: Payoffs, second: Payoffs, number: int) -> tuple[float, float, bool]:
    """One of the `CANDIDATES` pairs of strategies, and whether it is a Nash equilibrium.

    Those that are, are all the extreme equilibria. A degenerate game also has the lines between.
    """
    a, b, c, d = _gains(first, second)
    p, q = _strategy(number // 3, c, d), _strategy(number % 3, a, b)
    exists = not math.isnan(p + q)
    return p, q, exists and _is_best(p, q * a + (1 - q) * b) and _is_best(q, p * c + (1 - p) * d)


@inner
def _expected(payoffs: Payoffs, p: float, q: float) -> float:
    if_first, if_not = q * payoffs[0] + (1 - q) * payoffs[1], q * payoffs[2] + (1 - q) * payoffs[3]
    return p * if_first + (1 - p) * if_not


@inner
def nash(first: Payoffs, second: Payoffs) -> tuple[float, float]:
    """One Nash equilibrium, chosen in this order.

    1. One that gives both players as much as any other does.
    2. The risk-dominant one: the greatest product of what each would lose by leaving it alone.
    3. The most cautious: the least `p`, then the greatest `q`.
    """
    most_first = most_second = -math.inf
    for number in range(CANDIDATES):
        p, q, holds = candidate(first, second, number)
        if holds:
            most_first = max(most_first, _expected(first, p, q))
            most_second = max(most_second, _expected(second, p, q))
    a, b, c, d = _gains(first, second)
    best = (-1.0, 0.0, 0.0, 0.0)
    for number in range(CANDIDATES):
        p, q, holds = candidate(first, second, number)
        if holds:
            short = max(most_first - _expected(first, p, q), most_second - _expected(second, p, q))
            at_stake = abs((q * a + (1 - q) * b) * (p * c + (1 - p) * d))
            rank = (1.0 if short <= _TOLERANCE else 0.0, at_stake, -p, q)
            if rank > best:
                best = rank
    return -best[2], best[3]


@inner
def quantal_response(first: Payoffs, second: Payoffs) -> tuple[float, float]:
    """The logit equilibrium (McKelvey and Palfrey 1995), for payoffs in units of their noise.

    If there are several, it is a stable one on the side to which best responses lead from p = ½.
    """
    a, b, c, d = _gains(first, second)
    p, low, high, last_step = 0.5, 0.0, 1.0, 1.0
    for _ in range(80):  # Newton's method, halving the bracket whenever that does better
        q = logistic(d + p * (c - d))
        reply = logistic(b + q * (a - b))
        if abs(reply - p) < 1e-12:
            break
        low, high = (p, high) if reply > p else (low, p)
        slope = reply * (1 - reply) * (a - b) * q * (1 - q) * (c - d)
        step = (reply - p) / (1 - slope) if slope < 1 else math.inf
        if not (low <= p + step <= high and abs(step) <= last_step / 2):
            step = (low + high) / 2 - p
        p, last_step = p + step, abs(step)
    return p, logistic(d + p * (c - d))
