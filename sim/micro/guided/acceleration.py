"""Every guided vehicle's acceleration and way for the next step, from the state before it.

A vehicle chooses its branch when a diverge comes into sight. The shares are met by turns, and not
by chance. Our own rule keeps the switch clear: a vehicle stays able to stop before it until there
is room to stand beyond it. So the first of a queue can always take the other branch.
"""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.guided.follower import allowance, following, gap_wanted, speed_command
from sliproad.sim.micro.guided.limits import (
    distance_needed,
    guarded,
    hardest_braking,
    least_stop,
    stops_within,
)
from sliproad.sim.micro.guided.merges import in_jam, still_follows, take_turn
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.lanes.collisions import log_collision
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import AT_REST, FAR, NOBODY, QUEUING, Vehicle, World

_CRAWL = 1.0
"""In m/s."""
_QUEUE_SLACK = 4.0
"""In lengths: a longer gap than this, beyond the one wanted, parts two queues."""


@inner
def _follow(world: World, guided: Guided, slot: int, other: int, gap: float, less: float) -> float:
    """The law's command, for a gap that may be so much `less` than the policy's."""
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    if unit.closes_up:
        limit = guided.tracks[vehicle.lane].limit
        less = max(less, rules.standing * (1 - vehicle.speed / limit))
    if gap < unit.nearest:
        unit.waits_for, unit.nearest = other, gap
    return following(rules, vehicle.speed, gap + less, world.vehicles[other].speed)


@inner
def _behind(world: World, guided: Guided, slot: int, other: int, gap: float) -> None:
    vehicle, stop = world.vehicles[slot], least_stop(guided.rules[0], world.vehicles[other])
    vehicle.wanted = min(vehicle.wanted, _follow(world, guided, slot, other, gap, 0.0))
    vehicle.other_room = min(vehicle.other_room, gap + stop)


@inner
def _in_merge_zone(world: World, guided: Guided, slot: int) -> None:
    """Follow as if both branches were one. Until there is a gap, keep able to stop short.

    The gap need only be right at the speed with which they can reach the merge. Otherwise the slow
    place where two queues enter the zone would set its capacity. In a jam a vehicle crawls up to
    the merge, so that its branch holds as many as there is room for.
    """
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    other, track = world.vehicles[unit.follows], guided.tracks[vehicle.lane]
    short = track.merges_at - vehicle.position - rules.length
    gap = short - (unit.follows_merges_at - other.odometer)
    reached = math.sqrt(vehicle.speed * vehicle.speed + 2 * rules.acceleration * max(short, 0.0))
    reached = min(reached, track.limit, guided.tracks[track.merge].limit)
    less = allowance(rules, vehicle.speed, reached)
    command = _follow(world, guided, slot, unit.follows, gap, less)
    if in_jam(guided, vehicle.lane):
        command = max(command, speed_command(rules, vehicle.speed, _CRAWL))
    vehicle.wanted = min(vehicle.wanted, command)
    room = max(short, gap + least_stop(rules, other)) if gap > 0 else short
    vehicle.other_room = min(vehicle.other_room, room)


@inner
def _ask_for_place(world: World, guided: Guided, slot: int) -> None:
    vehicle, unit = world.vehicles[slot], guided.units[slot]
    if guided.tracks[vehicle.lane].station != NOBODY and not unit.has_place:
        station = guided.stations[guided.tracks[vehicle.lane].station]
        unit.has_place = station.held + station.reserved < station.places
        station.reserved += unit.has_place


