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

from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, TurnQueues
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.jit.compiler import cached, inner
from sliproad.sim.jit.interruptible import interruptible

_ROOM, _ARRIVAL, _READY = 0, 1, 2
_NOBODY = -1
_SLACK = 2.0
"""The packets by which a server may catch up. Two in a row would else pass less than either."""


class Packets(NamedTuple):
    """A packet drives the `legs` from its `first` up to that of the next."""

    time: Floats
    vehicles: Floats
    size: Floats
    """In car equivalents."""
    first: Integers
    legs: Integers
    """Turns."""

    def by_leg(self, values: Floats) -> Floats:
        """From values by packet."""
        return values.repeat(np.diff(self.first))

    def entering_times(self, left: Floats) -> Floats:
        """When each leg is entered, from when each is left."""
        entered = np.roll(left, 1)
        entered[self.first[:-1]] = self.time
        return entered


def leaving_times(turns: TurnQueues, packets: Packets, *, spillback: bool) -> Floats:
    """When each leg is left: infinite for one that never is."""
    if not len(packets.time):
        return np.zeros(0)
    if not spillback:
        rate = np.where((turns.link == OUTSIDE)[:, None], np.inf, turns.rate)
        return np.asarray(_point_queues(turns._replace(rate=rate), packets))
    # Traffic that is crossing a junction, or waiting for green, needs room too.
    longest, inside = np.zeros(len(turns.storage)), turns.link != OUTSIDE
    np.maximum.at(longest, turns.link[inside], turns.run[inside].min(axis=1))
    storage = np.maximum(turns.storage, turns.capacity * (longest + turns.wave_time))
    into = np.argsort(turns.target, kind="stable")
    starts = np.searchsorted(turns.target[into], np.arange(len(storage) + 1))
    turns = turns._replace(storage=storage + packets.size.max())
    return np.asarray(_link_transmission(turns, packets, into, starts))


@inner
def _slice(turns: Any, time: float) -> int:
    return max(int(np.searchsorted(turns.slices, time, side="right")) - 1, 0)


@inner
def _served(turns: Any, turn: int, time: float, size: float) -> float:
    """When so many vehicles have passed. With a size of 0, when the turn is first open."""
    last = len(turns.slices) - 1
    for now in range(_slice(turns, time), last + 1):
        rate, end = turns.rate[turn, now], turns.slices[now + 1] if now < last else np.inf
        if rate > 0:
            if time + size / rate <= end:
                return float(time + size / rate)
            size -= rate * (end - time)
        time = end
    return np.inf


@interruptible
@cached
def _point_queues(turns: Any, packets: Any) -> Any:
    left, leg = np.full(len(packets.legs), np.inf), packets.first[:-1].copy()
    free = np.full(turns.queue.max() + 1, -np.inf)
    events = [(packets.time[0], 0)]
    while events:
        time, packet = heapq.heappop(events)
        if leg[packet] == packets.first[packet] and packet + 1 < len(leg):
            heapq.heappush(events, (packets.time[packet + 1], packet + 1))
        turn = packets.legs[leg[packet]]
        time = _served(turns, turn, max(time, free[turns.queue[turn]]), 0.0)
        free[turns.queue[turn]] = _served(turns, turn, time, packets.size[packet])
        left[leg[packet]] = time
        leg[packet] += 1
        if leg[packet] < packets.first[packet + 1] and time < np.inf:
            time += turns.run[packets.legs[leg[packet]], _slice(turns, time)]
            heapq.heappush(events, (time, packet))
    return left


@inner
def _next_served(feeders: Any, asking: Any, tag: Any) -> int:
    """Of the turns that wait for a link, the one that has had least for its capacity."""
    best = _NOBODY
    for turn in feeders:
        if asking[turn] and (best == _NOBODY or tag[turn] < tag[best]):
            best = turn
    return best


@interruptible
@cached
def _link_transmission(turns: Any, packets: Any, feeders: Any, first_feeder: Any) -> Any:
    """A link grants entry a whole packet's worth at a time, however small the one that asks.

    If each had to wait for room, a trickle towards a full link would block a queue like a flood.
    """
    left, leg = np.full(len(packets.legs), np.inf), packets.first[:-1].copy()
    queues, links, grant = turns.queue.max() + 1, len(turns.storage), packets.size.max()
    head, tail = np.full((2, queues), _NOBODY)
    behind, asking = np.full(len(leg), _NOBODY), np.zeros(len(turns.link), dtype=np.bool_)
    free, ready = np.full(queues, -np.inf), np.zeros(queues)
    tag, credit = np.zeros((2, len(turns.link)))
    held, last_tag = np.zeros((2, links))
    gate, alarm = np.full((2, links), -np.inf)
    events = [(packets.time[0], _ARRIVAL, 0, 0.0)]
    while events and events[0][0] < np.inf:
        time, kind, subject, room = heapq.heappop(events)
        if kind == _ARRIVAL:
            if leg[subject] == packets.first[subject] and subject + 1 < len(leg):
                heapq.heappush(events, (packets.time[subject + 1], _ARRIVAL, subject + 1, 0.0))
            turn = packets.legs[leg[subject]]
            queue, behind[subject] = turns.queue[turn], _NOBODY
            if head[queue] == _NOBODY:
                head[queue] = subject
                ready[queue] = _served(turns, turn, max(time, free[queue]), 0.0)
                heapq.heappush(events, (ready[queue], _READY, queue, 0.0))
            else:
                behind[tail[queue]] = subject
            tail[queue] = subject
            continue
        if kind == _READY:
            turn = packets.legs[leg[head[subject]]]
            link = turns.target[turn]
            if link != OUTSIDE and credit[turn] <= 0:
                asking[turn], tag[turn] = True, max(tag[turn], last_tag[link])
        else:
            link, turn = subject, _NOBODY
            held[link] -= room
        if turn == _NOBODY or asking[turn]:
            feeding = feeders[first_feeder[link] : first_feeder[link + 1]]
            turn = _next_served(feeding, asking, tag)
            if turn == _NOBODY or held[link] >= turns.storage[link]:
                continue
            if gate[link] > time:
                if alarm[link] < gate[link]:
                    alarm[link] = gate[link]
                    heapq.heappush(events, (gate[link], _ROOM, link, 0.0))
                continue
            asking[turn], last_tag[link] = False, tag[turn]
            credit[turn] += grant
            if _next_served(feeding, asking, tag) != _NOBODY:
                heapq.heappush(events, (time, _ROOM, link, 0.0))

        queue, source = turns.queue[turn], turns.link[turn]
        packet, rate = head[queue], max(turns.rate[turn, _slice(turns, ready[queue])], 1e-9)
        size = packets.size[packet]
        free[queue] = _served(turns, turn, max(ready[queue], time - _SLACK * grant / rate), size)
        left[leg[packet]], head[queue] = time, behind[packet]
        leg[packet] += 1
        if source != OUTSIDE:
            heapq.heappush(events, (time + turns.wave_time[source], _ROOM, source, size))
        if head[queue] != _NOBODY:
            ready[queue] = _served(turns, packets.legs[leg[head[queue]]], free[queue], 0.0)
            heapq.heappush(events, (max(ready[queue], time), _READY, queue, 0.0))
        if link != OUTSIDE:
            capacity = turns.capacity[link]
            gate[link] = max(gate[link], time - _SLACK * grant / capacity) + size / capacity
            credit[turn] -= size
            tag[turn] += size / rate
            held[link] += size
            arrival = time + turns.run[packets.legs[leg[packet]], _slice(turns, time)]
            heapq.heappush(events, (arrival, _ARRIVAL, packet, 0.0))
    return left
