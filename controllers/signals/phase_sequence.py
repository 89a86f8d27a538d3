"""Actuated control of phases that run as written, with their own ambers and all-reds.

It follows SUMO's `actuated` logic. A green with bounds lasts while traffic keeps coming in a lane
that it serves in full. Every other phase lasts its `duration`.

Ours: SUMO times the gaps at a loop, where we watch the zone before the line. Of several `next`
phases, the one that serves most waiting traffic follows.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from sliproad.sim.engine.road import Road
from sliproad.sim.network.network import Join
from sliproad.sim.scenario.signals import Phase

START_UP = 10.0
"""For so long after the start of a green, a queue that is still slow is taken to be setting off."""
SOMEBODY = 0.999
"""A fluid comes in fractions of a vehicle."""
_SLOWEST_HEADWAY = 6.0
"""Of a queue that is discharging."""
_ROUNDING = 1e-6


def _is_green(phase: Phase) -> bool:
    return "y" not in phase.state and "g" in phase.state.lower()


def _watched(road: Road, name: str, phases: list[Phase]) -> Any:
    """(phases, movements): whether that traffic holds the green."""
    movements = road._signalled[name][1]
    lanes: dict[tuple[int, int], list[tuple[int, Join]]] = defaultdict(list)
    for number, movement in enumerate(movements):
        for join in movement.joins:
            if join.spec.signal == name:
                lanes[join.source.index, join.from_lane].append((number, join))
    watched = np.zeros((len(phases), len(movements)), dtype=bool)
    for streams in lanes.values():
        shown = [{phase.state[join.spec.signal_index] for _, join in streams} for phase in phases]
        never_stops = all(letters <= {"G", "g"} for letters in shown)
        # A turning lane that has a protected green of its own waits for that.
        waits = {"G"} in shown and len(streams[0][1].source.lanes) > 1
        for row, letters in zip(watched, shown, strict=True):
            if letters <= {"G", "g"} and not never_stops and not (waits and letters == {"g"}):
                row[[number for number, _ in streams]] = True
    return watched


class PhaseSequence:
    """One signal. With a `cycle`, times in the cycle count from the signal's offset."""

    def __init__(self, road: Road, name: str, gap: float, cycle: float | None) -> None:
        self._name, self._gap, self._cycle, self._head = name, gap, cycle, road._head(name)
        signal = road.scenario.signals[name]
        self._phases, self._offset = signal.phases, signal.offset
        self._watched = _watched(road, name, signal.phases)
        self._length = cycle or sum(phase.duration for phase in signal.phases)
        self._number: int | None = None
        self._began = self._cycle_began = self._least = self._most = 0.0
        self._passed, self._passed_at = math.inf, -math.inf

    def step(self, road: Road) -> None:
        """Take over from the fixed plan, or end the phase if its time has come."""
        now = road.time
        if self._number is None:
            if place := self._head.place():
                plan, number, ends = place
                self._cycle_began = ends - plan.ends[number]
                self._begin(number, ends - plan.periods[number].duration, now)
            return
        age = now - self._began + _ROUNDING
        if age >= self._least and (age >= self._most or not self._is_in_use(road, age)):
            self._begin(self._following(road, self._number), now, now)

    def _begin(self, number: int, began: float, now: float) -> None:
        phase = self._phases[number]
        self._number, self._began = number, began
        self._passed, self._passed_at = math.inf, -math.inf
        if number == 0:
            self._cycle_began = began
        least = phase.min_green or min(phase.duration, phase.max_green or math.inf)
        most = phase.max_green or max(phase.duration, least)
        at = (began - self._offset) % self._cycle if self._cycle else began - self._cycle_began
        earliest, latest = phase.earliest_end or 0.0, phase.latest_end
        if latest is not None:
            # The two make a window, which may lie across the end of the cycle or in the next.
            window = (latest - earliest) % self._length if phase.earliest_end else math.inf
            if latest < at + least and phase.earliest_end is not None:
                latest += self._length
            earliest, most = latest - window, min(most, latest - at)
        self._least = max(least, min(earliest - at, most))
        self._most = most if _is_green(phase) else self._least
        self._head.show_written(phase.state, began + least - now)

    def _is_in_use(self, road: Road, age: float) -> bool:
        seen, watched = road.movements(self._name, self._gap), self._watched[self._number]
        if (passed := seen.passed[watched].sum()) > self._passed:
            self._passed_at = road.time
        self._passed = passed
        moving = age < START_UP or road.time - self._passed_at < _SLOWEST_HEADWAY
        return bool((seen.approaching + moving * seen.queue)[watched].sum() >= SOMEBODY)

    def _following(self, road: Road, number: int) -> int:
        options = self._after(number)
        if len(options) == 1:
            return options[0]
        seen = road.movements(self._name, self._gap)
        waiting = (seen.queue + seen.approaching) * ~self._watched[number]
        return max(options, key=lambda n: waiting[self._watched[self._next_green(n)]].sum())

    def _after(self, number: int) -> list[int]:
        return self._phases[number].next or [(number + 1) % len(self._phases)]

    def _next_green(self, number: int) -> int:
        for _ in self._phases:
            if _is_green(self._phases[number]):
                break
            number = self._after(number)[0]
        return number
