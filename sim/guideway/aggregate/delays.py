"""The time to cross each link, which Pue calls its delay, from the state of either model.

Source: his equations 4.7 and 4.31 for the line, and section 4.2.4 for a station's two lanes.
Departures: his arrival lane is also the storage, and his egress lane ends where a vehicle reaches
the line's speed. Ours have their own lengths, so the rest of each is crossed as a line is, and
the queue at a station is the vehicles that must leave it before a newcomer has a place, or
those that must enter it first at its entry speed, whichever takes longer.
"""

from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.guideway.aggregate.sections import Sections

_CRAWL = 0.01
"""In m/s. It keeps the delay of a jam finite."""


class States(NamedTuple):
    """At a series of times: by section, by section, and by station."""

    vehicles: Floats
    speed: Floats
    held: Floats


def vehicles_on_links(sections: Sections, states: States) -> Floats:
    """(times, links)."""
    return np.add.reduceat(states.vehicles, sections.first, axis=1)


def delays(sections: Sections, states: States) -> Floats:
    """(times, links), in seconds. On an arrival lane it is that of a vehicle that enters now."""
    layout, table, spacing = sections.layout, sections.table, sections.layout.spacing
    crossing = table["length"] / np.maximum(states.speed, _CRAWL)
    found: Floats = np.add.reduceat(crossing, sections.first, axis=1)
    on_links, rate = vehicles_on_links(sections, states), spacing.acceleration
    for number, stop in enumerate(layout.stations):
        length, limit = layout.length[stop.arrival], layout.speed[stop.arrival]
        braking = max(limit - stop.spec.entry_speed, 0) ** 2 / (2 * rate * limit)
        queue = on_links[:, stop.arrival] + states.held[:, number] - (stop.places - 1)
        waiting = queue.clip(0) * stop.spec.dwell / stop.spec.berths
        draining = on_links[:, stop.arrival] / spacing.capacity(min(stop.spec.entry_speed, limit))
        found[:, stop.arrival] = np.maximum(length / limit + braking + waiting, draining)

        length, limit = layout.length[stop.egress], layout.speed[stop.egress]
        run_up, zone = min(limit**2 / (2 * rate), length), sections.last[stop.egress]
        halves = [zone, partner] if (partner := table["partner"][zone]) >= 0 else [zone]
        density = (states.vehicles[:, halves] / table["length"][halves]).sum(axis=1)
        following = (1 / np.maximum(density, 1e-9) - spacing.length) / spacing.headway
        unimpeded = density <= sections.accelerating(run_up, limit) / run_up
        reached = np.where(unimpeded, np.sqrt(2 * rate * run_up), following.clip(_CRAWL))
        cruising = np.maximum(states.speed[:, zone], _CRAWL)
        found[:, stop.egress] = 2 * run_up / reached + (length - run_up) / cruising
    return found
