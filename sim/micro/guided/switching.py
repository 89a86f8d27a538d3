"""Diverges and merges.

A vehicle chooses its branch when a diverge comes into sight. The shares are met by turns, and not
by chance. Merges are first come, first served, as in Pue's thesis, section 3.4.2: on entering the
merge zone a vehicle follows the last to have entered it, on either branch.

Departure: a zone never reaches back past another switch, so that two orders cannot contradict each
other. A vehicle that has no turn yet keeps able to stop short of the merge.
"""

from sliproad.sim.compiling import inner
from sliproad.sim.micro.guided.state import Guided, Unit
from sliproad.sim.micro.state import NOBODY, World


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
    if guided.tracks[chosen].gate != NOBODY:
        gate = guided.gates[guided.tracks[chosen].gate]
        if gate.waves_off and gate.held + gate.inbound >= gate.places:
            gate.waved_off += 1
            return other
        gate.inbound += 1
    return chosen


@inner
def take_turn(world: World, guided: Guided, slot: int) -> None:
    """Give the vehicle its place in the order of a merge, if it has reached the zone."""
    vehicle, unit = world.vehicles[slot], guided.units[slot]
    track = guided.tracks[vehicle.lane]
    if unit.turn_at == NOBODY and track.merge != NOBODY and vehicle.position >= track.zone_starts:
        merged = guided.tracks[track.merge]
        unit.turn_at, unit.follows = track.merge, merged.last_turn
        unit.follows_run, unit.follows_merges_at = merged.last_turn_run, merged.last_turn_merges_at
        merged.last_turn, merged.last_turn_run = slot, vehicle.trip
        merged.last_turn_merges_at = vehicle.odometer + track.merges_at - vehicle.position


@inner
def still_follows(world: World, unit: Unit) -> bool:
    """Whether the vehicle whose turn comes before has yet to clear the merge."""
    if unit.turn_at == NOBODY or unit.follows == NOBODY:
        return False
    other = world.vehicles[unit.follows]
    return other.trip == unit.follows_run and other.odometer < unit.follows_merges_at + other.length
