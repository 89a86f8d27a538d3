"""Gap acceptance at give-way lines and stop signs, by critical gaps and follow-up times.

A gap must be the critical gap, from one priority vehicle's reaching the conflict to the next one's.
It must also be long enough for this vehicle to get clear, or to join without making the next brake
hard. A driver who has stood for long takes shorter gaps, down to any that the other can brake for.
Priority drivers who are themselves held up are not waited for, which is also how four drivers get
out of priority to the right. At an all-way stop, drivers leave in the order in which they came.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.junctions.arrivals import SAME_PLACE, has_cleared, is_last_line, time_to
from sliproad.sim.micro.junctions.discharge import join_queue
from sliproad.sim.micro.kinematics import LINE_CLEARANCE
from sliproad.sim.micro.state import (
    AT_REST,
    DARK,
    FAR,
    FLASHING,
    GREEN,
    NOBODY,
    PERMISSIVE,
    QUEUING,
    RED,
    STOP_THEN_GO,
    Arrival,
    ConflictZone,
    Lane,
    World,
)
from sliproad.sim.randomness import Purpose, uniform

_TO_CROSS, _TO_JOIN = 0.7, 3.0
"""One who keeps a `gap_margin` keeps it to the whole junction and not only to the conflict, which
takes so many seconds more. These are fitted to SUMO."""
_GAP_SPREAD, _FOLLOW_UP_SPREAD = 0.25, 0.125
_TURN = 2.4
"""At an all-way stop, the seconds between drivers from different arms."""
_ROLLS_WITHIN, _MOVING_UP = 3.0, 3.0
"""A queue at a stop sign only slows to a crawl, in the last so many metres. A driver is in a queue
if the one before left no more than so many seconds over the follow-up time ago."""
_LOOKS = 2
"""Any other driver comes to rest, and looks each way for their `start_delay`."""
_PATIENT_FOR, _LOSING_PATIENCE = 40.0, 120.0
_PATIENCE_AT_A_RING = 40.0
"""There patience is lost from the start, since slow circulating traffic readily eases off."""
_UNDER_WAY = 5.0


@inner
def aspect_of(world: World, path: Lane) -> int:
    """Under amber, the green before it still says who has priority."""
    return DARK if path.light == NOBODY else world.lights[path.light].aspect


@inner
def _must_yield(world: World, path: Lane, conflict: ConflictZone) -> bool:
    own, other = aspect_of(world, path), aspect_of(world, world.lanes[conflict.foe_path])
    if own == RED:  # the driver is clearing the junction
        return True
    if own == GREEN or (own == DARK and other == FLASHING):
        return False
    if own == STOP_THEN_GO and other == PERMISSIVE:
        return True
    if own == PERMISSIVE and other == STOP_THEN_GO:
        return False
    outranked = (own != DARK and other == GREEN) or (own == FLASHING and other == DARK)
    return conflict.yields or outranked


@inner
def time_to_set_off(world: World, own: Arrival) -> float:
    """Until it leaves the place where it would wait. Gaps and follow-up times count from there."""
    distance = own.stop_line - own.position - 2 * LINE_CLEARANCE
    return time_to(world.vehicles[own.slot], distance - SAME_PLACE, own.top_speed)


@inner
def _caution(world: World, own: Arrival, spread: float) -> float:
    """The driver's own multiple of a mean gap, from `spread` less to twice as much more."""
    vehicle = world.vehicles[own.slot]
    draw: float = uniform(vehicle.key, Purpose.CAUTION, 0)
    caution = world.types[vehicle.type].caution
    if caution == 0 and world.lanes[own.path].enters_ring:  # everybody keeps a roundabout's
        caution = 1.0
    return caution * (1 + spread * (3 * draw * draw - 1))


@inner
def _gap_is_short(world: World, own: Arrival, conflict: ConflictZone, foe: Arrival) -> bool:
    vehicle, other, path = world.vehicles[own.slot], world.vehicles[foe.slot], world.lanes[own.path]
    now, away = world.run[0].now, conflict.foe_start - foe.position
    clearing = aspect_of(world, path) == RED
    if other.speed < (_UNDER_WAY if clearing else 0.0 if foe.moves else QUEUING):
        return False
    arrives = time_to(other, away, foe.top_speed)
    at_line = time_to_set_off(world, own)
    if arrives <= at_line:
        return False
    waited = now - vehicle.waiting_since if vehicle.waiting_since < FAR else 0.0
    kind = world.types[vehicle.type]
    lost = max(waited - kind.caution * _PATIENT_FOR, 0.0) / _LOSING_PATIENCE
    lost = waited / _PATIENCE_AT_A_RING if path.enters_ring else lost
    patience = max(1 - kind.impatience - lost, 0.0)
    distance = conflict.end - own.position + (0.0 if conflict.merge else vehicle.length)
    needed = time_to(vehicle, distance, own.top_speed)
    if foe.goes and not path.enters_ring:
        beyond = _TO_JOIN if conflict.merge else _TO_CROSS
        needed += kind.gap_margin + min(kind.gap_margin, 1.0) * beyond
    if conflict.merge:
        joining = math.sqrt(vehicle.speed * vehicle.speed + 2 * vehicle.max_acceleration * distance)
        closing = max(other.speed - min(joining, own.top_speed), 0.0)
        room = closing * closing / (2 * other.deceleration) + vehicle.length
        needed += (room - (conflict.foe_end - conflict.foe_start)) / max(other.speed, _UNDER_WAY)
    critical = _caution(world, own, _GAP_SPREAD) * path.least_lag
    if kind.caution == 0:  # SUMO's drivers lose about two steps in any gap
        critical -= 2 * world.run[0].dt
    line = vehicle.odometer + own.stop_line - own.position
    if at_line > 0 or vehicle.was_held_at <= line + SAME_PLACE:  # once under way, it has chosen
        needed = max(needed, at_line + critical - world.run[0].dt / 2)  # it is seen that much late
    forcing = at_line + other.speed / (2 * other.deceleration)
    return arrives < patience * needed + (1 - patience) * min(forcing, needed)


