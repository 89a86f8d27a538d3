"""Every guided vehicle's acceleration for the next step, from the state before it."""

import math

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.guided.diverges import can_wait_to_ask, choose_branch, keep_switches_clear
from sliproad.sim.micro.guided.follower import allowance, following, gap_wanted, speed_command
from sliproad.sim.micro.guided.limits import guarded, hardest_braking, least_stop, stops_within
from sliproad.sim.micro.guided.merges import in_jam, still_follows, take_turn
from sliproad.sim.micro.guided.runs import last_on
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.lanes.collisions import log_collision
from sliproad.sim.micro.lanes.tails import tail_on
from sliproad.sim.micro.state import AT_REST, FAR, NOBODY, QUEUING, World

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
            if can_wait_to_ask(guided, vehicle, lane, end):
                return nearest
            guided.ways[slot, depth] = choose_branch(guided, vehicle.trip, lane)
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
    keep_switches_clear(world, guided, slot)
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
