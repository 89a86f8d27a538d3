"""Induction loops: counts, speeds and occupancy, timed within the step. And area detectors."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import NOBODY, QUEUING, Loop, Vehicle, World


@inner
def cross(loop: Loop, slot: int, vehicle: Vehicle, speed: float) -> None:
    """Count a vehicle whose front has passed the loop in this step, at a mean `speed`."""
    loop.count += 1
    loop.pace += 1 / speed
    past, to_clear = vehicle.position - loop.position, vehicle.length + loop.length
    loop.occupied += min(past, to_clear) / speed
    if past < to_clear:
        loop.occupant, loop.occupant_trip = slot, vehicle.trip
        loop.clear_at = vehicle.odometer - past + to_clear


@out_of_line
def time_occupants(world: World) -> None:
    """Add this step's share for the vehicles that were over a loop when it began."""
    dt = world.run[0].dt
    for number in range(len(world.loops)):
        loop = world.loops[number]
        if loop.occupant == NOBODY:
            continue
        vehicle = world.vehicles[loop.occupant]
        beyond = vehicle.odometer - loop.clear_at
        if vehicle.trip != loop.occupant_trip:  # its trip ended on the loop
            loop.occupant = NOBODY
        elif beyond > 0:
            loop.occupied += dt * (1 - beyond / vehicle.advance)
            loop.occupant = NOBODY
        else:
            loop.occupied += dt


@out_of_line
def watch_areas(world: World) -> None:
    """Add the step that has just ended to each area's totals."""
    dt = world.run[0].dt
    for number in range(len(world.areas)):
        area = world.areas[number]
        lane = world.lanes[area.lane]
        _, overhang = tail_on(world, lane)
        area.covered += dt * max(area.end - max(lane.length - overhang, area.start), 0.0)
        slot, head, back = lane.first, -1.0, -1.0
        while slot != NOBODY and world.vehicles[slot].position > area.start:
            vehicle = world.vehicles[slot]
            slot, front = vehicle.behind, min(vehicle.position, area.end)
            rear = max(vehicle.position - vehicle.length, area.start)
            if rear >= front:
                continue
            area.covered += dt * (front - rear)
            if vehicle.position <= area.end:
                area.time += dt
                area.distance += vehicle.advance
                area.queuing_time += dt * (vehicle.speed < QUEUING)
            if vehicle.speed < QUEUING:
                head, back = max(head, front), rear
        area.longest_queue = max(area.longest_queue, head - back)


@out_of_line
def log_passing(world: World, loop: Loop, vehicle: Vehicle, speed: float) -> None:
    """Log a vehicle whose front has passed the camera, and has gone on at a mean `speed`."""
    run = world.run[0]
    row = world.passings[run.passings_used]
    run.passings_used += 1
    row.camera, row.trip = loop.camera, vehicle.trip
    since = (vehicle.position - loop.position) / speed
    row.time = max(run.now - since, world.trips[vehicle.trip].entered)
