"""The capacity and the degree of saturation of every movement, at given turning flows.

Each method gives what a stream could pass with its lane to itself. The streams of a lane take turns
at the line, so their degrees of saturation add up. Drivers choose among their movement's lanes so
as to make these equal, which is how lane groups come about. A movement's capacity is its flow over
its degree of saturation: its share of the lanes, were they all full. No lane is too short.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.all_way_stops import all_way_stop_capacities
from sliproad.sim.network.capacity.priority import priority_capacities
from sliproad.sim.network.capacity.roundabouts import roundabout_capacities
from sliproad.sim.network.capacity.saturation import saturation_flows
from sliproad.sim.network.capacity.signals import signal_capacities
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.programs import Timing
from sliproad.sim.units import VEH_H

LEAST_CAPACITY = 1 * VEH_H
"""Of a stream that gets no green or no gap, so that its degree of saturation is finite."""
_LEAST_FLOW = 1e-6 * VEH_H
_BALANCING_ROUNDS = 100


class Capacities(NamedTuple):
    """By movement, in the order of `Streams.movements`. The Manual gives none to a movement that is
    not `Streams.controlled`, which here has the saturation flow of a street."""

    capacity: Floats
    degree_of_saturation: Floats


def stream_capacities(
    streams: Streams, flows: Floats, heavy: Floats, timings: Mapping[str, Timing]
) -> Floats:
    """What each stream could pass with its lane to itself. The arrays are by stream."""
    saturation = saturation_flows(streams, heavy)
    found = signal_capacities(streams, flows, saturation, timings)
    found |= priority_capacities(streams, flows, heavy, saturation)
    found |= roundabout_capacities(streams, flows, heavy, saturation)
    found |= all_way_stop_capacities(streams, flows, heavy)
    capacities = saturation.copy()
    capacities[list(found)] = list(found.values())
    return np.maximum(capacities, LEAST_CAPACITY)


def lane_choice(streams: Streams, flows: Floats, capacities: Floats, fixed: Floats) -> Floats:
    """Each stream's share of its movement, from movements' flows and streams' capacities."""
    chosen, weights = np.isnan(fixed), np.nan_to_num(fixed, nan=1.0) + 1e-9
    for _ in range(_BALANCING_ROUNDS):
        shares = weights / np.bincount(streams.movement, weights)[streams.movement]
        loads = streams.by_lane(flows[streams.movement] * shares / capacities)
        weights = np.where(chosen, shares / loads + 1e-12, shares)
    return shares


def turn_capacities(
    streams: Streams,
    flows: Floats,
    *,
    heavy: Floats | float = 0.0,
    timings: Mapping[str, Timing] | None = None,
    lane_use: Floats | None = None,
) -> Capacities:
    """The Manual's capacities for a whole network.

    `flows` is the demand for each of `streams.movements`, and `heavy` the share of heavy vehicles
    in it. `timings` has the lights of any signal that does not run the scenario's first plan.
    `lane_use` weights the streams of movements that have no choice of lane. Elsewhere it is NaN.
    """
    network, of_stream = streams.network, streams.movement
    plans = {
        name: p.plan_at(network.scenario.time.start)[0] for name, p in network.programs.items()
    }
    flows, heavy = np.maximum(flows, _LEAST_FLOW), np.broadcast_to(heavy, len(flows))[of_stream]
    fixed = np.full(len(of_stream), np.nan) if lane_use is None else lane_use
    capacities = saturation_flows(streams, heavy)
    shares = lane_choice(streams, flows, capacities, fixed)
    for _ in range(2):  # capacities depend on the flow in each lane, and that on them
        by_stream = flows[of_stream] * shares
        capacities = stream_capacities(streams, by_stream, heavy, plans | dict(timings or {}))
        shares = lane_choice(streams, flows, capacities, fixed)
    loads = streams.by_lane(flows[of_stream] * shares / capacities)
    saturation = np.bincount(of_stream, shares * loads).astype(float)
    return Capacities(flows / saturation, saturation)
