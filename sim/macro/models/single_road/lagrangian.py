"""Kinematic waves in vehicle coordinates, with moving bottlenecks and bounded acceleration.

Leclercq, Laval and Chevallier (2007), equations 12 to 16, for all lanes as one section:

    x' = x + Δt min(free speed, w (jam density × spacing − 1), v + a Δt)

At Δt = 1 / (w × jam density) this is Newell's rule, and exact. The step is that time on the widest
link, shortened to divide the output interval. Their equation 32 lacks the cap at the free speed.

Ours: where lanes change, jam density × spacing is summed link by link. Lights, meters and moving
bottlenecks all limit the rate at which vehicles pass them, and the next vehicle paces itself to
arrive when its turn comes. A moving bottleneck lets by the open lanes' share of
(capacity − critical density × its speed), and never overtakes the vehicle ahead of it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.single_road.road import SingleRoad, exit_rate
from sliproad.sim.macro.scheme import Scheme
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import NOBODY, World
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import DURATION, LENGTH

_SHORT_OF = 1e-6


class Vehicle:
    """`piece` is the one that it is on."""

    position: float
    speed: float
    piece: int


class Piece:
    """A link, in order along the road."""

    link: int
    start: float
    end: float


class Barrier:
    """The end of a link, or a moving bottleneck if `link` is NOBODY."""

    link: int
    position: float
    depart: float
    speed: float
    end: float
    lanes: float
    next: int
    """The number of the vehicle that will pass it next, or NOBODY before it sets out."""
    credit: float
    """A vehicle may pass when this has grown to 1."""
    rate: float
    advance: float


class Fleet(NamedTuple):
    """Vehicle n, counted from the front, is row n of the ring `vehicles`."""

    vehicles: Rows[Vehicle]
    pieces: Rows[Piece]
    barriers: Rows[Barrier]
    limits: NDArray[np.float64]
    """By row: how far the barriers let the vehicle go in this step."""
    station_positions: NDArray[np.float64]
    acceleration: float


@inner
def _piece_at(fleet: Fleet, position: float, piece: int) -> int:
    while piece + 1 < len(fleet.pieces) and position >= fleet.pieces[piece].end:
        piece += 1
    return piece


@inner
def _jam_spacings(world: World, fleet: Fleet, vehicle: Vehicle, leader: float) -> float:
    """How many vehicles would fit between one and its leader's position."""
    total, position = 0.0, vehicle.position
    for piece in range(vehicle.piece, _piece_at(fleet, leader, vehicle.piece) + 1):
        end = leader if piece + 1 == len(fleet.pieces) else min(leader, fleet.pieces[piece].end)
        total += world.links[fleet.pieces[piece].link].jam_density * (end - position)
        position = end
    return total


@inner
def _passed(fleet: Fleet, position: float, count: int, entered: int) -> int:
    """The number at or beyond a position, which is known to be at least `count`."""
    while count < entered and fleet.vehicles[count % len(fleet.vehicles)].position >= position:
        count += 1
    return count


@inner
def _move_bottleneck(world: World, fleet: Fleet, barrier: Barrier, left: int, entered: int) -> None:
    run = world.run[0]
    due = run.start + run.step * run.dt >= barrier.depart - _SHORT_OF
    if barrier.next == NOBODY and due:
        barrier.next = _passed(fleet, barrier.position, left, entered)
    barrier.rate, barrier.advance = math.inf, 0.0
    if due and barrier.position < barrier.end:
        link = world.links[fleet.pieces[_piece_at(fleet, barrier.position, 0)].link]
        barrier.advance = min(barrier.speed, link.free_speed) * run.dt
        if barrier.next > left:
            ahead = fleet.vehicles[(barrier.next - 1) % len(fleet.vehicles)]
            barrier.advance = min(barrier.advance, max(ahead.position - barrier.position, 0.0))
        open_share = max(1 - barrier.lanes / link.lanes, 0.0)
        barrier.rate = open_share * link.capacity * (1 - barrier.advance / run.dt / link.free_speed)


