"""How each turn's capacity falls with the flows that it gives way to, for models with a clock.

A turn keeps the share `unopposed` × exp(−`decay` × opposing flow) of its saturation flow. That is
Siegloch's curve, laid through what `capacity/` gives with no other traffic and at some design
flows. So it allows for whatever that method does, such as the queues of other minor streams. At a
signal it holds while the turn is permitted, once the opposing queue has cleared.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.priority import conflicting_weights
from sliproad.sim.network.capacity.roundabouts import circulating_weights
from sliproad.sim.network.capacity.signals import share_in_gaps, signal_streams
from sliproad.sim.network.capacity.streams import Streams, Weights
from sliproad.sim.network.capacity.turns import lane_loads, stream_capacities
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.units import VEH_H

_LEAST_FLOW = 1 * VEH_H
_FULLEST = 0.9
"""Design flows are cut to this degree of saturation, since only those who get through oppose."""


class Opposition(NamedTuple):
    """By movement of `network.turns`."""

    weights: list[dict[int, float]]
    """How much each other turn counts in its opposing flow."""
    unopposed: Floats
    decay: Floats


def opposition(groups: LaneGroups, flows: Floats, heavy: Floats) -> Opposition:
    """At design `flows` in vehicles a second, with their shares of `heavy` vehicles."""
    streams, turn_of, own = groups.streams, groups.stream_turns, groups.junction_turns
    shares, _, loads = lane_loads(streams, flows[own], heavy[own])
    passing = (flows[turn_of] * shares / np.maximum(loads / _FULLEST, 1)).clip(_LEAST_FLOW)
    by_stream, heavy = _opposing_streams(streams), heavy[turn_of]
    opposing, lit = Weights(by_stream) @ passing, streams.of("signal")
    kept = []
    for scale in (0.0, 1.0):
        capacities = stream_capacities(streams, scale * passing, heavy, {})
        share = capacities / streams.saturation_flows(heavy)
        share[lit] = share_in_gaps(streams, lit, scale * opposing[lit])
        share[[stream for stream in lit if not by_stream[stream]]] = 1.0
        kept.append(np.where(groups.controlled, groups.sums(share * shares), 1.0))
    weights: list[dict[int, float]] = [defaultdict(float) for _ in flows]
    for stream in np.flatnonzero(groups.controlled[turn_of]):
        for other, weight in by_stream[stream].items():
            weights[turn_of[stream]][int(turn_of[other])] += weight * shares[stream] * shares[other]
    decay = np.log(kept[0] / kept[1]) / groups.sums(opposing * shares).clip(_LEAST_FLOW)
    return Opposition(weights, kept[0], decay)


def _opposing_streams(streams: Streams) -> list[dict[int, float]]:
    found: list[dict[int, float]] = [{} for _ in streams.joins]
    for stream in streams.of("priority"):
        found[stream] = conflicting_weights(streams, stream)
    for stream in streams.of("roundabout"):
        found[stream] = circulating_weights(streams, stream)
    for stream in streams.of("all-way stop"):
        source = streams.joins[stream].source
        at_node = streams.at_node[source.spec.to_node]
        found[stream] = {s: 1.0 for s in at_node if streams.joins[s].source is not source}
    for signal in signal_streams(streams).values():
        lit = signal.lit
        for stream, row in zip(signal.numbers[lit], signal.ever_opposing()[lit], strict=True):
            found[stream] = dict.fromkeys(signal.numbers[row].tolist(), 1.0)
    return found
