"""The lanes that minimise queueing, where demand is finite and moving the barrier has a price.

This model is ours. Each direction is a point queue, served at `capacity` a lane. Lanes that change
direction serve neither for `lost_time`, and each move costs as much as `move_cost` of queueing.

It is solved exactly, by forward dynamic programming over the periods. A *candidate* is a plan so
far, with its cost and its two queues. One more vehicle in a queue can cost no more than the time
that is left, so a candidate is dropped if another with the same split wins even at that price.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.lanes.plans import LanePlan, during, plan_of
from sliproad.sim.arrays import Floats

_LONGEST_SLICE = 30.0
_MOST_CANDIDATES = 500
"""For each split. Beyond this the search is no longer exact, and says so."""


class _Candidates(NamedTuple):
    cost: Floats
    queues: Floats
    lanes: Any
    """A row for each candidate, and a column for each period so far."""


@dataclass(frozen=True)
class Crossing:
    """A road with `lanes` in all. Costs are in vehicle-seconds."""

    times: Floats
    """The edges of slices, within which flows are even."""
    arrived: Floats
    """By time and direction, the vehicles that would have come if nothing held them up."""
    lanes: int
    capacity: Floats
    """Of one lane, by direction."""
    lost_time: float
    move_cost: float

    def queues(self, plan: LanePlan) -> Floats:
        """By time and direction. As in the controller, a move waits for the one before."""
        (free, now), *moves = during(plan, self.times[0], self.times[-1])
        served = self._served(self.times, now, now)
        for (due, lanes), (until, _) in pairwise([*moves, (math.inf, 0)]):
            if (begin := max(due, free)) < until and lanes != now:
                since = np.append(begin, np.maximum(self.times, begin))
                served += (self._served(since, now, lanes) - self._served(since, now, now))[1:]
                free, now = begin + self.lost_time, lanes
        queues: Floats = _queues(np.zeros((1, 2)), self.arrived - self.arrived[0] - served)[0]
        return queues

    def delay(self, plan: LanePlan) -> float:
        """The time spent in both queues."""
        return float(_area(self.queues(plan), self.times))

    def best_plan(self, period: float, splits: Sequence[int]) -> tuple[LanePlan, bool]:
        """The cheapest plan that moves only at multiples of `period`, and whether that is proved.

        `times` must hold those multiples, and a move must fit into a period. The barrier starts
        where it likes, and ties go to the earlier of `splits`.
        """
        begins = np.arange(self.times[0], self.times[-1] - 1e-6, period)
        edges = [*np.searchsorted(self.times, begins - 1e-6), len(self.times) - 1]
        none = _Candidates(np.zeros(1), np.zeros((1, 2)), np.zeros((1, 0), dtype=np.int8))
        held, exact = dict.fromkeys(splits, none), True
        for first, last in pairwise(edges):
            before, held = held, {}
            for split in splits:
                sources = splits if first else [split]
                grown = [self._grown(before[old], old, split, first, last) for old in sources]
                every = _Candidates(*map(np.concatenate, zip(*grown, strict=True)))
                kept = _unbeaten(every, self.times[-1] - self.times[last])
                exact &= len(kept) < _MOST_CANDIDATES
                held[split] = _Candidates(*(column[kept] for column in every))
        best = min(held.values(), key=lambda candidates: candidates.cost[0])
        return plan_of(begins, best.lanes[0]), exact

    def _grown(self, so_far: _Candidates, old: int, new: int, first: int, last: int) -> _Candidates:
        times, arrived = self.times[first : last + 1], self.arrived[first : last + 1]
        queues = _queues(so_far.queues, arrived - arrived[0] - self._served(times, old, new))
        # The least price keeps the barrier still where a move would gain nothing.
        cost = so_far.cost + _area(queues, times) + max(self.move_cost, 1e-6) * (new != old)
        lanes = np.pad(so_far.lanes, ((0, 0), (0, 1)), constant_values=new)
        return _Candidates(cost, queues[:, -1], lanes)

    def _served(self, times: Floats, old: int, new: int) -> Floats:
        """What could be served by each time, if a move begins at the first."""
        before, after = (np.array([split, self.lanes - split]) for split in (old, new))
        elapsed = (times - times[0])[:, None]
        lost = np.maximum(after - before, 0) * np.minimum(elapsed, self.lost_time)
        served: Floats = self.capacity * (after * elapsed - lost)
        return served


def slices(start: float, end: float, period: float) -> Floats:
    """Times for a `Crossing`, among which each period begins."""
    step = period / math.ceil(period / _LONGEST_SLICE)
    return np.append(np.arange(start, end - 1e-6, step), end)


def _queues(initial: Floats, surplus: Floats) -> Any:
    """By candidate, time and direction, from the running total of arrivals less capacity."""
    return surplus + np.maximum(initial[:, None], -np.minimum.accumulate(surplus))


def _area(queues: Floats, times: Floats) -> Any:
    both = queues.sum(axis=-1)
    return (both[..., 1:] + both[..., :-1]) @ np.diff(times) / 2


def _unbeaten(candidates: _Candidates, time_left: float) -> list[int]:
    """Cheapest first."""
    cost, queues, _ = candidates
    left, kept = np.argsort(cost, kind="stable"), list[int]()
    while len(left) and len(kept) < _MOST_CANDIDATES:
        best, left = left[0], left[1:]
        kept.append(int(best))
        at_worst = cost[best] + time_left * np.maximum(queues[best] - queues[left], 0).sum(axis=1)
        left = left[cost[left] < at_worst]
    return kept
