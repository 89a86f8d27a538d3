"""Merges, and the way onto a circuit.

Merges are first come, first served, as in Pue's thesis, section 3.4.2: on entering the merge zone a
vehicle follows the last to have entered it, on either branch.

Departures: a zone never reaches back past another switch, so that two orders cannot contradict each
other. A vehicle that has no turn keeps able to stop short of the merge. It has none while a closure
stops it, or while the circuit that it would join takes nobody.
"""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.micro.guided.limits import stops_within
from sliproad.sim.micro.guided.state import Guided, GuidedVehicle
from sliproad.sim.micro.state import FAR, NOBODY, World


@inner
def in_jam(guided: Guided, lane: int) -> bool:
    """Whether the lane is on a circuit that is jammed."""
    number = guided.tracks[lane].circuit
    return number != NOBODY and guided.circuits[number].jammed


@inner
def admits(guided: Guided, lane: int) -> bool:
    """Whether one more vehicle may join the circuit of a lane, if it has one."""
    number = guided.tracks[lane].circuit
    if number == NOBODY:
        return True
    circuit = guided.circuits[number]
    return circuit.vehicles < circuit.most and not circuit.jammed


@inner
def count_on_circuit(guided: Guided, lane: int) -> None:
    """Add a vehicle that is on this lane, or has its turn for it."""
    if guided.tracks[lane].circuit != NOBODY:
        guided.circuits[guided.tracks[lane].circuit].vehicles += 1


@out_of_line
def _can_reach_merge(world: World, guided: Guided, slot: int) -> bool:
    """Whether no closure will stop it before the merge, nor a vehicle that has no turn."""
    vehicle = world.vehicles[slot]
    lane, start, other = vehicle.lane, -vehicle.position, vehicle.ahead
    while True:
        track = guided.tracks[lane]
        if other != NOBODY and guided.units[other].turn_at == NOBODY:
            return False
        closure = start + track.closed_at
        if track.closed_at < FAR and stops_within(guided.rules[0], vehicle, closure):
            return False
        if track.first_onward == track.merge:
            return True
        lane, start = track.first_onward, start + world.lanes[lane].length
        other = world.lanes[lane].last


@out_of_line
def _give_up_turn(world: World, guided: Guided, slot: int) -> None:
    """Whoever was to follow it follows the one before."""
    unit = guided.units[slot]
    merged = guided.tracks[unit.turn_at]
    if merged.last_turn == slot:
        merged.last_turn, merged.last_turn_run = unit.follows, unit.follows_run
        merged.last_turn_merges_at = unit.follows_merges_at
    for other in range(world.run[0].slots_used):
        later = guided.units[other]
        if later.turn_at == unit.turn_at and later.follows_run == unit.run:
            later.follows, later.follows_run = unit.follows, unit.follows_run
            later.follows_merges_at = unit.follows_merges_at
    unit.turn_at = NOBODY


@inner
def take_turn(world: World, guided: Guided, slot: int) -> None:
    """Give the vehicle its place in the order of a merge, if it has reached the zone."""
    vehicle, unit = world.vehicles[slot], guided.units[slot]
    track = guided.tracks[vehicle.lane]
    if unit.turn_at != NOBODY:
        if guided.rules[0].closures and not _can_reach_merge(world, guided, slot):
            _give_up_turn(world, guided, slot)
        return
    if track.merge == NOBODY or vehicle.position < track.zone_starts:
        return
    if not _can_reach_merge(world, guided, slot):
        return
    merged = guided.tracks[track.merge]
    if merged.circuit != track.circuit:
        if not admits(guided, track.merge):
            guided.rides[unit.run].held_back = True
            return
        count_on_circuit(guided, track.merge)
    unit.turn_at, unit.follows = track.merge, merged.last_turn
    unit.follows_run, unit.follows_merges_at = merged.last_turn_run, merged.last_turn_merges_at
    merged.last_turn, merged.last_turn_run = slot, vehicle.trip
    merged.last_turn_merges_at = vehicle.odometer + track.merges_at - vehicle.position


@inner
def still_follows(world: World, unit: GuidedVehicle) -> bool:
    """Whether the vehicle whose turn comes before has yet to clear the merge."""
    if unit.turn_at == NOBODY or unit.follows == NOBODY:
        return False
    other = world.vehicles[unit.follows]
    return other.trip == unit.follows_run and other.odometer < unit.follows_merges_at + other.length
