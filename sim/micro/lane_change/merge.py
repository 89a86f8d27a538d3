"""Where a lane ends, the merge model takes the place of gap acceptance.

The driver chooses once an interval. A choice to merge is carried out at a random moment before the
next, as observed merges are, and only if it is safe then.
"""

from sliproad.sim.jit.callbacks import call
from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.kinematics import FIRM_BRAKING
from sliproad.sim.micro.lane_change.acceptance import strain
from sliproad.sim.micro.lane_change.cooperation import invite
from sliproad.sim.micro.lane_change.gaps import Gap
from sliproad.sim.micro.state import FAR, NOBODY, ROUNDING, Encounter, RouteLane, Vehicle, World
from sliproad.sim.randomness import Purpose, uniform

MERGE_ZONE = 400.0
"""The merge model decides within this distance of a lane's end."""


@inner
def is_merging(vehicle: Vehicle, route_lane: RouteLane) -> bool:
    """Whether the merge model decides. It does not before a signal that the lane passes."""
    near = route_lane.dead_end - vehicle.position <= MERGE_ZONE
    return route_lane.merges and near and route_lane.light_at >= route_lane.dead_end


@inner
def consult(world: World, slot: int, gap: Gap, urgency: float) -> None:
    """Ask the merge model if a choice is due. It sets `goes_at` and `lag_yields`."""
    run, vehicle = world.run[0], world.vehicles[slot]
    if vehicle.merge_from == FAR:
        vehicle.merge_from = vehicle.odometer - min(vehicle.position, vehicle.advance)
        vehicle.next_choice, vehicle.merge_state, vehicle.lead_trip = run.now, 0, NOBODY
    if vehicle.next_choice > run.now + ROUNDING:
        return
    seen = describe(world, slot, gap, urgency)
    seen.key, seen.count = vehicle.key, vehicle.choices
    seen.state, seen.easing = vehicle.merge_state, 0.0
    call(run.merge_model, (seen, world.merge_settings))
    run.encounters_used += 1
    delay = run.merge_interval * uniform(vehicle.key, Purpose.MERGE_DELAY, vehicle.choices)
    vehicle.choices, vehicle.merge_state = vehicle.choices + 1, seen.state
    # A change shows in the state one step after it is made.
    vehicle.goes_at = run.now + delay - run.dt if seen.merges and seen.safe else FAR
    vehicle.next_choice = max(vehicle.next_choice + run.merge_interval, run.now + run.dt)
    vehicle.lag_yields = seen.yields
    if seen.yields and seen.easing > 0 and gap.lag != NOBODY:
        invite(world.vehicles[gap.lag], seen.easing, vehicle.next_choice - ROUNDING)


@inner
def log_merge(world: World, slot: int, gap: Gap, urgency: float) -> None:
    """The driver is about to make it."""
    describe(world, slot, gap, urgency).made = True
    world.run[0].encounters_used += 1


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
    seen.time = run.now
    seen.trip = vehicle.trip
    seen.lane = vehicle.lane
    seen.position = vehicle.position
    seen.speed, seen.acceleration, seen.length = vehicle.speed, vehicle.acceleration, vehicle.length
    seen.distance_in = max(vehicle.odometer - vehicle.merge_from, 0.0)
    seen.distance_left = max(world.route_lanes[vehicle.route_lane].dead_end - vehicle.position, 0.0)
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
