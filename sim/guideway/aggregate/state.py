"""The records on which the compiled models work. Everything is in SI units.

A *section* is a stretch of one link with one density. Vehicles are counted by *kind*: first the
loaded ones of each origin and destination (a *pair*), then the empty ones of each destination.
"""

from typing import NamedTuple

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.records import Rows

DEMANDED, ENTERED, ARRIVED = range(3)
"""The stages of a journey. At stations, the last two come as the vehicle takes a berth."""
TRACE = 1e-12
"""Fewer vehicles than this are left where they are, which keeps denormal numbers out."""
LIMITS = "top_speed", "critical", "lets_in", "lets_out"
"""The fields of a section that an incident or a speed limit changes."""


class Parameters:
    """What holds for the whole guideway."""

    dt: float
    has_speeds: bool  # Model 2 rather than Model 1
    headway: float
    length: float
    acceleration: float
    gain: float
    anticipation: float


class Section:
    link: int
    start: float
    length: float
    top_speed: float
    critical: float  # the density at capacity, y_m
    partner: int  # the other half of a merge zone
    first: int  # the sections onward, or NONE
    second: int
    station: int  # the one in which it ends
    lets_in: bool
    lets_out: bool

    vehicles: float
    density: float  # with its partner's
    beside: float  # its partner's density over the critical one
    speed: float
    admits: float  # vehicles a second, from each section that leads into it

    entered: float
    left: float
    time_spent: float
    time_queuing: float
    moved_at: float


class AggregateStation:
    berths: float
    places: float
    dwell: float
    entry_speed: float
    lane: int  # the last section of its arrival lane
    waves_from: int  # the link from which it waves vehicles off, or NONE
    lane_is_first: bool  # among that link's onward links
    dispatch: float  # the most loaded vehicles a second

    held: float
    unloading: float
    idle: float
    unserved: float  # parties waiting, less the vehicles that it has or that are on their way
    short: float  # the same, with the stock that it wants
    overflow: float  # vehicles that stay or are about to come, less its places
    room: float  # once all that are bound for it have come


class AggregateOrigin:
    """The stations come first."""

    section: int
    first_pair: int
    end_pair: int
    allowance: float  # vehicles that could enter at once


class Party:
    """A journey that sets out whole."""

    time: float
    pair: int


class AggregateRun:
    start: float
    step: int
    counted_from: float
    demand_interval: float
    next_party: int
    total_time: float
    distance: float  # since the warm-up
    empty_distance: float
    brought: float  # vehicles that came in by a first link
    gone: float  # and that left by a last one


class AggregateWorld(NamedTuple):
    """The whole state of a run."""

    rules: Rows[Parameters]
    run: Rows[AggregateRun]
    sections: Rows[Section]
    stations: Rows[AggregateStation]
    origins: Rows[AggregateOrigin]
    parties: Rows[Party]
    destination: Integers
    """By kind."""
    shares: Floats
    """(links, destinations): for the first onward link."""
    apart: Floats
    """(stations, destinations): seconds, or infinity."""
    flows: Floats
    """(times, pairs): the cumulative demand that is not in `parties`."""
    wanted: Floats
    """(times, stations): empty vehicles, for the parties still to come."""
    near: Floats
    """(links, stations): 1 where a vehicle is about to arrive."""
    vehicles: Floats
    moving: Floats
    """Both (sections, kinds). The second is what enters in this step."""
    waiting: Floats
    boarding: Floats
    calling: Floats
    """All three by pair. The last have reached their station, and wait for a berth."""
    ready: Floats
    """(stations, kinds): those that wait for the egress lane."""
    counts: Floats
    clock_sums: Floats
    """Both (stages, pairs): journeys, and the sum of their seconds since the start."""
