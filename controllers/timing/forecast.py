"""When traffic will reach the signals' stop lines, from what their sensors see.

Those whom the sensors see arrive as they stand, as do any who wait to enter within sight. After
them come those who have passed the signals before, or will by those signals' plans, at the speed
limit. Whatever else has been counted lately comes at a steady rate. The scenario's demand gives
only the shares in which traffic goes from one signal to the next, and the rates to begin with.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sliproad.controllers.timing.lane_groups import Queue, Turn, queues_of, turn_totals
from sliproad.sim.arrays import Floats
from sliproad.sim.engine.model import SENSOR_REACH
from sliproad.sim.engine.road import Road
from sliproad.sim.macro.trial import Trials
from sliproad.sim.network.turns import find_movements

_UNEXPECTED = 1e-3
"""The vehicles counted on for a movement without demand, which rerouted drivers may yet use."""
_FURTHEST, _LEAST_SHARE = 60.0, 0.02
_GATHERING_SPEED = 1.5
"""Seconds that a journey from a stop line takes beyond that at the speed limit."""
_MEMORY = 300.0
"""The time constant of the steady rates."""


class ArrivalForecast:
    """Columns are the `groups`: some signals' lane groups, in the order in which they move."""

    def __init__(self, road: Road, signals: list[str], dt: float, steps: int) -> None:
        self.layout = layout = Trials(road.scenario).layout("ltm", {})
        self._dt = dt
        self._sections, self._totals = layout.sections, turn_totals(layout)
        movements = find_movements(layout.network)
        turns = [(m.source.index, m.target.index) for m in movements]
        for turn, movement in zip(turns, movements, strict=True):
            if any(join.spec.signal for join in movement.joins):
                self._totals.setdefault(turn, _UNEXPECTED)
        every = queues_of(layout, self._totals)
        self._group_of = {turn: group for group in every for turn in group.turns}
        self._onward: dict[int, list[Turn]] = defaultdict(list)
        for turn in self._totals:
            self._onward[turn[0]].append(turn)
        self.groups = groups = [group for group in every if group.signal in signals]
        self._of_movement = np.array([[turn in g.turns for g in groups] for turn in turns], float)
        self.shares, self.lags = self._feeds()
        """(from, to): the share of one group's traffic that comes to another, and in how long."""
        span = max(layout.loads.last_departure - road.scenario.time.start, 60.0)
        self.rates = np.array([group.flow / span for group in groups])
        self._sources_in_sight = self._near_sources(list(layout.loads.origins))
        self._zones = np.array(
            [max(g.section.link.length, SENSOR_REACH) / g.section.speed_limit for g in groups]
        ).clip(0, dt * steps)
        self._times = dt * np.arange(steps + 1)
        self._past = int(self.lags.max(initial=0.0) / dt) + 2
        self._passing = np.zeros((self._past + steps, len(groups)))
        """By step, measured and then planned."""
        self._passed: Floats | None = None
        self._lay_out()
        self.queues, self.seen = np.zeros(len(groups)), np.zeros(len(groups))
        self._known = np.zeros((steps + 1, len(groups)))

    def read(self, road: Road) -> None:
        """Take the next step's readings."""
        counts = [road._model.movement_counts(within) for within in self._looks]
        self.queues, passed = (
            counts[0].queue @ self._of_movement,
            counts[0].passed @ self._of_movement,
        )
        for link, shares, most in self._sources_in_sight:
            self.queues = self.queues + shares * min(road.waiting_for(link), most)
        near = np.array([count.approaching for count in counts]) @ self._of_movement
        seen, self._passed, before = self.queues + near[-1], passed, self._passed
        self._passing[:-1], self._passing[-1] = self._passing[1:], self.rates * self._dt
        if before is not None:
            self._passing[self._past - 1] = passed - before
            came = (passed - before + seen - self.seen) / self._dt
            self.rates += min(self._dt / _MEMORY, 1.0) * (came - self.rates)
        steady = (self.rates - self.rates @ self.shares).clip(0)
        self.seen = seen
        self._known = self.queues + self._between @ near + self._unseen * steady

    def plan(self, columns: Any, flows: Floats) -> None:
        """Note what some groups are to pass in each step."""
        self._passing[self._past :, columns] = flows

    def arrivals(self, without: Any) -> Floats:
        """(rows, groups): counts from now. What some groups have yet to pass is left out."""
        passing = self._passing.copy()
        passing[self._past :, without] = 0.0
        coming = (passing[self._rows, self._sources] * self._weights) @ self._to_group
        known = self._known.copy()
        known[1:] += coming.cumsum(axis=0)
        return known

    def _lay_out(self) -> None:
        times, furthest = self._times, self._zones.max(initial=0.0)
        looks = times[(times < furthest) & ((times <= 12) | (np.arange(len(times)) % 2 == 0))]
        self._looks = [*looks.tolist(), float(furthest) + 5]
        picks = np.eye(len(self._looks))
        self._between = np.transpose([np.interp(times, self._looks, pick) for pick in picks])
        self._unseen = (times[:, None] - self._zones).clip(0)
        self._sources, targets = self.shares.nonzero()
        lags = self.lags[self._sources, targets]
        back = np.maximum(np.round(lags / self._dt), 1).astype(int)
        self._rows = self._past + np.arange(len(times) - 1)[:, None] - back
        in_sight = (self._rows < self._past) & (times[1:, None] <= self._zones[targets])
        self._weights = self.shares[self._sources, targets] * ~in_sight
        self._to_group = np.eye(len(self.groups))[targets]

    def _feeds(self) -> tuple[Floats, Floats]:
        numbers = {group: number for number, group in enumerate(self.groups)}
        shares, times = np.zeros((2, len(numbers), len(numbers)))
        for group, number in numbers.items():
            for turn in group.turns:
                first = self._totals[turn] / group.flow
                for reached, share, time in self._next(turn[1], first, _GATHERING_SPEED):
                    if reached in numbers and reached.signal != group.signal:
                        shares[number, numbers[reached]] += share
                        times[number, numbers[reached]] += share * time
        return shares, times / np.maximum(shares, 1e-12)

    def _near_sources(self, origins: list[int]) -> list[tuple[str, Floats, float]]:
        """Where those who wait to enter would stand within sight: the shares, and how many fit."""
        found = []
        for origin in origins:
            section, shares, nearest = (
                self._sections[origin],
                np.zeros(len(self.groups)),
                SENSOR_REACH,
            )
            for group, share, time in self._next(origin, 1.0, 0.0):
                distance = time * section.diagram.free_speed
                if group in self.groups and distance < SENSOR_REACH:
                    shares[self.groups.index(group)] += share
                    nearest = min(nearest, distance)
            if shares.any():
                most = (SENSOR_REACH - nearest) * section.lanes * section.diagram.jam_density
                found.append((section.link.id, shares, most))
        return found

    def _next(self, road: int, share: float, time: float) -> Iterator[tuple[Queue, float, float]]:
        """The signalled groups that traffic entering a road comes to first."""
        time += max(self._sections[road].length / self._sections[road].diagram.free_speed, 0.5)
        total = sum(self._totals[turn] for turn in self._onward[road])
        for turn in self._onward[road] if time < _FURTHEST else ():
            part, group = share * self._totals[turn] / total, self._group_of.get(turn)
            if group is not None and group.signal is not None:
                yield group, part, time
            elif turn[1] >= 0 and part > _LEAST_SHARE:
                yield from self._next(turn[1], part, time)
