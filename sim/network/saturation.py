"""Saturation flows: how fast a queue of cars leaves a stop line, for each lane."""

from sliproad.sim.network.network import Join, Network
from sliproad.sim.scenario.roads import SATURATION_FLOW, TURN_FACTORS


def usual_saturation_flow(network: Network, join: Join) -> float:
    """The Highway Capacity Manual's for a connection's turn, in veh/s."""
    turn = network.turn(join.source, join.target) if join.length else "through"
    return SATURATION_FLOW * TURN_FACTORS[turn]