@inner
def _hold_back(world: World, fleet: Fleet, barrier: Barrier, entered: int) -> None:
    dt, row = world.run[0].dt, barrier.next % len(fleet.vehicles)
    before, barrier.position = barrier.position, barrier.position + barrier.advance
    if barrier.rate == math.inf:
        barrier.credit = 1.0
        return
    wanting = 1 - min(barrier.credit, 1.0)
    barrier.credit = min(barrier.credit, 1.0) + barrier.rate * dt
    if barrier.next < entered and (barrier.credit < 1 or barrier.rate <= 0):
        gap = before - fleet.vehicles[row].position
        closed = barrier.rate * dt / wanting if barrier.rate > 0 else 1.0
        limit = barrier.position - max(gap * (1 - closed), _SHORT_OF)
        fleet.limits[row] = min(fleet.limits[row], limit)


@inner
def _drive(world: World, fleet: Fleet, left: int, entered: int) -> float:
    """Move all on the road and the last to have left it. Returns where the hindmost was."""
    dt, leader = world.run[0].dt, math.inf
    for number in range(max(left - 1, 0), entered):
        row = number % len(fleet.vehicles)
        vehicle = fleet.vehicles[row]
        piece = fleet.pieces[vehicle.piece]
        link = world.links[piece.link]
        speed = link.free_speed
        onward = _piece_at(fleet, vehicle.position + speed * dt, vehicle.piece)
        if onward > vehicle.piece:  # the rest of the step is at the next link's speed
            here = (piece.end - vehicle.position) / (speed * dt)
            speed = here * speed + (1 - here) * world.links[fleet.pieces[onward].link].free_speed
        speed = min(speed, vehicle.speed + fleet.acceleration * dt)
        if leader < math.inf:
            speed = min(speed, link.wave_speed * (_jam_spacings(world, fleet, vehicle, leader) - 1))
        leader = vehicle.position
        vehicle.speed = max(min(speed, (fleet.limits[row] - leader) / dt), 0.0)
        vehicle.position += vehicle.speed * dt
        vehicle.piece = _piece_at(fleet, vehicle.position, vehicle.piece)
        fleet.limits[row] = math.inf
    return leader


@inner
def _enter(world: World, fleet: Fleet, entered: int, hindmost: float) -> int:
    if not len(world.origins) or world.origins[0].demanded <= world.origins[0].entered:
        return entered
    link, dt = world.links[fleet.pieces[0].link], world.run[0].dt
    speed = link.free_speed
    position = speed * dt * (0.5 if entered == 0 else 1.0)
    if entered > 0:
        leader = fleet.vehicles[(entered - 1) % len(fleet.vehicles)]
        lag = 1 / (link.wave_speed * link.jam_density)
        position = min(position, hindmost - 1 / link.jam_density - (lag - dt) * leader.speed)
        speed = min(speed, link.wave_speed * (link.jam_density * (leader.position - position) - 1))
        if world.origins[0].demanded < world.origins[0].entered + 2:
            position = min(position, speed * dt / 2)  # on average it came half a step ago
    for number in range(len(fleet.barriers)):
        barrier = fleet.barriers[number]
        if barrier.next == entered and barrier.rate < math.inf:
            position = min(position, max(barrier.position - _SHORT_OF, 0.0))
    if position < 0:
        return entered
    vehicle = fleet.vehicles[entered % len(fleet.vehicles)]
    vehicle.position, vehicle.speed = position, max(speed, 0.0)
    vehicle.piece = _piece_at(fleet, position, 0)
    world.origins[0].entered += 1
    return entered + 1


