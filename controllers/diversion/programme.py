"""The best inflow to a bottleneck that has a bypass, by backward dynamic programming.

Akamatsu and Nagae (2007), ISTTT 17, chapter 4. Known demand is split between a freeway with a
point queue and a bypass that never congests. The *detour* is the time by the bypass, less that by
the empty freeway, and follows a geometric Brownian motion. The policy minimises the expected sum of

    (exp(risk aversion × cost) − 1) / risk aversion
    cost = inflow × queue / capacity + (demand − inflow) × detour

Departures: the paper solves the continuous problem as one of complementarity, and we step back
through a grid. Its equation 5 also charges for the queue at the end, and we do not, as in its
equation 6: each driver's whole wait is already charged on entry.

Any consistent units will do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats

_QUEUES = 121
_DETOUR_RATIO, _DETOURS_EACH_WAY = 1.05, 62
"""The grid reaches from a twentieth of the usual detour to twenty times it."""
_INFLOWS, _FINE_INFLOWS = 9, 101
_GREATEST_EXPONENT = 500.0


@dataclass(frozen=True)
class InflowProblem:
    """`demand` has a flow for each `step`. The grid of detours is centred on `usual_detour`."""

    demand: tuple[float, ...]
    step: float
    capacity: float
    usual_detour: float
    drift: float = 0.0
    volatility: float = 0.0
    risk_aversion: float = 0.0


class InflowPolicy:
    """The solution, for every time, queue and detour."""

    def __init__(self, problem: InflowProblem) -> None:
        self.problem = problem
        surplus = np.cumsum([0, *problem.demand]) - problem.capacity * np.arange(
            len(problem.demand) + 1
        )
        worst = (surplus - np.minimum.accumulate(surplus)).max() * problem.step
        # Room beyond the worst queue that the demand implies, for a run that turns out worse.
        longest = 2 * max(worst, problem.capacity * problem.usual_detour / 2)
        self._queues = np.linspace(0, longest, _QUEUES)
        powers = np.arange(-_DETOURS_EACH_WAY, _DETOURS_EACH_WAY + 1)
        self._detours = problem.usual_detour * _DETOUR_RATIO**powers
        self._ahead = np.zeros((len(problem.demand), _QUEUES, len(powers)))
        """By step, queue at its end and detour at its start: the expected cost of later steps."""
        moves = self._moves()
        for step in range(len(problem.demand) - 1, 0, -1):
            inflows = self._choices(step, self._queues, _INFLOWS)
            costs = self._costs(step, self._queues, inflows, self._detours, self._ahead[step])
            self._ahead[step - 1] = (moves @ costs.min(axis=0).T).T

    def inflow(self, step: int, queue: float, detour: float) -> float:
        """The flow to let onto the freeway during a step."""
        place = np.interp(detour, self._detours, np.arange(len(self._detours)))
        ahead = _between(self._ahead[step].T, np.array(place))[:, None]
        queues = np.array([queue])
        inflows = self._choices(step, queues, _FINE_INFLOWS)
        costs = self._costs(step, queues, inflows, np.array([detour]), ahead)
        return float(inflows[costs.argmin(), 0])

    def _choices(self, step: int, queues: Floats, count: int) -> Any:
        """From all the demand down to the least that keeps the bottleneck busy."""
        problem, demand = self.problem, self.problem.demand[step]
        least = np.clip(problem.capacity - queues / problem.step, 0, demand)
        return np.linspace(np.full(len(queues), demand), least, count)

    def _costs(
        self, step: int, queues: Floats, inflows: Floats, detours: Floats, ahead: Floats
    ) -> Any:
        """From this step on, by inflow, queue and detour."""
        problem = self.problem
        after = np.maximum(queues + (inflows - problem.capacity) * problem.step, 0)
        waits = inflows * (queues + after) / 2 / problem.capacity
        cost = waits[..., None] + (problem.demand[step] - inflows)[..., None] * detours
        if aversion := problem.risk_aversion:
            cost = np.expm1(np.minimum(aversion * cost, _GREATEST_EXPONENT)) / aversion
        return cost * problem.step + _between(ahead, after / self._queues[1])

    def _moves(self) -> Any:
        """The chance of going from each detour to each other in a step.

        Jumps between neighbours have the motion's drift and variance. Where the drift is too strong
        for that, the variance is the least that the grid allows.
        """
        from scipy.linalg import expm
        from scipy.sparse import csr_array

        drift, up, down = self.problem.drift, _DETOUR_RATIO - 1, 1 - 1 / _DETOUR_RATIO
        variance = max(self.problem.volatility**2, drift * up, -drift * down)
        inner, rates = np.arange(1, len(self._detours) - 1), np.zeros((len(self._detours),) * 2)
        rates[inner, inner + 1] = (variance + drift * down) / (up * (up + down))
        rates[inner, inner - 1] = (variance - drift * up) / (down * (up + down))
        rates[inner, inner] = -rates[inner].sum(axis=1)
        chances = expm(rates * self.problem.step)
        # A huge cost would magnify chances that are only rounding errors.
        return csr_array(np.where(chances > 1e-12, chances, 0))


def _between(rows: Floats, places: Floats) -> Any:
    """Rows at fractional places, carried on in a straight line past the last."""
    below = np.minimum(places.astype(np.intp), len(rows) - 2)
    return rows[below] + (places - below)[..., None] * np.diff(rows, axis=0)[below]
