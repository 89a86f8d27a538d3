"""Two-way stops and give-way lines (chapter 20), from each connection's own gaps.

The potential capacity is Harders' (equation 20-18), of a conflicting flow that is weighted as the
Manual weights it. It is then *impeded* by the queues of priority streams that themselves give way.
Left out are crossings in two stages, flared approaches, platoons from signals and pedestrians.
"""

import math
from functools import lru_cache

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.streams import Streams, Weights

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
    others = streams.priority_over(stream)
    return bool(others) and all(f.oncoming for f in others) and not streams.joins[stream].spec.stop


def conflicting_weights(streams: Streams, stream: int) -> dict[int, float]:
    """How much each other stream's flow counts against one that gives way.

    A road that is crossed counts with all its lanes, and one that is joined with that lane. To a
    driver from a minor road, those who wait on the major road to turn across count twice. Those
    from the opposite minor road count half, as do those who might come past but turn off before.
    """
    minor, weights, turning_off = not _turns_off_major_road(streams, stream), dict[int, float](), []
    for other in streams.priority_over(stream):
        weight = 1.0
        if minor and _turns_off_major_road(streams, other.stream):
            weight = 2.0
        elif minor and other.oncoming and streams.priority_over(other.stream):
            weight = 0.5
        weights |= dict.fromkeys(
            [other.stream] if other.merge else streams.beside(other.stream), weight
        )
        if minor and not streams.priority_over(other.stream):
            turning_off += streams.turning_off(other.stream)
    return dict.fromkeys(turning_off, 0.5) | weights


@lru_cache(maxsize=1)
def _layout(streams: Streams) -> tuple[Weights, dict[int, list[list[int]]]]:
    """The weights, and by stream the three sets whose queues impede it."""
    own, impeders = set(streams.of("priority")), {}
    for stream in sorted(own):
        impeding = {other.stream for other in streams.priority_over(stream)} & own
        # The queue of one who is impeded by the others comes and goes with theirs.
        tied = {s for s in impeding if any(o.stream in impeding for o in streams.priority_over(s))}
        major = {s for s in impeding - tied if _turns_off_major_road(streams, s)}
        impeders[stream] = [sorted(major), sorted(tied), sorted(impeding - major - tied)]
    return Weights([conflicting_weights(streams, stream) for stream in impeders]), impeders


def priority_capacities(
    streams: Streams, flows: Floats, heavy: Floats, saturation: Floats
) -> dict[int, float]:
    """For each stream that gives way or stops, if it had its lane to itself."""
    weights, impeders = _layout(streams)
    own = list(impeders)
    gaps = streams.critical_gap + _HEAVY_GAP * heavy, streams.follow_up + _HEAVY_FOLLOW_UP * heavy
    potential = np.minimum(harders(weights @ flows, gaps[0][own], gaps[1][own]), saturation[own])
    passing, demands = streams.by_lane(streams.free * flows / saturation).tolist(), flows.tolist()
    potentials = dict(zip(own, potential.tolist(), strict=True))
    found: dict[int, float] = {s: potentials[s] for s in own if not any(impeders[s])}

    def queue_free(stream: int) -> float:
        """The chance of no queue. In a shared lane, those who would pass make it longer."""
        room = max(capacity(stream) * (1 - passing[stream]), _TINY)
        return max(1 - float(demands[stream] / room), _TINY)

    def capacity(stream: int) -> float:
        if stream not in found:
            found[stream] = potentials[stream]  # which ends any circle of streams that give way
            first, second, rest = (math.prod(map(queue_free, own)) for own in impeders[stream])
            found[stream] *= rest / (1 / first + 1 / second - 1)
        return found[stream]

    return {stream: capacity(stream) for stream in own}