@stage
def move(world: World, fleet: Fleet) -> None:
    """One step. Counts are vehicles' numbers."""
    first = world.links[fleet.pieces[0].link]
    last = world.links[fleet.pieces[len(fleet.pieces) - 1].link]
    left, entered = int(last.left), int(first.entered)
    for number in range(len(fleet.barriers)):
        barrier = fleet.barriers[number]
        if barrier.link == NOBODY:
            _move_bottleneck(world, fleet, barrier, left, entered)
        else:
            barrier.rate = exit_rate(world, world.links[barrier.link])
        _hold_back(world, fleet, barrier, entered)
    entered = _enter(world, fleet, entered, _drive(world, fleet, left, entered))
    for number in range(len(fleet.barriers)):
        barrier = fleet.barriers[number]
        if barrier.next != NOBODY and (barrier.link != NOBODY or barrier.position < barrier.end):
            passed = _passed(fleet, barrier.position, barrier.next, entered)
            barrier.credit, barrier.next = barrier.credit - (passed - barrier.next), passed
    for number in range(len(fleet.pieces)):
        link = world.links[fleet.pieces[number].link]
        link.entered = entered if number == 0 else fleet.barriers[number - 1].next
        link.left = fleet.barriers[number].next
    world.run[0].arrived += last.left - left


@stage
def count(world: World, fleet: Fleet) -> None:
    """Set the count stations."""
    entered = int(world.links[fleet.pieces[0].link].entered)
    for number in range(len(world.stations)):
        station = world.stations[number]
        station.count = _passed(fleet, fleet.station_positions[number], int(station.count), entered)


def _longest_step(section: Section) -> float:
    return 1 / (section.diagram.wave_speed * section.diagram.jam_density * section.lanes)


class Lagrangian(Scheme):
    """`lagrangian`."""

    stages = move, count
    whole_vehicles = single_road = True

    def steps(self, scenario: Scenario, sections: list[Section]) -> list[float]:
        widest, interval = min(sections, key=_longest_step), scenario.output.interval
        longest = _longest_step(widest) * (1 + 1e-9)
        if (scenario.macro.step or 0) > longest:
            cause = f"would be unstable on '{widest.link.id}', which allows at most"
            raise scenario.error("macro.step", f"{cause} {DURATION.write(round(longest, 4))}.")
        return [interval / math.ceil(interval / longest)]

    def build(self, layout: Layout, world: World, start: Profiles) -> Fleet:
        road, links, given = SingleRoad(layout, "lagrangian"), world.links, layout.scenario.macro
        if road.is_ring:
            raise layout.scenario.error("connections", "the lagrangian model cannot run a ring.")
        at, ends = road.place_vehicles(start), road.ends[road.order]
        size = math.ceil(links["jam_density"] @ links["length"]) + len(links) + 4
        vehicles, piece = rows(Vehicle, size), np.searchsorted(ends, at, side="right")
        placed = vehicles[: len(at)]
        placed["position"], placed["piece"] = at, piece
        spacings = np.append(np.inf, -np.diff(at))[: len(at)]
        on = links[:][road.order[piece]]
        settled = on["wave_speed"] * (on["jam_density"] * spacings - 1)
        placed["speed"] = settled.clip(0, on["free_speed"])
        stations = road.station_positions(world)
        links["entered"], links["left"], world.stations["count"] = (
            np.searchsorted(-at, -positions, side="right")
            for positions in (road.starts, road.ends, stations)
        )
        moving = given.lagrangian.moving_bottlenecks
        barriers = rows(Barrier, len(ends) + len(moving), link=NOBODY, next=NOBODY, credit=1)
        fixed = barriers[: len(ends)]
        fixed["link"], fixed["position"], fixed["next"] = (
            road.order,
            ends,
            links["left"][road.order],
        )
        for number, (name, slow) in enumerate(moving.items(), len(ends)):
            end = road.length if slow.end is None else slow.end
            if not slow.start < end <= road.length + _SHORT_OF:
                key = dotted(["macro", "lagrangian", "moving_bottlenecks", name])
                cause = f"must end after it starts, within the road's {LENGTH.write(road.length)}."
                raise layout.scenario.error(key, cause)
            barrier = barriers[number]
            barrier.position, barrier.end, barrier.lanes = slow.start, end, slow.lanes
            barrier.depart, barrier.speed = slow.depart, slow.speed
        pieces = rows(Piece, len(ends), link=road.order, start=road.starts[road.order], end=ends)
        acceleration = given.lagrangian.acceleration or math.inf
        return Fleet(vehicles, pieces, barriers, np.full(size, np.inf), stations, acceleration)
