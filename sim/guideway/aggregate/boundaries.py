"""What each section admits, by either model. Free runs and driven runs share it."""

import math

from sliproad.sim.guideway.aggregate import density, speed
from sliproad.sim.guideway.aggregate.state import AggregateStation, Parameters, Section
from sliproad.sim.jit.compiler import inner
from sliproad.sim.network.guideway import NONE
from sliproad.sim.records import Rows

MOST_FEEDERS = 4
"""The sections that can feed a merge zone, each of whose halves may itself begin at a merge."""


@inner
def entry_speed(station: AggregateStation, rules: Parameters) -> float:
    """From which a vehicle can stop in the room that is left (equation 4.10)."""
    room = max(station.places - station.held, 0.0) * rules.length
    return min(math.sqrt(2 * rules.acceleration * room), station.entry_speed)


@inner
def room_in(section: Section, rules: Parameters) -> float:
    """The vehicles that would jam it."""
    return max(1 / rules.length - section.density, 0.0) * section.length


@inner
def set_densities(sections: Rows[Section]) -> None:
    """Work out the sections' densities from their vehicles."""
    for number in range(len(sections)):
        section = sections[number]
        section.density = section.vehicles / section.length
        if section.partner != NONE:
            partner = sections[section.partner]
            section.density += partner.vehicles / partner.length
            section.beside = partner.vehicles / partner.length / partner.critical


@inner
def set_speed(section: Section, ahead: float, rules: Parameters) -> None:
    """Take a step in a section's speed, and so in the flow that it admits."""
    if rules.has_speeds:
        section.speed = speed.speed(section, ahead, rules)
    else:
        section.speed = density.speed(section, rules)
    # Model 2's speed lags, so by itself it would overfill a section.
    most = room_in(section, rules) / (MOST_FEEDERS * rules.dt)
    section.admits = min(density.following_flow(section.speed, rules), most) * section.lets_in


@inner
def speed_ahead(
    section: Section, sections: Rows[Section], stations: Rows[AggregateStation], rules: Parameters
) -> float:
    """At a diverge, that of the slower branch, as one string feeds both."""
    if section.station != NONE:
        return entry_speed(stations[section.station], rules)
    if section.first == NONE:
        return section.top_speed
    if section.second == NONE:
        return sections[section.first].speed
    return min(sections[section.first].speed, sections[section.second].speed)


@inner
def admitted_ahead(
    section: Section, sections: Rows[Section], stations: Rows[AggregateStation], rules: Parameters
) -> float:
    """The flow allowed by the first section onward, by a station (4.11) or at the line's end."""
    if section.station != NONE:
        station = stations[section.station]
        most = max(station.places - station.held, 0.0) / rules.dt
        return min(density.following_flow(entry_speed(station, rules), rules), most)
    if section.first == NONE:
        return density.following_flow(section.top_speed, rules)
    return sections[section.first].admits
