"""Gradually rising demand: Ghali (1991), Assignment and control in road traffic networks, 3.2.

At each level, routes and greens answer each other until they agree. The next level starts from
there. The path matters: a policy may have several such states, and traffic that grows slowly stays
with the one that it is in.

Ours: he adds what the quickest routes have room for. We take even steps, and halve the one in
which a policy fails.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sliproad.sim.arrays import Floats

HIGHEST = 10.0
"""The demand at which a rise with no top of its own ends."""
_LOWEST = 1e-3


@dataclass(frozen=True)
class Aim:
    """User equilibrium or the system `optimum`, to within a `gap` or for so many `rounds`."""

    optimum: bool
    gap: float
    rounds: int


@dataclass(frozen=True)
class State:
    """Routes and greens at one `demand`, which is a multiple of the scenario's."""

    demand: float
    carried: bool
    strain: float
    """What `carried` is judged by: the greatest saturation, or a long time in queues."""
    bottleneck: str | None
    """The link where that is."""
    vehicles: float
    total_time: float
    gap: float | None
    """The routes' relative gap, if they have one."""
    unrest: float
    """The greater of that and what the greens lack. It is `settled` within the gap asked for."""
    settled: bool
    rounds: int
    starts: Floats
    greens: Floats
    """A row from each of the `starts`."""
    routes: Any = field(repr=False)
    """In the form that the regime needs, to go on from here."""
    full_link: str | None = None
    """One without lights that has more than its capacity."""


class Regime(Protocol):
    """A policy, a rule for routes and a traffic model."""

    precision: float
    """The share of itself to which the greatest demand is worth finding."""
    finite: bool
    """Whether costs mean anything at a demand that is not carried."""

    def settle(self, demand: float, before: State | None) -> State:
        """Alternate routes and greens, from an earlier state or the scenario's own plan."""

    def route_choice(self, state: State) -> dict[str, Any]:
        """As the scenario's table."""


@dataclass
class Curve:
    """One policy's states, at each step and on the way to its limit."""

    states: list[State] = field(default_factory=list)
    last_carried: State | None = None
    first_failed: State | None = None
    """The limit lies between these two. Without a failure, it is beyond the top."""

    @property
    def at_own_demand(self) -> State:
        """Which need not be carried."""
        return next(state for state in self.states if state.demand == 1)


def levels(step: float, top: float | None) -> list[float]:
    """The steps up to the top. The scenario's own demand is always one of them."""
    last = top or HIGHEST
    steps = {round(step * n, 9) for n in range(1, math.floor(last / step + 1e-9) + 1)}
    return sorted(steps | {1.0, last})


def rise(
    regimes: Mapping[str, Regime],
    step: float,
    top: float | None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Curve]:
    """Without a `top`, demand rises until no policy carries it."""
    curves, latest = {name: Curve() for name in regimes}, dict[str, State]()
    for demand in levels(step, top):
        if demand > 1 and top is None and all(curve.first_failed for curve in curves.values()):
            break
        for name, regime in regimes.items():
            curve = curves[name]
            if curve.first_failed and demand > 1 and not regime.finite:
                continue
            state = latest[name] = regime.settle(demand, latest.get(name))
            curve.states.append(state)
            if not curve.first_failed and state.carried:
                curve.last_carried = state
            elif not curve.first_failed:
                _close_in(regime, curve, state)
        if progress:
            progress(demand / max(top, 1) if top else demand / (demand + 1))
    for curve in curves.values():
        curve.states.sort(key=lambda state: state.demand)
    return curves


def _close_in(regime: Regime, curve: Curve, failed: State) -> None:
    while True:
        low = curve.last_carried.demand if curve.last_carried else 0.0
        if failed.demand - low <= regime.precision * low or failed.demand < _LOWEST:
            curve.first_failed = failed
            return
        state = regime.settle((low + failed.demand) / 2, curve.last_carried)
        if state.carried:
            curve.last_carried = state
            curve.states.append(state)
        else:
            failed = state
