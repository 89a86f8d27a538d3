"""The tails of vehicles whose fronts have moved on to the next lane.

Each lane remembers the last vehicle to leave it. So a driver sees a tail in the way even if its
owner has turned off, and does not see one that lies on the other branch of a merge.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.lanes.upstream import next_upstream, reach, searching, start_search
from sliproad.sim.micro.state import NOBODY, Lane, World

LOOK, LAY, LIFT = range(3)


@inner
def tail_on(world: World, lane: Lane) -> tuple[int, float]:
    """The vehicle that has left the lane but for its tail, and how far back that reaches."""
    if lane.last_out != NOBODY:
        other = world.vehicles[lane.last_out]
        overhang = other.length - (other.odometer - lane.last_out_odometer)
        if other.trip == lane.last_out_trip and overhang > 0:
            return lane.last_out, overhang
    return NOBODY, 0.0


@inner
def leave_tail(world: World, lane: Lane, slot: int, crossed_at: float, drove: bool) -> None:
    """Note a vehicle whose front passed the lane's end with its odometer at `crossed_at`."""
    vehicle = world.vehicles[slot]
    other, overhang = tail_on(world, lane)
    # Two may leave in one step, and be handled in either order.
    if other == NOBODY or vehicle.length - (vehicle.odometer - crossed_at) > overhang:
        lane.last_out, lane.last_out_trip, lane.last_out_odometer = slot, vehicle.trip, crossed_at
        lane.last_out_drove = drove


@out_of_line
def sweep_tail(world: World, slot: int, lane_number: int, action: int) -> bool:
    """Visit the lanes that a vehicle's tail covers, were it at its position in this lane.

    Not knowing which way it would have come, it covers every lane that leads in but a U-turn. LAY
    puts the tail on them, LIFT takes it off, and LOOK returns whether they are free of other tails.
    """
    vehicle = world.vehicles[slot]
    start_search(world, lane_number, vehicle.position)
    while searching(world):
        number, behind_front = next_upstream(world)
        lane = world.lanes[number]
        if behind_front >= vehicle.length:
            continue
        for entry in range(lane.first_feeder, lane.feeders_end):
            feeder = world.lanes[world.feeders[entry]]
            if feeder.turns_back and lane.converges and action != LIFT:
                continue
            owner, _ = tail_on(world, feeder)
            if action == LAY:
                leave_tail(world, feeder, slot, vehicle.odometer - behind_front, False)
            elif action == LIFT and owner == slot:
                feeder.last_out = NOBODY
            elif action == LOOK and owner != NOBODY and owner != slot:
                return False
            reach(world, world.feeders[entry], behind_front + feeder.length)
    return True
