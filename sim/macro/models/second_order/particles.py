"""The particle scheme for the second-order family, which keeps changes of attribute sharp.

Lebacque, Mammar and Haj Salem (2007), equation 29 with its missing Δt. A particle is a group of
vehicles. Its rear moves at the speed that its own length, size and attribute give:

    x' = x + Δt S(vehicles / (x_ahead − x), I)

They treat one endless road. Ours, for networks: the first particle of a link ends at the exit and
is drained by the node model, and the last begins at the entry and is filled by it. Particles split
off the last as it lengthens. One that becomes too small to be stable, or nears the exit, joins the
next.
"""

from typing import NamedTuple

import numpy as np

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.kernel.loop import stage
from sliproad.sim.macro.kernel.nodes import cross_nodes
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.models.second_order.family import (
    Family,
    SecondOrder,
    mixed,
    note_arrivals,
    sent,
    speed,
    supply,
)
from sliproad.sim.macro.sections import Section
from sliproad.sim.macro.start import Profiles
from sliproad.sim.macro.state import TRACE, Link, World
from sliproad.sim.records import Rows, rows
from sliproad.sim.scenario.schema import Scenario

_STIFFEST = 1.5
"""The greatest ρ² |dS/dρ|, over wave speed × jam density, for any attribute within the bound."""


class Particle:
    """It reaches from `rear` to the rear of the one before it, or to the link's end."""

    rear: float
    vehicles: float
    offset: float


class Train:
    """A link's particles, from the exit backwards. A particle is stable if it is long or large."""

    first: int
    last: int
    rows_end: int
    long: float
    large: float


class Trains(NamedTuple):
    """The scheme's tables."""

    trains: Rows[Train]
    particles: Rows[Particle]
    families: Rows[Family]


@inner
def _front(link: Link, train: Train, particles: Rows[Particle], row: int) -> float:
    return link.length if row == train.first else particles[row - 1].rear


@inner
def _drive(link: Link, m: Family, train: Train, particles: Rows[Particle], dt: float) -> None:
    front = link.length
    for row in range(train.first, train.last):
        particle = particles[row]
        density, front = particle.vehicles / (front - particle.rear), particle.rear
        # A void has no drivers of its own, so those behind it set the pace.
        offset = particle.offset if particle.vehicles > TRACE else particles[row + 1].offset
        particle.rear += dt * speed(link, m, density, offset)


@inner
def _join_small(link: Link, m: Family, train: Train, particles: Rows[Particle]) -> None:
    kept, vehicles, offset = train.first, 0.0, 0.0
    for row in range(train.first, train.last + 1):
        particle = particles[row]
        offset = mixed(vehicles, offset, particle.vehicles, particle.offset)
        vehicles += particle.vehicles
        long = _front(link, train, particles, kept) - particle.rear >= train.long
        if long or row == train.last or (vehicles >= train.large and kept > train.first):
            joined = particles[kept]
            joined.rear, joined.vehicles, joined.offset = particle.rear, vehicles, m.kept * offset
            kept, vehicles = kept + 1, 0.0
    train.last = kept - 1


@inner
def _split_last(link: Link, train: Train, particles: Rows[Particle]) -> None:
    front, last = _front(link, train, particles, train.last), particles[train.last]
    density, offset = last.vehicles / front, last.offset
    length = train.long
    if train.last > train.first and density * length > train.large:
        length = train.large / density
    while front >= train.long + length and train.last + 1 < train.rows_end:
        front -= length
        particle = particles[train.last]
        particle.rear, particle.vehicles = front, density * length
        train.last += 1
        last = particles[train.last]
        last.rear, last.vehicles, last.offset = 0.0, density * front, offset


@stage
def move(world: World, own: Trains) -> None:
    """One step."""
    dt, particles = world.run[0].dt, own.particles
    for number in range(len(world.links)):
        link, train, m = world.links[number], own.trains[number], own.families[number]
        first, last = particles[train.first], particles[train.last]
        link.sending = sent(link, m, first.vehicles, link.length - first.rear, first.offset, dt)
        density = last.vehicles / _front(link, train, particles, train.last)
        link.receiving = dt * supply(link, m, density, last.offset, m.arriving)
        link.origin_receiving, link.carried_out = link.receiving, first.offset
    cross_nodes(world)
    for number in range(len(world.links)):
        link, train, m = world.links[number], own.trains[number], own.families[number]
        note_arrivals(world, link, m)
        _drive(link, m, train, particles, dt)
        particles[train.first].vehicles -= link.outflow
        last = particles[train.last]
        last.offset = mixed(last.vehicles, last.offset, link.inflow, m.arriving)
        last.vehicles += link.inflow
        _join_small(link, m, train, particles)
        _split_last(link, train, particles)


@stage
def count(world: World, own: Trains) -> None:
    """Set the count stations."""
    for number in range(len(world.links)):
        link, train = world.links[number], own.trains[number]
        row, passed = train.first, link.left
        for place in range(link.stations_end - 1, link.first_station - 1, -1):
            station = world.stations[place]
            while row < train.last and own.particles[row].rear > station.position:
                passed += own.particles[row].vehicles
                row += 1
            particle, front = own.particles[row], _front(link, train, own.particles, row)
            part = (front - station.position) / (front - particle.rear)
            station.count = max(passed + part * particle.vehicles, station.count)


class _Particles(SecondOrder):
    stages = move, count

    def steps(self, scenario: Scenario, sections: list[Section]) -> list[float]:
        return [1]

    def build(self, layout: Layout, world: World, start: Profiles) -> Trains:
        links, families, dt = world.links, self.families(layout), layout.dt
        long = layout.time_step.shortest_cells + _STIFFEST * links["wave_speed"] * dt
        large = _STIFFEST * links["wave_speed"] * links["jam_density"] * dt
        # Under ARZ, traffic can stand at up to twice the diagram's jam density.
        sizes = (links["length"] * (1 / long + 2 * links["jam_density"] / large)).astype(int) + 2
        first = sizes.cumsum() - sizes
        trains = rows(
            Train, len(links), first=first, rows_end=first + sizes, long=long, large=large
        )
        particles = rows(Particle, int(sizes.sum()))
        for link, length in enumerate(links["length"]):
            edges = np.linspace(length, 0, max(int(length / long[link]), 1) + 1)
            these = particles[first[link] : first[link] + len(edges) - 1]
            these["rear"], these["vehicles"] = edges[1:], np.diff(start.beyond(link, edges))
            these["offset"], trains[link].last = (
                families[link].arriving,
                first[link] + len(these) - 1,
            )
        return Trains(trains, particles, families)


class ArzParticles(_Particles):
    """`arz-particles`."""

    is_arz = True


class ColomboParticles(_Particles):
    """`colombo-particles`."""

    is_arz = False
