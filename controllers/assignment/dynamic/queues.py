"""Packets on fixed routes through first-in-first-out queues, event by event.

Without spillback these are the point queues of Ghali's thesis (ch. 5), which take up no room. With
it they are the link transmission model, Newell's solution of the kinematic wave at the ends of
links: a link takes traffic at its capacity at most, and only into room that was left a wave's time
ago. Queues that want the same link share it in proportion to their capacities. Unlike
`--model ltm`, which splits traffic by turning shares, every packet keeps to its route.

A packet stands for the fluid around it, so it waits for those ahead and not for itself.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.dynamic.ways import OUTSIDE, Ways
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Numbers
from sliproad.sim.interruptible import interruptible
from sliproad.sim.jit.compiling import cached, inner

_ROOM, _ARRIVAL, _READY = 0, 1, 2
_NOBODY = -1
_SLACK = 2.0
"""The packets by which a server may catch up. Two in a row would else pass less than either."""


class Packets(NamedTuple):
    """A packet drives the `legs` from its `first` up to that of the next."""

    time: Floats
    size: Floats
    first: Numbers
    legs: Numbers
    """Ways."""


def leaving_times(ways: Ways, packets: Packets, *, spillback: bool) -> Floats:
    """When each leg is left: infinite for one that never is."""
    if not len(packets.time):
        return np.zeros(0)
    if not spillback:
        rate = np.where((ways.link == OUTSIDE)[:, None], np.inf, ways.rate)
        return np.asarray(_point_queues(ways._replace(rate=rate), packets))
    # Traffic that is crossing a junction, or waiting for green, needs room too.
    longest = np.maximum.reduceat(ways.run[: ways.first[-1]].min(axis=1), ways.first[:-1])
    storage = np.maximum(ways.storage, ways.capacity * (longest + ways.wave_time))
    into = np.argsort(ways.target, kind="stable")
    starts = np.searchsorted(ways.target[into], np.arange(len(storage) + 1))
    ways = ways._replace(storage=storage + packets.size.max())
    return np.asarray(_link_transmission(ways, packets, into, starts))


@inner
def _slice(ways: Any, time: float) -> int:
    return max(int(np.searchsorted(ways.slices, time, side="right")) - 1, 0)


@inner
def _served(ways: Any, way: int, time: float, size: float) -> float:
    """When so many vehicles have passed. With a size of 0, when the way is first open."""
    last = len(ways.slices) - 1
    for now in range(_slice(ways, time), last + 1):
        rate, end = ways.rate[way, now], ways.slices[now + 1] if now < last else np.inf
        if rate > 0:
            if time + size / rate <= end:
                return float(time + size / rate)
            size -= rate * (end - time)
        time = end
    return np.inf


@interruptible
@cached
def _point_queues(ways: Any, packets: Any) -> Any:
    left, leg = np.full(len(packets.legs), np.inf), packets.first[:-1].copy()
    free = np.full(ways.queue.max() + 1, -np.inf)
    events = [(packets.time[0], 0)]
    while events:
        time, packet = heapq.heappop(events)
        if leg[packet] == packets.first[packet] and packet + 1 < len(leg):
            heapq.heappush(events, (packets.time[packet + 1], packet + 1))
        way = packets.legs[leg[packet]]
        time = _served(ways, way, max(time, free[ways.queue[way]]), 0.0)
        free[ways.queue[way]] = _served(ways, way, time, packets.size[packet])
        left[leg[packet]] = time
        leg[packet] += 1
        if leg[packet] < packets.first[packet + 1] and time < np.inf:
            time += ways.run[packets.legs[leg[packet]], _slice(ways, time)]
            heapq.heappush(events, (time, packet))
    return left


@inner
def _next_served(feeders: Any, asking: Any, turn: Any) -> int:
    """Of the ways that wait for a link, the one that has had least for its capacity."""
    best = _NOBODY
    for way in feeders:
        if asking[way] and (best == _NOBODY or turn[way] < turn[best]):
            best = way
    return best


@interruptible
@cached
def _link_transmission(ways: Any, packets: Any, feeders: Any, first_feeder: Any) -> Any:
    """A link grants entry a whole packet's worth at a time, however small the one that asks.

    If each had to wait for room, a trickle towards a full link would block a queue like a flood.
    """
    left, leg = np.full(len(packets.legs), np.inf), packets.first[:-1].copy()
    queues, links, grant = ways.queue.max() + 1, len(ways.storage), packets.size.max()
    head, tail = np.full((2, queues), _NOBODY)
    behind, asking = np.full(len(leg), _NOBODY), np.zeros(len(ways.link), dtype=np.bool_)
    free, ready = np.full(queues, -np.inf), np.zeros(queues)
    turn, credit = np.zeros((2, len(ways.link)))
    held, last_turn = np.zeros((2, links))
    gate, alarm = np.full((2, links), -np.inf)
    events = [(packets.time[0], _ARRIVAL, 0, 0.0)]
    while events and events[0][0] < np.inf:
        time, kind, subject, room = heapq.heappop(events)
        if kind == _ARRIVAL:
            if leg[subject] == packets.first[subject] and subject + 1 < len(leg):
                heapq.heappush(events, (packets.time[subject + 1], _ARRIVAL, subject + 1, 0.0))
            way = packets.legs[leg[subject]]
            queue, behind[subject] = ways.queue[way], _NOBODY
            if head[queue] == _NOBODY:
                head[queue] = subject
                ready[queue] = _served(ways, way, max(time, free[queue]), 0.0)
                heapq.heappush(events, (ready[queue], _READY, queue, 0.0))
            else:
                behind[tail[queue]] = subject
            tail[queue] = subject
            continue
        if kind == _READY:
            way = packets.legs[leg[head[subject]]]
            link = ways.target[way]
            if link != OUTSIDE and credit[way] <= 0:
                asking[way], turn[way] = True, max(turn[way], last_turn[link])
        else:
            link, way = subject, _NOBODY
            held[link] -= room
        if way == _NOBODY or asking[way]:
            feeding = feeders[first_feeder[link] : first_feeder[link + 1]]
            way = _next_served(feeding, asking, turn)
            if way == _NOBODY or held[link] >= ways.storage[link]:
                continue
            if gate[link] > time:
                if alarm[link] < gate[link]:
                    alarm[link] = gate[link]
                    heapq.heappush(events, (gate[link], _ROOM, link, 0.0))
                continue
            asking[way], last_turn[link] = False, turn[way]
            credit[way] += grant
            if _next_served(feeding, asking, turn) != _NOBODY:
                heapq.heappush(events, (time, _ROOM, link, 0.0))

        queue, source = ways.queue[way], ways.link[way]
        packet, rate = head[queue], max(ways.rate[way, _slice(ways, ready[queue])], 1e-9)
        size = packets.size[packet]
        free[queue] = _served(ways, way, max(ready[queue], time - _SLACK * grant / rate), size)
        left[leg[packet]], head[queue] = time, behind[packet]
        leg[packet] += 1
        if source != OUTSIDE:
            heapq.heappush(events, (time + ways.wave_time[source], _ROOM, source, size))
        if head[queue] != _NOBODY:
            ready[queue] = _served(ways, packets.legs[leg[head[queue]]], free[queue], 0.0)
            heapq.heappush(events, (max(ready[queue], time), _READY, queue, 0.0))
        if link != OUTSIDE:
            capacity = ways.capacity[link]
            gate[link] = max(gate[link], time - _SLACK * grant / capacity) + size / capacity
            credit[way] -= size
            turn[way] += size / rate
            held[link] += size
            arrival = time + ways.run[packets.legs[leg[packet]], _slice(ways, time)]
            heapq.heappush(events, (arrival, _ARRIVAL, packet, 0.0))
    return left