@inner
def _look_along(world: World, guided: Guided, slot: int) -> float:
    """Heed all that is in sight, and choose the way so far. Returns the gap to what is nearest."""
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    lane, start, depth, nearest, turn_at = vehicle.lane, -vehicle.position, 0, FAR, unit.turn_at
    other = vehicle.ahead
    while True:
        track, end = guided.tracks[lane], start + world.lanes[lane].length
        if other != NOBODY and other != slot:
            gap = start + world.vehicles[other].position - rules.length
            _behind(world, guided, slot, other, gap)
            nearest = gap if depth == 0 else nearest
        else:
            other, overhang = tail_on(world, world.lanes[lane])
            if other != NOBODY and other != slot:
                _behind(world, guided, slot, other, end - overhang)
                nearest = min(nearest, end - overhang)
        closure = start + track.closed_at
        if closure < rules.sight and stops_within(rules, vehicle, closure):
            vehicle.other_room = min(vehicle.other_room, closure)
        if end > rules.sight:
            return nearest
        if track.station != NOBODY:
            entry_speed = guided.stations[track.station].entry_speed
            vehicle.wanted = guarded(rules, vehicle, vehicle.wanted, entry_speed, end)
            vehicle.other_room = min(vehicle.other_room, FAR if unit.has_place else end)
        if track.first_onward == NOBODY:
            return nearest
        if depth == unit.planned:
            if _can_wait_to_ask(guided, vehicle, lane, end):
                return nearest
            guided.ways[slot, depth] = _choose_branch(guided, vehicle.trip, lane)
            unit.planned += 1
        lane, start, depth = guided.ways[slot, depth], end, depth + 1
        other = world.lanes[lane].last
        if world.lanes[lane].converges:
            if turn_at != lane:
                vehicle.other_room = min(vehicle.other_room, end - rules.length)
            turn_at = NOBODY
        if guided.tracks[lane].limit < track.limit:
            limit = guided.tracks[lane].limit
            vehicle.wanted = guarded(rules, vehicle, vehicle.wanted, limit, end)


@inner
def last_on(world: World, guided: Guided, lane: int) -> tuple[int, float]:
    """The vehicle whose tail is nearest to the lane's start, if any is on it, and the gap."""
    own = world.lanes[lane]
    if own.last != NOBODY:
        return own.last, world.vehicles[own.last].position - guided.rules[0].length
    other, overhang = tail_on(world, own)
    return other, own.length - overhang


@inner
def _note_queuing(world: World, guided: Guided, slot: int) -> None:
    """Keep `waits_for` only in a queue. At a full station, that is the last to have left it."""
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    track = guided.tracks[vehicle.lane]
    if vehicle.speed >= min(QUEUING, track.limit / 2):
        unit.waits_for = NOBODY
        return
    if track.station != NOBODY and vehicle.ahead == NOBODY and not unit.has_place:
        unit.waits_for, unit.nearest = last_on(world, guided, guided.stations[track.station].egress)
    if unit.nearest > gap_wanted(rules, vehicle.speed) + _QUEUE_SLACK * rules.length:
        unit.waits_for = NOBODY
    if vehicle.ahead == NOBODY and track.station == NOBODY:
        at_diverge = track.second_onward != NOBODY and vehicle.speed < AT_REST
        rules.queuing += unit.waits_for != NOBODY or at_diverge


@inner
def _steer(world: World, guided: Guided, slot: int) -> None:
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    track = guided.tracks[vehicle.lane]
    take_turn(world, guided, slot)
    _ask_for_place(world, guided, slot)
    most = vehicle.acceleration + rules.jerk * rules.dt
    vehicle.wanted = min(speed_command(rules, vehicle.speed, track.limit), most)
    vehicle.other_room, unit.nearest, unit.waits_for = FAR, FAR, NOBODY
    overlapping = _look_along(world, guided, slot) < 0
    if overlapping and not vehicle.overlapping:
        log_collision(world, vehicle, vehicle.ahead)
    vehicle.overlapping = overlapping
    if still_follows(world, unit):
        _in_merge_zone(world, guided, slot)
    wanted = guarded(rules, vehicle, vehicle.wanted, 0.0, vehicle.other_room - rules.clearance)
    vehicle.wanted = max(wanted, hardest_braking(rules, vehicle))
    _keep_switches_clear(world, guided, slot)
    _note_queuing(world, guided, slot)
    second = unit.planned > 0 and guided.ways[slot, 0] == track.second_onward
    vehicle.route_lane = 2 * vehicle.lane + second


