"""How drivers who have queued for a movement drive, so as to leave at its saturation flow.

They accelerate more briskly than on the open road, and keep the time gap that solves

    headway = time gap + (length + min_gap) / v + v / (k × acceleration)

v is the speed limit of the path across the junction, or the speed at which the headway is least if
that is lower. The last term is what the queue loses while it gathers speed, and k is fitted to
greens of 15 to 60 s. Once they have made the movement, they relax to their own time gap.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sliproad.sim.demand.departures import Departures
from sliproad.sim.micro import state
from sliproad.sim.network.network import Network
from sliproad.sim.network.saturation import stated_saturation_flow, usual_saturation_flow
from sliproad.sim.network.turns import Movement
from sliproad.sim.records import rows
from sliproad.sim.scenario.vehicles import VehicleType

_K = 23.0
_BRISK = 1.3
"""Multiplies the acceleration at the usual saturation flow, for a start-up loss of about 2 s."""
_GREEN, _IDLE = 40.0, 1.5
"""The headway is chosen for a green of so long. Its first vehicle needs none, and all but this much
of the rest is used."""
_LEAST_FACTOR = 0.15


def discharge_factors(
    network: Network, movements: Sequence[Movement], departures: Departures
) -> Any:
    """The kernel's table of movements, with its multiples of time gap and acceleration.

    A flow that the scenario states is that of its commonest cars. The Manual's is that of the
    built-in car, so that other drivers under its law pass more or less. Other laws are left alone.
    """
    built_in, kinds = VehicleType.model_validate({}), list(departures.vehicle_types.values())
    counts = dict(enumerate(np.bincount(departures.vehicle_type)))
    ranked = sorted(counts, key=lambda n: (counts[n] > 0 and kinds[n].like == "car", counts[n]))
    commonest = kinds[ranked[-1]] if ranked else built_in
    table: Any = rows(
        state.MovementTotals, len(movements), time_gap_factor=1, acceleration_factor=1
    )
    for row, movement in zip(table, movements, strict=True):
        join, stated = movement.joins[0], stated_saturation_flow(movement.joins)
        if stated or commonest.law == built_in.law:
            car, usual = commonest if stated else built_in, usual_saturation_flow(network, join)
            brisk = _BRISK * (stated or usual) / usual if car.law == built_in.law else 1.0
            gap = _time_gap(car, brisk, stated or usual, join.speed_limit())
            row["acceleration_factor"] = brisk
            row["time_gap_factor"] = max(gap / car.time_gap.mean, _LEAST_FACTOR)
    return table


def _time_gap(car: VehicleType, brisk: float, flow: float, limit: float) -> float:
    spacing, gain = car.length.mean + car.min_gap.mean, _K * brisk * car.acceleration.mean
    speed = min(limit * car.speed_factor.mean, math.sqrt(spacing * gain))
    headway = (_GREEN - _IDLE) / (_GREEN * flow - 1)
    return headway - spacing / speed - speed / gain
