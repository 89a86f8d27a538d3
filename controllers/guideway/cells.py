"""Turns a guideway and its traffic into a routing problem.

Model 1 limits flow only from one cell into the next, so a link between a merge and a diverge would
have no capacity of its own. Such a link is cut in two, and so is a long one. A station is a queue
before its egress lane, and a limit on the flow out of its arrival lane. Unlike Pue's, it is taken
always to have a vehicle, and a place for one.
"""

from typing import Literal

import numpy as np

from sliproad.controllers.guideway.problem import Problem
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import NONE, GuidewayLayout

Cost = Literal["total-time", "thesis"]

_LEAST_RELEASE = 0.25
"""A station is never shut, so that nobody waits for ever."""
_LONGEST_CROSSING = 30.0
_FULLEST = 0.9
_BOUNDLESS = 1e9
_CLOSED_FOR = 3600.0
"""Added to a closed link's time, so that the shortest paths go round it if they can."""
_TRICKLE = 0.02
"""Of its flow, what a closure is taken to let by, so that waiting at one has a finite cost."""


class RoutingCells:
    """The links' cells in order, then a queue for each origin, then one for those that arrive."""

    def __init__(self, journeys: Journeys, step: float, limits: Floats) -> None:
        """`limits` are the links' speed limits, with 0 for a closure."""
        layout, starts = journeys.layout, journeys.starts
        self._speed = np.where(limits > 0, limits, layout.speed)
        self.layout, self.step = layout, step
        crossing = layout.length / layout.speed
        both = (layout.feeders[:, 1] != NONE) & (layout.onward[:, 1] != NONE)
        wanted = np.maximum(np.ceil(crossing / _LONGEST_CROSSING), 1 + both)
        self._parts = np.minimum(wanted, np.maximum(crossing // step, 1 + both)).astype(np.int64)
        self.link: Integers = np.repeat(np.arange(len(crossing)), self._parts)
        """By cell of the guideway."""
        self.last: Integers = np.cumsum(self._parts) - 1
        """By link, its last cell."""
        self.queues: Integers = len(self.link) + np.arange(len(starts))
        """By origin."""
        self._starts, self._count = starts, len(self.link) + len(starts) + 1
        self._crossing = (layout.length / self._speed / self._parts)[self.link]
        self._onward, self._feeders = self._connections()
        self._capacity, self._critical, self._jam = self._limits()
        closed = np.flatnonzero(limits[self.link] == 0)
        self._capacity[np.isin(self._onward, closed)] *= _TRICKLE
        self._capacity[closed] = self._capacity[closed].clip(max=_TRICKLE * self._capacity.max())
        self._choice = np.zeros((self._count, len(layout.destinations)), dtype=bool)
        self._fastest = np.ones(self._choice.shape)
        times = layout.length / self._speed + _CLOSED_FOR * (limits == 0)
        self._fastest[self.last], self._choice[self.last] = subnetworks(layout, times)
        self._remaining = self._time_to_go()

    def problem(
        self, vehicles: Floats, waiting: Floats, expected: Floats, cost: Cost, dispatch: bool
    ) -> Problem:
        """From the vehicles by link, the parties waiting by origin, and those expected by step and
        origin. Each has destinations on its last axis."""
        lines, stations = len(self.link), self.queues[: len(self.layout.stations)]
        start = np.zeros(self._choice.shape)
        start[:lines] = (vehicles / self._parts[:, None])[self.link]
        # Model 1 has no traffic at the jam density, which a link of real vehicles can reach.
        start /= np.maximum(start.sum(axis=1) / (_FULLEST * self._jam), 1)[:, None]
        start[self.queues] = waiting
        arrivals = np.zeros((len(expected), *start.shape))
        arrivals[:, self.queues] = expected
        least_release, weight = np.ones(self._count), np.full(self._count, self.step)
        least_release[stations], weight[-1] = _LEAST_RELEASE if dispatch else 1.0, 0.0
        if cost == "thesis":
            weight[:lines] = self._crossing / len(expected)
        return Problem(
            onward=self._onward,
            feeders=self._feeders,
            capacity=self._capacity,
            critical=self._critical,
            jam=self._jam,
            least_release=least_release,
            choice=self._choice,
            fastest=self._fastest,
            weight=weight,
            congestible=(np.arange(self._count) < lines) & (cost == "thesis"),
            remaining=np.zeros_like(start) if cost == "thesis" else self._remaining,
            start=start,
            arrivals=arrivals,
        )

    def _connections(self) -> tuple[Integers, Integers]:
        links, first = self.layout.onward, self.last - self._parts + 1
        onward, feeders = np.full((2, self._count, 2), NONE)
        onward[: len(self.link), 0] = np.arange(len(self.link)) + 1
        onward[self.last] = np.where(links == NONE, NONE, first[links])
        onward[self.queues, 0] = first[self._starts]
        for cell, branch in np.argwhere(onward != NONE):
            beyond = onward[cell, branch]
            feeders[beyond, int(feeders[beyond, 0] != NONE)] = cell
        onward[self.last[self.layout.ends], 0] = self._count - 1
        return onward, feeders

    def _limits(self) -> tuple[Floats, Floats, Floats]:
        layout, lines = self.layout, len(self.link)
        line = np.array([layout.spacing.capacity(speed) for speed in self._speed])[self.link]
        let_in = np.append(line, np.zeros(self._count - lines))
        capacity = np.where(self._onward == NONE, 0.0, let_in[self._onward])
        exits = self.last[layout.ends]
        capacity[exits, 0] = line[exits]
        for station, queue in zip(layout.stations, self.queues, strict=False):
            spec, end = station.spec, self.last[station.arrival]
            capacity[end, 0] = min(line[end], layout.spacing.capacity(spec.entry_speed))
            capacity[queue, 0] = min(capacity[queue, 0], spec.berths / max(spec.dwell, 1e-9))
        capacity *= self.step
        # No cell may send more than it holds in one step, nor be filled in one by two feeders.
        critical, jam = capacity.max(axis=1), np.full(self._count, _BOUNDLESS)
        critical[:lines] = np.maximum(critical[:lines], line * self._crossing)
        critical[-1] = _BOUNDLESS / 2
        packed = self._crossing * self._speed[self.link] / layout.spacing.length
        jam[:lines] = np.maximum(packed, critical[:lines] + 2.5 * self.step * line)
        return capacity, critical, jam

    def _time_to_go(self) -> Floats:
        """(cells, destinations): by the fastest way at Model 1's own free speeds, so that a plan
        gains nothing by where it leaves vehicles. Pairs that no way joins hold none, and get 0."""
        stay = self.step * self._critical[:, None] / np.maximum(self._capacity, 1 / _BOUNDLESS)
        allowed = self._choice[:, None] | (np.stack([self._fastest, 1 - self._fastest], 1) > 0)
        stay = np.where(allowed & (self._onward != NONE)[..., None], stay[..., None], np.inf)
        found, ends = np.full(self._choice.shape, np.inf), self.last[self.layout.ends]
        found[ends, np.arange(len(ends))] = stay[ends, 0, 0]
        while ((shorter := (stay + found[self._onward]).min(axis=1)) < found).any():
            found = np.minimum(found, shorter)
        return np.where(np.isfinite(found), found, 0.0)


def subnetworks(layout: GuidewayLayout, crossing: Floats) -> tuple[Floats, Flags]:
    """At these link times: `layout.fastest`, and the diverges that may be taken either way.

    Pue picks each subnetwork by hand so that it has no loop (section 5). Here it starts as the tree
    of shortest paths, and gains each other branch, the least detour first, that closes no loop. So
    whatever the splits, no vehicle passes a link twice while the speed limits stay as they are.
    """
    (_, beyond, fastest), choice = layout.shortest_paths(crossing), np.zeros_like(layout.choice)
    for to in range(choice.shape[1]):
        usual = (1 - fastest[:, to]).astype(int)
        ways = [[int(pair[branch])] for pair, branch in zip(layout.onward, usual, strict=True)]
        forks = np.flatnonzero(layout.choice[:, to])
        detours = np.abs(beyond[forks, 0, to] - beyond[forks, 1, to])
        for fork in forks[np.argsort(detours.round(6), kind="stable")].tolist():
            other = int(layout.onward[fork, 1 - usual[fork]])
            if not _leads(ways, other, fork):
                ways[fork].append(other)
                choice[fork, to] = True
    return fastest, choice


def _leads(ways: list[list[int]], start: int, goal: int) -> bool:
    seen, waiting = {start, NONE}, [start]
    while waiting and goal not in seen:
        new = [link for link in ways[waiting.pop()] if link not in seen]
        seen.update(new)
        waiting += new
    return goal in seen


def departures(journeys: Journeys, times: Floats) -> Floats:
    """(intervals, origins, destinations): vehicles expected to set out between even times.

    Ours. In the long run a station sends on, empty, whatever it receives beyond its own departures.
    Those vehicles are taken to go to the nearest stations that are short, as the stations call
    them.
    """
    layout = journeys.layout
    loaded, count = journeys.expected(times), len(layout.stations)
    mean, between = loaded.mean(axis=0), layout.time_to[journeys.starts[:count], :count]
    spare, empty = mean.sum(axis=0)[:count] - mean.sum(axis=1)[:count], np.zeros_like(mean)
    for pair in np.argsort(between, axis=None, kind="stable").tolist():
        donor, caller = divmod(pair, count)
        if np.isfinite(between[donor, caller]) and spare[donor] > 0 > spare[caller]:
            empty[donor, caller] = sent = min(spare[donor], -spare[caller])
            spare[donor], spare[caller] = spare[donor] - sent, spare[caller] + sent
    return np.asarray(loaded + empty)
