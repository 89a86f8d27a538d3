"""Signals and routes that vary in time: chapter 6 of Ghali's thesis (1991).

Greens are set anew for each time slice, from each lane group's *load*: its queue at the start of
the slice plus what arrives within it. The policies are those of `controllers/signals`.

Ours: greens and routes move only part of the way in each round, as they would else swing from side
to side. Opposing flows are means over the period. Queues make any demand feasible, so we call
one *carried* if few wait too long in them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.equilibrium import (
    equilibrium_gap,
    find_equilibrium,
    swap_routes,
)
from sliproad.controllers.assignment.dynamic.packet_queues import Packets, leaving_times
from sliproad.controllers.assignment.dynamic.path_marginal import average_to_optimum
from sliproad.controllers.assignment.dynamic.queue_loader import QueueLoader
from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork
from sliproad.controllers.assignment.dynamic.search import Search
from sliproad.controllers.assignment.travellers import Travellers
from sliproad.controllers.planning.policies.demand_growth import Aim, State
from sliproad.controllers.planning.policies.hill_climbing import Cost, climb
from sliproad.controllers.planning.policies.signals import PolicySignal, Signals
from sliproad.controllers.signals.delay_minimisation import fastest_first
from sliproad.controllers.signals.equisaturation import equal_saturation
from sliproad.controllers.signals.p0 import in_proportion_to_load
from sliproad.sim.arrays import Floats

MOST_SLICES = 600
_MOST_DRIVERS = 0.95

_RULES: dict[str, Callable[[PolicySignal, Floats, float], Any]] = {
    "equisaturation": lambda s, flows, c: equal_saturation(s.staging, flows, s.saturation_flow, c),
    "delay-minimisation": lambda s, flows, c: fastest_first(s.staging, flows, s.saturation_flow, c),
    "p0": lambda s, flows, c: in_proportion_to_load(s.staging, flows, c),
}
_SETBACK, _RECOVERY, _LEAST_DAMPING = 0.85, 1.15, 0.1
_PACE_BESIDE_ROUTES = 0.3
"""Greens that move faster than this leave the routes no time to follow."""
_PACKETS_A_SLICE = 50
"""The most for one stream. A study drives all traffic many thousands of times."""
_ROUTE_STEPS = 25
"""In a round whose routes, or whose greens, come from a search of their own."""


class _Drive:
    """When each packet joined and left each queue, under the road's present turns."""

    def __init__(self, road: QueueNetwork, packets: Packets, *, spillback: bool) -> None:
        self._road, self._turns, self._packets = road, road.turns, packets
        self._left = leaving_times(road.turns, packets, spillback=spillback)
        self._cars = packets.by_leg(packets.size)
        trips = self._left[packets.first[1:] - 1] - packets.time
        over = np.isfinite(trips)
        self.cost = float(packets.vehicles @ ~over), float(packets.vehicles[over] @ trips[over])
        """The vehicles that never arrive, and the time of those that do."""
        self.end = float(self._left[np.isfinite(self._left)].max(initial=0.0))

    def loads(self, starts: Floats, length: float) -> Floats:
        """(slices, lane groups): the queue at the start of a slice, plus what arrives within it."""
        group, count = self._turns.queue[self._packets.legs], len(self._road.performance.groups)
        turning, cells = group < count, (len(starts) + 1) * count
        size = self._cars[turning]

        def by_slice(times: Floats) -> Floats:
            row = np.searchsorted(starts + length, times[turning], side="right")
            sums = np.bincount(row * count + group[turning], size, cells).astype(float)
            return sums.reshape(-1, count)[:-1]

        arrived, left = by_slice(self._joined()), by_slice(self._left)
        loads: Floats = (arrived - left).cumsum(axis=0) + left
        return np.where(loads > 1e-6, loads, 0.0)

    def long_wait(self) -> tuple[float, int]:
        """The time in queues that 95% keep within, and the link where the rest wait most."""
        joined, (_, size, _, first, legs), turns = self._joined(), self._packets, self._turns
        waits = np.subtract(self._left, joined, out=np.zeros(len(legs)), where=np.isfinite(joined))
        totals = np.add.reduceat(waits.clip(0), first[:-1])
        order = np.argsort(totals)
        wait = totals[order[np.searchsorted(size[order].cumsum(), _MOST_DRIVERS * size.sum())]]
        link = np.where(turns.link == OUTSIDE, turns.target, turns.link)[legs]
        worst = (totals >= wait).repeat(np.diff(first))
        return float(wait), int(np.bincount(link[worst], (waits * self._cars)[worst]).argmax())

    def _joined(self) -> Floats:
        entered = self._packets.entering_times(self._left)
        column = self._turns.slice_at(entered)
        joined: Floats = entered + self._turns.run[self._packets.legs, column]
        return joined


