"""Runs each element of a guideway by itself, driven by the measured densities of its neighbours.

That is how Pue's section 4.4 checks the models, and it keeps one element's errors out of the next.
An element is a link, or the two links before a merge. Vehicles enter an egress lane or a first link
as measured. An arrival lane takes in its station, which only sends off what it holds beyond the
real one: a vehicle whenever that does, and the rest at the rate of its berths (equation 4.13).
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.guideway.aggregate import boundaries
from sliproad.sim.guideway.aggregate.density import leaving_rate
from sliproad.sim.guideway.aggregate.sections import Sections, States
from sliproad.sim.guideway.aggregate.state import LIMITS, AggregateStation, Parameters, Section
from sliproad.sim.jit.compiler import announcing_compilation, entry_point, inner
from sliproad.sim.jit.interruptible import interruptible
from sliproad.sim.network.guideway import NONE
from sliproad.sim.records import Rows, rows


class Passages(NamedTuple):
    """Each passage of a link by a vehicle. Times are seconds since the start."""

    link: Integers
    entered: Floats
    left: Floats
    """Infinite if it has not."""
    takes_first: Floats
    """1 if it is bound for the first onward link, and 0 if for the second."""


class _Crossing:
    """A vehicle enters a link (+1) or leaves it (−1)."""

    time: float
    link: int
    change: float
    takes_first: float


class _Link:
    holds: float  # vehicles, at capacity
    first: int  # its first section
    is_origin: bool
    station: int  # whose egress lane it is
    ends_in: int  # or whose arrival lane
    vehicles: float  # as measured
    bound_first: float
    share: float  # of its vehicles that take the first onward link, when it last had any


class _Drive(NamedTuple):
    rules: Rows[Parameters]
    own: Rows[Section]
    seen: Rows[Section]
    """The same sections, with the measured densities."""
    stations: Rows[AggregateStation]
    held: Floats
    """By station, as measured."""
    links: Rows[_Link]
    crossings: Rows[_Crossing]
    steps: Integers
    """After which the state is noted."""
    states: States


@inner
def _note(drive: _Drive, crossing: _Crossing) -> None:
    link = drive.links[crossing.link]
    link.vehicles += crossing.change
    link.bound_first += crossing.change * crossing.takes_first
    if link.vehicles > 0:
        link.share = min(max(link.bound_first / link.vehicles, 0.0), 1.0)
    if link.is_origin and crossing.change > 0:
        section = drive.own[link.first]
        section.vehicles += min(boundaries.room_in(section, drive.rules[0]), 1.0)
        if link.station != NONE:
            drive.held[link.station] -= 1
            station = drive.stations[link.station]
            station.held -= min(max(station.held - drive.held[link.station], 0.0), 1.0)
    if link.ends_in != NONE and crossing.change < 0:
        drive.held[link.ends_in] += 1


@inner
def _flow(section: Section, share: float, admitted: float, dt: float) -> float:
    bound = share * section.vehicles
    return bound * min(leaving_rate(section, bound, admitted) * dt, 1.0)


@inner
def _move(drive: _Drive, number: int) -> None:
    """What leaves a link depends on the measured traffic ahead, and what enters on that behind."""
    own, seen, rules = drive.own[number], drive.seen[number], drive.rules[0]
    if own.first != NONE and own.first != drive.links[drive.own[own.first].link].first:
        within = _flow(own, 1.0, drive.own[own.first].admits, rules.dt)
        own.left += within
        drive.own[own.first].entered += within
        return
    share = 1.0 if own.second == NONE else drive.links[own.link].share
    admitted = boundaries.admitted_ahead(own, drive.seen, drive.stations, rules)
    leaving = _flow(own, share, admitted, rules.dt)
    own.left += leaving
    if own.station != NONE:
        drive.stations[own.station].held += leaving
    if own.first != NONE:
        ahead = drive.own[own.first]
        ahead.entered += _flow(seen, share, ahead.admits, rules.dt)
    if own.second != NONE:
        ahead = drive.own[own.second]
        own.left += _flow(own, 1 - share, drive.seen[own.second].admits, rules.dt)
        ahead.entered += _flow(seen, 1 - share, ahead.admits, rules.dt)


@inner
def _step(drive: _Drive) -> None:
    own, seen, rules = drive.own, drive.seen, drive.rules[0]
    for number in range(len(own)):
        link = drive.links[own[number].link]
        # Vehicles are closer together where they are slow, as at the start of an egress lane.
        holds = seen[number].critical * seen[number].length
        seen[number].vehicles = link.vehicles * holds / link.holds
    boundaries.set_densities(own)
    boundaries.set_densities(seen)
    for number in range(len(own)):
        ahead = boundaries.speed_ahead(seen[number], seen, drive.stations, rules)
        boundaries.set_speed(seen[number], ahead, rules)
        if number + 1 < len(own) and own[number + 1].link == own[number].link:
            ahead = own[number + 1].speed
        boundaries.set_speed(own[number], ahead, rules)
    for number in range(len(own)):
        _move(drive, number)
    for number in range(len(own)):
        section = own[number]
        section.vehicles = max(section.vehicles + section.entered - section.left, 0.0)
        section.entered = section.left = 0.0
    for number in range(len(drive.stations)):
        station = drive.stations[number]
        surplus = max(station.held - drive.held[number], 0.0)
        station.held -= min(surplus, station.berths) * rules.dt / station.dwell


@interruptible
@entry_point
def _run(drive: _Drive, first: int, end: int, done: int) -> int:
    """Fill some rows of the states, and keep count of the crossings that are `done`."""
    step, crossings = drive.steps[first - 1] if first else 0, drive.crossings
    for row in range(first, end):
        while step < drive.steps[row]:
            _step(drive)
            step += 1
            while done < len(crossings) and crossings[done].time <= step * drive.rules[0].dt:
                _note(drive, crossings[done])
                done += 1
        for number in range(len(drive.own)):
            drive.states.vehicles[row, number] = drive.own[number].vehicles
            drive.states.speed[row, number] = drive.own[number].speed
        for number in range(len(drive.stations)):
            drive.states.held[row, number] = drive.stations[number].held
    return done


def drive(
    model: str,
    sections: Sections,
    passages: Passages,
    held: Floats,
    times: Floats,
    limits: Mapping[int, Floats],
) -> States:
    """The model's states at some times since the start. The stations begin with `held`.

    `limits` has the sections' `LIMITS` at the first of the times and at each change, by its index.
    """
    layout, stations = sections.layout, sections.stations()
    stations["held"] = held
    origins = layout.feeders[:, 0] == NONE
    links = rows(_Link, len(origins), first=sections.first, is_origin=origins)
    links["station"], links["ends_in"], links["share"] = NONE, NONE, 0.5
    links["ends_in"][layout.arrivals] = np.arange(len(stations))
    links["station"][layout.egresses] = np.arange(len(stations))
    crossings = rows(
        _Crossing,
        2 * len(passages.link),
        time=np.append(passages.entered, passages.left),
        link=np.tile(passages.link, 2),
        change=np.repeat([1.0, -1.0], len(passages.link)),
        takes_first=np.tile(passages.takes_first, 2),
    )[:]
    sizes = len(sections.link), len(sections.link), len(stations)
    states = States(*(np.zeros((len(times), size)) for size in sizes))
    own, seen = sections.table[:].copy(), sections.table[:].copy()
    in_order = crossings[np.argsort(crossings["time"], kind="stable")]
    steps = np.ceil(times / sections.dt - 1e-6).astype(np.int64)
    rules, done = sections.rules(model), 0
    whole = _Drive(rules, own, seen, stations, held.copy(), links, in_order, steps, states)
    with announcing_compilation("a driven guideway model"):
        for first, end in pairwise([*limits, len(times)]):
            for name, values in zip(LIMITS, limits[first], strict=True):
                own[name] = seen[name] = values
            links["holds"] = np.add.reduceat(seen["critical"] * seen["length"], sections.first)
            done = _run(whole, first, end, done)
    return states
