"""Observed decisions, as the records that merge models read in the kernel."""

import math
from typing import Any, NamedTuple

import pandas as pd

from sliproad.sim.jit.compiler import entry_point
from sliproad.sim.micro.kinematics import is_safe_behind
from sliproad.sim.micro.lane_change.merge import judge
from sliproad.sim.micro.lane_change.route import desire_at
from sliproad.sim.micro.state import Encounter, Vehicle
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.vehicles import VehicleType


class DecisionSample(NamedTuple):
    """Arrays with an entry for each decision, merge by merge in order of time."""

    encounters: Rows[Encounter]
    merge: Any
    merged: Any
    yielded: Any
    """NaN where unknown."""

    @property
    def scored(self) -> Any:
        """The decisions that safety left to the driver."""
        return self.encounters["safe"]

    @property
    def merges(self) -> int:
        """How many merges the decisions belong to."""
        return int(self.merge[-1]) + 1


def as_sample(decisions: pd.DataFrame) -> DecisionSample:
    """Trajectories tell nothing of brakes or temper, so every vehicle is judged as a usual car."""
    measured = {name: decisions[name] for name in Encounter.__annotations__ if name in decisions}
    encounters = rows(Encounter, len(decisions), **measured)
    car = VehicleType.model_validate({})
    drivers = rows(
        Vehicle,
        3,
        emergency_deceleration=car.emergency_deceleration,
        max_acceleration=car.acceleration.mean,
        deceleration=car.deceleration.mean,
        anticipation=0.5 / math.sqrt(car.acceleration.mean * car.deceleration.mean),
        min_gap=car.min_gap.mean,
        time_gap=car.time_gap.mean,
        usual_time_gap=car.time_gap.mean,
        accepted_time_gap=car.accepted_time_gap,
    )
    _assess(encounters, drivers, car.route_look_ahead)
    labels = (decisions[name].to_numpy() for name in ("merge", "merged", "yielded"))
    return DecisionSample(encounters, *labels)


@entry_point
def _assess(encounters: Rows[Encounter], drivers: Rows[Vehicle], look_ahead: float) -> None:
    lead, merger, lag = drivers[0], drivers[1], drivers[2]
    for number in range(len(encounters)):
        seen = encounters[number]
        lead.speed, merger.speed, lag.speed = seen.lead_speed, seen.speed, seen.lag_speed
        seen.safe = is_safe_behind(merger, lead, seen.lead_gap) and is_safe_behind(
            lag, merger, seen.lag_gap
        )
        seen.urgency = desire_at(seen.distance_left, seen.speed, look_ahead)
        judge(seen, merger, lag)