class _Loader(QueueLoader):
    """A loader that takes the road's turns as they are set, and can keep to one set of routes."""

    _more_drives = 0

    def fix(self, choices: Choices) -> None:
        """Take the routes that `drive` follows."""
        self._on_fixed_routes = self._packets(choices)[0]

    def turning_flows(self) -> Floats:
        """By movement, the mean flow on those routes over the period of the demand."""
        packets, (begin, end) = self._on_fixed_routes, self._travellers.period()
        passing = np.bincount(packets.legs, packets.by_leg(packets.size), len(self.road.turns.link))
        return np.asarray(passing[self.road.movements] / (end - begin))

    def drive(self) -> _Drive:
        """Under the road's present turns."""
        return _Drive(self.road, self._on_fixed_routes, spillback=self._spillback)


class _Round(NamedTuple):
    """`unrest` is how far from settled it is, and is compared with the gap asked for."""

    choices: Choices
    greens: Floats
    total_time: float
    stuck: bool
    gap: float | None
    unrest: float


@dataclass
class Sliced:
    """See `Regime`. Several may share a `road`, since each sets its turns before it drives."""

    policy: str
    aim: Aim
    travellers: Travellers
    signals: Signals
    road: QueueNetwork
    time_slice: float
    wait_limit: float
    spillback: bool
    precision = 0.05
    finite = True

    def __post_init__(self) -> None:
        self.travellers = self.travellers.bundled(self.time_slice / _PACKETS_A_SLICE)
        self._first = Choices(self.travellers, self.time_slice)
        self._flows: Floats | None = None

    def settle(self, demand: float, before: State | None) -> State:
        scaled = self.travellers.scaled(demand)
        traffic = _Loader(scaled, self.road, spillback=self.spillback)
        choices = (before.routes if before else self._first).copy()
        choices.demand = self._first.demand * demand
        own = (self.signals.own_greens(time) for time in self._first.edges[:-1])
        greens = before.greens if before else np.array(list(own))
        by_search = self.aim.optimum or self.policy == "hill-climbing"
        rounds = (self._search if by_search else self._adjust)(traffic, choices, greens)
        best = min(rounds, key=lambda r: (r.stuck, r.total_time if by_search else r.unrest))
        self._fix(traffic, best.choices, best.greens)
        wait, link = self._drive(traffic, best.greens).long_wait()
        unrest = max(rounds[-1].unrest, best.gap or 0.0) if by_search else best.unrest
        return State(
            demand=demand,
            carried=wait <= self.wait_limit and not best.stuck,
            strain=wait,
            bottleneck=self.signals.performance.links[link].id,
            vehicles=float(scaled.size.sum()),
            total_time=math.inf if best.stuck else best.total_time,
            gap=best.gap,
            unrest=unrest,
            settled=unrest <= self.aim.gap,
            rounds=len(rounds),
            starts=self._starts(best.greens),
            greens=best.greens,
            routes=best.choices,
        )

    def route_choice(self, state: State) -> dict[str, Any]:
        choices: Choices = state.routes
        return choices.route_choice()

    def _adjust(self, traffic: _Loader, choices: Choices, greens: Floats) -> list[_Round]:
        """Move routes towards equilibrium and greens towards the policy's, a step at a time."""
        rounds, damping, pace, before = list[_Round](), 1.0, 1.0, (math.inf, math.inf)
        while True:
            self._fix(traffic, choices, greens)
            greens, wanted, drift = self._answer(traffic, greens)
            loading = traffic.load(choices)
            gap = equilibrium_gap(traffic, choices, loading)
            found = loading.total_time, loading.stuck, gap, max(gap, drift)
            rounds.append(_Round(choices.copy(), greens, *found))
            if rounds[-1].unrest <= self.aim.gap or len(rounds) >= self.aim.rounds:
                return rounds
            damping, pace = _damped(damping, gap < before[0]), _damped(pace, drift < before[1])
            if gap > self.aim.gap / 10:
                pace = min(pace, _PACE_BESIDE_ROUTES)
            swap_routes(traffic, choices, loading, damping)
            if gap > self.aim.gap:  # routes are the slower to settle, so they take two steps
                swap_routes(traffic, choices, traffic.load(choices), damping)
            greens, before = greens + pace * (wanted - greens), (gap, drift)

    def _search(self, traffic: _Loader, choices: Choices, greens: Floats) -> list[_Round]:
        """Find greens for the routes and routes for the greens, until the total time stands."""
        rounds, route = list[_Round](), average_to_optimum if self.aim.optimum else find_equilibrium
        self._fix(traffic, choices, greens)
        self._retime(greens)
        choices, loading, _ = route(traffic, choices, Search(_ROUTE_STEPS, self.aim.gap))
        while True:
            self._fix(traffic, choices, greens)
            before, greens = loading.total_time, self._greens_for(traffic, greens)
            self._retime(greens)
            choices, loading, gap = route(traffic, choices, Search(_ROUTE_STEPS, self.aim.gap))
            change = abs(loading.total_time / before - 1)
            rounds.append(_Round(choices, greens, loading.total_time, loading.stuck, gap, change))
            if change <= self.aim.gap or len(rounds) >= self.aim.rounds:
                return rounds

    def _greens_for(self, traffic: _Loader, greens: Floats) -> Floats:
        if self.policy == "hill-climbing":

            def cost(trial: Floats) -> Cost:
                return self._drive(traffic, trial).cost

            return climb(self.signals, *self._loads(traffic, greens), cost)
        for step in range(_ROUTE_STEPS):
            greens, wanted, drift = self._answer(traffic, greens)
            if drift <= self.aim.gap:
                break
            greens = greens + (wanted - greens) * 2 / (step + 2)
        return greens

    def _answer(self, traffic: _Loader, greens: Floats) -> tuple[Floats, Floats, float]:
        """The greens, the policy's for their loads, and the share of a cycle between the two."""
        if self.policy not in _RULES:
            self._retime(greens)
            return greens, greens, 0.0
        greens, loads = self._loads(traffic, greens)
        wanted, moved = greens.copy(), 0.0
        for site in self._served:
            stages = site.stages
            for row, own in enumerate(loads[:, site.groups]):
                if own.any():
                    cycle = float(site.cycle(greens[row]))
                    wanted[row, stages] = _RULES[self.policy](site, own / self.time_slice, cycle)
                    moved += own.sum() * np.abs(wanted - greens)[row, stages].max() / cycle
        return greens, wanted, moved / max(loads.sum(), 1e-9)

    def _loads(self, traffic: _Loader, greens: Floats) -> tuple[Floats, Floats]:
        """The greens, cut or drawn out to when all have arrived, and their loads."""
        drive = self._drive(traffic, greens)
        needed = min(math.ceil((drive.end - self._first.edges[0]) / self.time_slice), MOST_SLICES)
        greens = np.pad(greens, ((0, max(needed - len(greens), 0)), (0, 0)), mode="edge")
        greens = greens[: max(needed, len(self._first.edges) - 1)]
        return greens, drive.loads(self._starts(greens), self.time_slice)

    def _starts(self, greens: Floats) -> Floats:
        return float(self._first.edges[0]) + self.time_slice * np.arange(len(greens))

    def _fix(self, traffic: _Loader, choices: Choices, greens: Floats) -> None:
        """Keep to some routes, and take the stop lines near their flows and the mean greens."""
        traffic.fix(choices)
        if self._flows is None or self.signals.performance.interacting:
            self._flows, usual = traffic.turning_flows(), greens.mean(axis=0)
            self._model = self.signals.near(self._flows, usual)
            self._served = list(self._model.served(usual))

    def _retime(self, greens: Floats) -> None:
        road, starts, flows = self.road, self._starts(greens), np.array([self._flows] * len(greens))
        if self.policy == "fixed":
            road.turns = road.at_flows(starts[:1], flows)
        else:
            road.turns = road.with_stop_lines(starts, self._model.under(greens), flows)

    def _drive(self, traffic: _Loader, greens: Floats) -> _Drive:
        self._retime(greens)
        return traffic.drive()


def _damped(step: float, gained: bool) -> float:
    return min(max(step * (_RECOVERY if gained else _SETBACK), _LEAST_DAMPING), 1.0)
