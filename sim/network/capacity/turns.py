"""The capacity and the degree of saturation of every movement, at given turning flows.

Each method gives what a stream could pass with its lane to itself. The streams of a lane take turns
at the line, so their degrees of saturation add up. Drivers choose among their movement's lanes so
as to make these equal, which is how lane groups come about. A movement's capacity is its flow over
its degree of saturation: its share of the lanes, were they all full. No lane is too short.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.jit.compiler import entry_point, inner, machine_code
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
            own, lit = signal.numbers, signal.lit
            capacities[own[lit]] = signal.capacities(timing, flows[own], saturation[own])[lit]
    return np.maximum(capacities, LEAST_CAPACITY)


class _Choice(NamedTuple):
    """By stream. `sums` is room to add up by movement or by lane."""

    movement: Integers
    lane: Integers
    chosen: Flags
    needs: Floats
    weights: Floats
    shares: Floats
    loads: Floats
    sums: Floats


@inner
def _add_up(groups: Integers, values: Floats, sums: Floats) -> None:
    for group in range(len(sums)):
        sums[group] = 0.0
    for stream in range(len(groups)):
        sums[groups[stream]] += values[stream]


@entry_point
def _balance(choice: _Choice) -> None:
    weights, shares, loads, sums = choice.weights, choice.shares, choice.loads, choice.sums
    for _ in range(_BALANCING_ROUNDS):
        _add_up(choice.movement, weights, sums)
        moved = 0.0
        for stream in range(len(shares)):
            share = weights[stream] / sums[choice.movement[stream]]
            moved = max(moved, abs(share - shares[stream]))
            shares[stream], loads[stream] = share, choice.needs[stream] * share
        _add_up(choice.lane, loads, sums)
        for stream in range(len(shares)):
            share, loads[stream] = shares[stream], sums[choice.lane[stream]]
            weights[stream] = share / loads[stream] + 1e-12 if choice.chosen[stream] else share
        if moved < _BALANCED:
            return


@cache
def _compiled_balance() -> Callable[[_Choice], None]:
    numbers = np.zeros(0, np.intp)
    return machine_code(_balance, _Choice(numbers, numbers, numbers > 0, *np.zeros((5, 0))))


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
    chosen, weights = np.isnan(fixed), np.where(np.isnan(fixed), 1.0, fixed) + 1e-9
    needs = np.maximum(flows, _LEAST_FLOW)[movement] / capacities
    groups, (shares, loads) = np.array([movement, lane], np.intp), np.zeros((2, len(movement)))
    sums = np.zeros(groups.max(initial=0) + 1)
    _compiled_balance()(_Choice(groups[0], groups[1], chosen, needs, weights, shares, loads, sums))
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
