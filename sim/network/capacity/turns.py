"""The capacity and the degree of saturation of every movement, at given turning flows.

Each method gives what a stream could pass with its lane to itself. The streams of a lane take turns
at the line, so their degrees of saturation add up. Drivers choose among their movement's lanes so
as to make these equal, which is how lane groups come about. A movement's capacity is its flow over
its degree of saturation: its share of the lanes, were they all full. No lane is too short.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.network.capacity.all_way_stops import all_way_stop_capacities
from sliproad.sim.network.capacity.priority import priority_capacities
from sliproad.sim.network.capacity.roundabouts import roundabout_capacities
from sliproad.sim.network.capacity.signals import signal_streams
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.programs import Timing
from sliproad.sim.units import VEH_H

LEAST_CAPACITY = 1 * VEH_H
"""Of a stream that gets no green or no gap, so that its degree of saturation is finite."""
_LEAST_FLOW = 1e-6 * VEH_H
_BALANCING_ROUNDS, _BALANCED = 100, 1e-7


class Capacities(NamedTuple):
    """By movement, in the order of `Streams.movements`. The Manual gives none to a movement that is
    not `Streams.controlled`, which here has the saturation flow of a street."""

    capacity: Floats
    degree_of_saturation: Floats


class LaneLoads(NamedTuple):
    """By stream, once drivers have chosen their lanes."""

    shares: Floats
    """Of its movement's flow."""
    capacities: Floats
    """With its lane to itself."""
    loads: Floats
    """Its lane's degree of saturation."""


def stream_capacities(
    streams: Streams, flows: Floats, heavy: Floats, timings: Mapping[str, Timing]
) -> Floats:
    """What each stream could pass with its lane to itself. The arrays are by stream.

    A signal that is not in `timings` is taken to hold nobody up.
    """
    saturation = streams.saturation_flows(heavy)
    found = priority_capacities(streams, flows, heavy, saturation)
    found |= roundabout_capacities(streams, flows, heavy, saturation)
    found |= all_way_stop_capacities(streams, flows, heavy)
    capacities = saturation.copy()
    capacities[list(found)] = list(found.values())
    for name, signal in signal_streams(streams).items():
        if (timing := timings.get(name)) is not None:
            own = signal.numbers
            passed = signal.vehicles(timing, flows[own], saturation[own])[0].sum(axis=0)
            capacities[own[signal.lit]] = passed[signal.lit] / timing.cycle
    return np.maximum(capacities, LEAST_CAPACITY)


def lane_choice(
    movement: Integers,
    lane: Integers,
    flows: Floats,
    capacities: Floats,
    fixed: Floats | None = None,
) -> LaneLoads:
    """Move each movement's flow from its fuller lanes to its emptier ones.

    `flows` is by movement, and the rest by stream. `fixed` weights the streams of movements that
    have no choice of lane, and is NaN elsewhere.
    """
    fixed = np.full(len(movement), np.nan) if fixed is None else fixed
    chosen, weights = np.isnan(fixed), np.nan_to_num(fixed, nan=1.0) + 1e-9
    needs, shares = np.maximum(flows, _LEAST_FLOW)[movement] / capacities, np.zeros(len(movement))
    for _ in range(_BALANCING_ROUNDS):
        before, shares = shares, weights / np.bincount(movement, weights)[movement]
        loads = np.bincount(lane, needs * shares)[lane].astype(float)
        if abs(shares - before).max(initial=0.0) < _BALANCED:
            break
        weights = np.where(chosen, shares / loads + 1e-12, shares)
    return LaneLoads(shares, capacities, loads)


def balanced(
    movement: Integers,
    lane: Integers,
    flows: Floats,
    saturation: Floats,
    capacities_at: Callable[[Floats], Floats],
    fixed: Floats | None = None,
) -> LaneLoads:
    """The same, where capacities depend on the streams' flows, and those on them."""
    found = lane_choice(movement, lane, flows, saturation, fixed)
    for _ in range(2):
        capacities = np.maximum(capacities_at(flows[movement] * found.shares), LEAST_CAPACITY)
        found = lane_choice(movement, lane, flows, capacities, fixed)
    return found


def lane_loads(
    streams: Streams,
    flows: Floats,
    heavy: Floats | float = 0.0,
    timings: Mapping[str, Timing] | None = None,
    lane_use: Floats | None = None,
) -> LaneLoads:
    """For a whole network. The arguments are those of `turn_capacities`."""
    network, start = streams.network, streams.network.scenario.time.start
    plans = {name: program.plan_at(start)[0] for name, program in network.programs.items()}
    plans |= timings or {}
    of_streams = np.broadcast_to(heavy, len(flows))[streams.movement]
    return balanced(
        streams.movement,
        streams.lane,
        flows,
        streams.saturation_flows(of_streams),
        lambda by_stream: stream_capacities(streams, by_stream, of_streams, plans),
        lane_use,
    )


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
    shares, _, loads = lane_loads(streams, flows, heavy, timings, lane_use)
    saturation = np.bincount(streams.movement, shares * loads).astype(float)
    return Capacities(np.maximum(flows, _LEAST_FLOW) / saturation, saturation)