@inner
def _is_before_turn(world: World, own: Arrival) -> bool:
    """At an all-way stop, where a driver is given the next turn on coming to the line."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    junction, line = world.lanes[path.all_way], vehicle.odometer - own.position
    if abs(vehicle.turn_for - line) > SAME_PLACE:
        if must_stop_first(world, own):
            return True
        spacing = _caution(world, own, _GAP_SPREAD) * _TURN * (junction.turn_arm != path.arm)
        junction.turn_at = max(world.run[0].now, junction.turn_at + spacing)
        junction.turn_arm, vehicle.turn_at, vehicle.turn_for = path.arm, junction.turn_at, line
    return world.run[0].now + world.run[0].dt / 2 < vehicle.turn_at


@inner
def _clears_first(world: World, own: Arrival, conflict: ConflictZone) -> bool:
    """One who is left inside at a red goes before those whose green has begun since."""
    foe_path = world.lanes[conflict.foe_path]
    if aspect_of(world, world.lanes[own.path]) != RED or foe_path.light == NOBODY:
        return False
    light = world.lights[foe_path.light]
    return light.aspect != RED and light.red_at > own.order


@inner
def _would_shut_in(world: World, path: Lane) -> bool:
    """Whether going in to wait would bar the way of one who is getting out at a red."""
    for number in range(path.first_conflict, path.conflicts_end):
        conflict = world.conflicts[number]
        foe_path = world.lanes[conflict.foe_path]
        row = foe_path.first_arrival
        while row != NOBODY and conflict.start < path.wait_at and aspect_of(world, foe_path) == RED:
            foe = world.arrivals[row]
            row = foe.next
            if 0 < foe.position <= foe_path.wait_at and world.vehicles[foe.slot].speed >= AT_REST:
                return True
    return False


@inner
def waits_for_gap(world: World, own: Arrival) -> bool:
    """Whether the driver waits at the next stop line for priority traffic, or for their turn."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    gives_way = path.stop_sign
    if path.all_way != NOBODY and _is_before_turn(world, own):
        return True
    if own.stop_line < path.wait_at and path.light != NOBODY and _would_shut_in(world, path):
        return True
    protected = aspect_of(world, path) == GREEN
    for number in range(path.first_conflict, 0 if protected else path.conflicts_end):
        conflict = world.conflicts[number]
        if (conflict.start >= path.wait_at) != is_last_line(path, own):
            continue
        if not _must_yield(world, path, conflict) or _clears_first(world, own, conflict):
            continue
        gives_way = gives_way or conflict.yields
        row = world.lanes[conflict.foe_path].first_arrival
        while row != NOBODY:
            foe = world.arrivals[row]
            row = foe.next
            past = foe.slot == own.slot or has_cleared(world, foe, conflict.foe_end)
            if not past and _gap_is_short(world, own, conflict, foe):
                return True
    if not gives_way or aspect_of(world, path) == RED:
        return False
    follow_up = _caution(world, own, _FOLLOW_UP_SPREAD) * path.follow_up
    sets_off = world.run[0].now + time_to_set_off(world, own) + world.run[0].dt / 2
    too_soon = is_last_line(path, own) and sets_off < world.lanes[path.queue].last_went + follow_up
    not_next = own.stop_line == 0 and vehicle.ahead != NOBODY
    soon = own.stop_line - own.position - 2 * LINE_CLEARANCE - vehicle.speed * world.run[0].dt / 4
    return too_soon or not_next or soon > path.visibility


@inner
def note_crawling(world: World, own: Arrival) -> None:
    """One who crawls up to a line is in its queue, and at a stop sign counts as having stopped."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    if vehicle.speed < QUEUING and vehicle.queue_factor == 0 and vehicle.was_held_at < FAR:
        join_queue(world, vehicle)
        if path.stop_sign and not vehicle.stopped:
            world.trips[vehicle.trip].stops += 1
            vehicle.stopped = True


@inner
def must_stop_first(world: World, own: Arrival) -> bool:
    """Whether a stop sign or a light holds a driver who has yet to stop and look at its line."""
    vehicle, path = world.vehicles[own.slot], world.lanes[own.path]
    aspect = aspect_of(world, path)
    signed = own.stop_line == 0 and (aspect == STOP_THEN_GO or (path.stop_sign and aspect != GREEN))
    if not signed:
        return False
    now, kind = world.run[0].now, world.types[vehicle.type]
    queued = now - world.lanes[path.queue].last_went < kind.caution * (path.follow_up + _MOVING_UP)
    if queued and vehicle.speed < QUEUING and -own.position < _ROLLS_WITHIN:
        return False
    stood = abs(vehicle.stood_at - vehicle.odometer + own.position) <= SAME_PLACE
    return not stood or now < vehicle.waiting_since + _LOOKS * kind.start_delay