@out_of_line
def steer(world: World, guided: Guided) -> None:
    """Take each lane from its front, so that places in a station go to the first who come."""
    guided.rules[0].queuing = 0
    for lane in range(len(world.lanes)):
        track = guided.tracks[lane]
        track.claims, track.recount = track.recount, 0
    for lane in range(len(world.lanes)):
        slot = world.lanes[lane].first
        while slot != NOBODY:
            _steer(world, guided, slot)
            slot = world.vehicles[slot].behind


@inner
def _can_wait_to_ask(guided: Guided, vehicle: Vehicle, lane: int, end: float) -> bool:
    """Whether it is too slow to need a place yet in a station that waves off, at the lane's end.

    Otherwise a crawling queue would keep the station's places empty for minutes.
    """
    rules, track = guided.rules[0], guided.tracks[lane]
    last = guided.rides[vehicle.trip].last_lane
    if last != track.first_onward and last != track.second_onward:
        return False
    station = guided.tracks[last].station
    if station == NOBODY or not guided.stations[station].waves_off:
        return False
    soon = vehicle.speed + rules.acceleration * (rules.dt + rules.acceleration / rules.jerk)
    return end > rules.sight_at_rest + (rules.sight - rules.sight_at_rest) * soon / rules.top_speed


@inner
def _choose_branch(guided: Guided, run: int, lane: int) -> int:
    """The lane that a run takes after this one."""
    track, ride = guided.tracks[lane], guided.rides[run]
    chosen, other = track.first_onward, track.second_onward
    if other == ride.last_lane:
        chosen, other = other, chosen
    elif other != NOBODY and chosen != ride.last_lane:
        share = guided.splits[lane, ride.destination]
        owed = guided.owed[lane, ride.destination] + share
        first = share >= 1 or (share > 0 and owed >= 0.5)
        guided.owed[lane, ride.destination] = owed - first
        chosen = chosen if first else other
    if guided.tracks[chosen].station != NOBODY:
        station = guided.stations[guided.tracks[chosen].station]
        if station.waves_off and station.held + station.inbound >= station.places:
            station.waved_off += 1
            station.circling += not ride.circling
            ride.circling = True
            return other
        station.inbound += 1
    return chosen


@inner
def _claim(world: World, guided: Guided, slot: int, lane: int, start: float) -> None:
    """Count the vehicle on the branch of a lane, unless it is sure to get beyond."""
    rules, track = guided.rules[0], guided.tracks[lane]
    end = start + track.branch_ends
    if end > rules.sight or end > least_stop(rules, world.vehicles[slot]):
        guided.tracks[track.branch].recount += 1


@inner
def _keep_switches_clear(world: World, guided: Guided, slot: int) -> None:
    """Claim room beyond each diverge that the acceleration wanted would commit it to, or brake."""
    rules, vehicle, unit = guided.rules[0], world.vehicles[slot], guided.units[slot]
    lane, end, cleared_to = vehicle.lane, -vehicle.position, unit.cleared_to
    if guided.tracks[lane].branch != NOBODY:
        _claim(world, guided, slot, lane, end)
    unit.cleared_to = -FAR
    for depth in range(unit.planned):
        end += world.lanes[lane].length
        diverges, lane = guided.tracks[lane].second_onward != NOBODY, guided.ways[slot, depth]
        if diverges:
            branch, room = guided.tracks[lane], end - rules.clearance
            if distance_needed(rules, vehicle.speed, vehicle.wanted, 0.0) <= room:
                return
            if vehicle.odometer + end > cleared_to:
                most = branch.room if in_jam(guided, vehicle.lane) else branch.room_in_flow
                if branch.claims >= most:
                    vehicle.wanted = guarded(rules, vehicle, vehicle.wanted, 0.0, room)
                    return
                branch.claims += 1
            unit.cleared_to = vehicle.odometer + end + rules.clearance
            _claim(world, guided, slot, lane, end)
