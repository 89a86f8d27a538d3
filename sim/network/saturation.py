"""Saturation flows: how fast a queue of cars leaves a stop line, for each lane."""

from collections.abc import Iterable

from sliproad.sim.network.network import Join, Network
from sliproad.sim.scenario.roads import SATURATION_FLOW, TURN_FACTORS


def stated_saturation_flow(joins: Iterable[Join]) -> float | None:
    """The mean of those that the scenario states for a movement's lanes, if it states any."""
    stated = [join.spec.saturation_flow for join in joins if join.spec.saturation_flow]
    return sum(stated) / len(stated) if stated else None


def usual_saturation_flow(network: Network, join: Join) -> float:
    """The Highway Capacity Manual's for a connection's turn, in veh/s."""
    turn = network.turn(join.source, join.target) if join.length else "through"
    return SATURATION_FLOW * TURN_FACTORS[turn]
