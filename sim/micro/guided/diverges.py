"""Diverges.

A vehicle chooses its branch when a diverge comes into sight. The shares are met by turns, and not
by chance. Our own rule keeps the switch clear: a vehicle stays able to stop before it until there
is room to stand beyond it. So the first of a queue can always take the other branch.
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.guided.limits import distance_needed, guarded, least_stop
from sliproad.sim.micro.guided.merges import in_jam
from sliproad.sim.micro.guided.state import Guided
from sliproad.sim.micro.state import FAR, NOBODY, Vehicle, World


@inner
def can_wait_to_ask(guided: Guided, vehicle: Vehicle, lane: int, end: float) -> bool:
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
def choose_branch(guided: Guided, run: int, lane: int) -> int:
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
def keep_switches_clear(world: World, guided: Guided, slot: int) -> None:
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
