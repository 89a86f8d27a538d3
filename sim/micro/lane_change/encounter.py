"""Describes a driver's encounter with the lane that they must enter."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.lane_change.acceptance import strain
from sliproad.sim.micro.lane_change.gaps import Gap
from sliproad.sim.micro.lanes.look_ahead import FIRM_BRAKING
from sliproad.sim.micro.state import FAR, NOBODY, Encounter, Vehicle, World


@inner
def pressure_on(speed: float, distance_left: float) -> float:
    """The braking needed to stop in time, as a share of firm braking."""
    return min(speed * speed / (2 * max(distance_left, 0.1) * FIRM_BRAKING), 1.0)


@inner
def judge(seen: Encounter, vehicle: Vehicle, lag: Vehicle) -> None:
    """Work out the pressure and the strains from what has been measured, and from the urgency."""
    seen.pressure, urgency = pressure_on(seen.speed, seen.distance_left), max(seen.urgency, 0.0)
    seen.own_strain = strain(vehicle, seen.lead_gap, seen.lead_speed, urgency)
    seen.lag_strain = strain(lag, seen.lag_gap, seen.speed, urgency) if seen.lag_gap < FAR else -FAR


@inner
def describe(world: World, slot: int, gap: Gap, urgency: float) -> Encounter:
    """Fill in the log's next record, without yet keeping it."""
    run, vehicle = world.run[0], world.vehicles[slot]
    seen = world.encounters[run.encounters_used]
    seen.time, seen.trip, seen.lane, seen.position = (
        run.now,
        vehicle.trip,
        vehicle.lane,
        vehicle.position,
    )
    seen.speed, seen.acceleration, seen.length = vehicle.speed, vehicle.acceleration, vehicle.length
    seen.distance_in = max(vehicle.odometer - vehicle.merge_from, 0.0)
    seen.distance_left = max(world.courses[vehicle.course].dead_end - vehicle.position, 0.0)
    seen.urgency, seen.safe, seen.made = urgency, gap.safe, False
    has_lead, has_lag = gap.lead != NOBODY, gap.lag != NOBODY
    lead = world.vehicles[gap.lead if has_lead else slot]
    lag = world.vehicles[gap.lag if has_lag else slot]
    seen.lead_gap, seen.lead_speed = gap.lead_gap, lead.speed
    seen.lag_gap, seen.lag_speed = gap.lag_gap, lag.speed
    seen.lead_acceleration = lead.acceleration if has_lead else 0.0
    seen.lag_acceleration = lag.acceleration if has_lag else 0.0
    seen.lag_length, seen.lag_cooperative = lag.length * has_lag, lag.cooperative and has_lag
    seen.new_gap = lead.trip != vehicle.lead_trip or lag.trip != vehicle.lag_trip
    vehicle.lead_trip, vehicle.lag_trip = lead.trip, lag.trip
    judge(seen, vehicle, lag)
    return seen
