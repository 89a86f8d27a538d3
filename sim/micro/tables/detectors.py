"""The tables of area detectors, section detectors and cameras."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.cameras.sightings import sightings_table
from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.recorder import Series, interval_table, ratio
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.tables.trips import named
from sliproad.sim.network.detectors import parts_of
from sliproad.sim.units import KM_H

_SUMS = ("time", "distance", "queuing_time", "covered")


class AreaLog:
    """Reads the kernel's areas at the end of each interval, for the detectors that share one."""

    def __init__(self, model: MicroModel, clock: Clock, interval: float, names: list[str]) -> None:
        network, areas = model.network, model.world.areas[:]
        sizes = {name: len(parts_of(network, name)) for name in network.scenario.area_detectors}
        self._names, self._sizes = names, np.array([sizes[name] for name in names])
        parts = np.flatnonzero(np.isin(np.repeat(list(sizes), list(sizes.values())), names))
        self._links = model.roadway.first_lanes.searchsorted(areas["lane"][parts], "right")
        self._series = Series(clock, interval, lambda: (areas[parts],))
        clock.every(interval, MEASURE, lambda: areas["longest_queue"].put(parts, 0.0))

    def table(self) -> pd.DataFrame:
        """A row for each detector and interval so far."""
        times, seen = self._series.columns()
        firsts, periods = self._sizes.cumsum() - self._sizes, np.diff(times)[:, None]
        time, distance, queuing, covered = (
            np.add.reduceat(np.diff(seen[name], axis=0), firsts, axis=1) for name in _SUMS
        )
        lengths = np.add.reduceat(seen["end"][0] - seen["start"][0], firsts)
        # Each link counts with its longest lane.
        starts = np.union1d(firsts, np.flatnonzero(np.diff(self._links, prepend=-1)))
        by_link = np.maximum.reduceat(seen["longest_queue"][1:], starts, axis=1)
        return interval_table(
            times,
            {"detector": self._names, "lane_length_m": lengths},
            {
                "vehicles_present": time / periods,
                "occupancy_pct": 100 * covered / (periods * lengths),
                "speed_km_h": ratio(distance, time) / KM_H,
                "queue_veh": queuing / periods,
                "max_queue_m": np.add.reduceat(by_link, starts.searchsorted(firsts), axis=1),
            },
        )


def sections_table(model: MicroModel, clock: Clock) -> pd.DataFrame:
    """A row for each section detector and interval so far. A time counts when the vehicle leaves.

    The kernel logs a section's entries and its exits as two more cameras.
    """
    log, scenario, tables = model.passings(), model.network.scenario, []
    log = log[log["camera"] >= len(scenario.cameras)]
    section, leaves = np.divmod(log["camera"] - len(scenario.cameras), 2)
    order = np.lexsort((leaves, log["time"], log["trip"], section))
    log, section, leaves = log[order], section[order], leaves[order].astype(bool)
    same = (np.diff(section, prepend=-1) == 0) & (np.diff(log["trip"], prepend=-1) == 0)
    # As a vehicle may pass two entries in a row, it is timed from the first.
    inside = same & ~np.roll(leaves, 1)
    counts = leaves == inside
    time, section, leaves = log["time"][counts], section[counts], leaves[counts]
    taken = np.diff(time, prepend=0.0)
    for number, (name, detector) in enumerate(scenario.section_detectors.items()):
        times = clock.marks(detector.interval or scenario.output.interval)
        own = slice(*section.searchsorted([number, number + 1]))
        interval, out = times[1:-1].searchsorted(time[own]), leaves[own]
        entered, left, spent = (
            np.bincount(interval, weights, len(times) - 1)[:, None]
            for weights in (~out, out, taken[own] * out)
        )
        values = {"entered": entered, "left": left, "travel_time_s": ratio(spent, left)}
        tables.append(interval_table(times, {"detector": [name]}, values))
    return pd.concat(tables, ignore_index=True)


def camera_tables(model: MicroModel, vehicles: Any, seed: int) -> dict[str, pd.DataFrame]:
    """`passings`, the truth in order of time, and `sightings`, the survey's record of it.

    `vehicles` gives each trip its entry in the column `vehicle`.
    """
    log, sites = model.passings(), camera_sites(model.network)
    log = log[log["camera"] < len(sites)]  # the rest are section detectors
    log = log[np.argsort(log["time"], kind="stable")]
    cameras, trips = named([site.name for site in sites], log["camera"]), log["trip"]
    passings = pd.DataFrame({"camera": cameras, "vehicle": vehicles[trips], "time_s": log["time"]})
    plates, keys = model.network.scenario.plates, model.departures.key[trips]
    return {"passings": passings, "sightings": sightings_table(sites, plates, passings, keys, seed)}
