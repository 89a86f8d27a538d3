"""Two-way stops and give-way lines (chapter 20), from each connection's own gaps.

The potential capacity is Harders' (equation 20-18), of a conflicting flow that is weighted as the
Manual weights it. It is then *impeded* by the queues of priority streams that themselves give way.
Left out are crossings in two stages, flared approaches, platoons from signals and pedestrians.
"""

import math

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.streams import Streams

_HEAVY_GAP, _HEAVY_FOLLOW_UP = 1.0, 0.9
"""Seconds more for a heavy vehicle, at a major road with one lane each way."""
_TINY = 1e-9


def harders(conflicting: Floats, critical_gap: Floats, follow_up: Floats) -> Floats:
    """The flow through gaps in random traffic: one in a critical gap, one more each follow-up."""
    flow = np.maximum(conflicting, _TINY)
    long_enough = flow * np.exp(-flow * critical_gap)
    capacity: Floats = long_enough / -np.expm1(-flow * np.maximum(follow_up, _TINY))
    return capacity


def _turns_off_major_road(streams: Streams, stream: int) -> bool:
    foes = streams.priority_over(stream)
    return bool(foes) and all(f.oncoming for f in foes) and not streams.joins[stream].spec.stop


def conflicting_weights(streams: Streams, stream: int) -> dict[int, float]:
    """How much each other stream's flow counts against one that gives way.

    A road that is crossed counts with all its lanes, and one that is joined with that lane. To a
    driver from a minor road, those who wait on the major road to turn across count twice. Those
    from the opposite minor road count half, as do those who might come past but turn off before.
    """
    minor, weights, turning_off = not _turns_off_major_road(streams, stream), dict[int, float](), []
    for foe in streams.priority_over(stream):
        weight = 1.0
        if minor and _turns_off_major_road(streams, foe.stream):
            weight = 2.0
        elif minor and foe.oncoming and streams.priority_over(foe.stream):
            weight = 0.5
        weights |= dict.fromkeys([foe.stream] if foe.merge else streams.beside(foe.stream), weight)
        if minor and not streams.priority_over(foe.stream):
            turning_off += streams.turning_off(foe.stream)
    return dict.fromkeys(turning_off, 0.5) | weights


def priority_capacities(
    streams: Streams, flows: Floats, heavy: Floats, saturation: Floats
) -> dict[int, float]:
    """For each stream that gives way or stops, if it had its lane to itself."""
    own = streams.of("priority")
    weights = [conflicting_weights(streams, stream).items() for stream in own]
    conflicting = np.array([sum(flows[s] * weight for s, weight in w) for w in weights], float)
    gaps = streams.critical_gap + _HEAVY_GAP * heavy, streams.follow_up + _HEAVY_FOLLOW_UP * heavy
    potential = np.minimum(harders(conflicting, gaps[0][own], gaps[1][own]), saturation[own])
    free = np.array([method == "free" for method in streams.method], dtype=bool)
    passing = streams.by_lane(free * flows / saturation)
    potentials, found = dict(zip(own, potential.tolist(), strict=True)), dict[int, float]()

    def queue_free(stream: int) -> float:
        """The chance of no queue. In a shared lane, those who would pass make it longer."""
        room = max(capacity(stream) * (1 - passing[stream]), _TINY)
        return max(1 - float(flows[stream] / room), _TINY)

    def capacity(stream: int) -> float:
        if stream not in found:
            found[stream] = potentials[stream]  # which ends any circle of streams that give way
            impeding = {f.stream for f in streams.priority_over(stream)} & potentials.keys()
            # The queue of one who is impeded by the others comes and goes with theirs.
            tied = {
                s for s in impeding if any(f.stream in impeding for f in streams.priority_over(s))
            }
            major = {s for s in impeding - tied if _turns_off_major_road(streams, s)}
            groups = major, tied, impeding - major - tied
            first, second, rest = (math.prod(map(queue_free, sorted(g))) for g in groups)
            found[stream] *= rest / (1 / first + 1 / second - 1)
        return found[stream]

    return {stream: capacity(stream) for stream in own}
