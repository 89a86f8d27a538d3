"""The tables of area detectors, section detectors and cameras."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.cameras.sightings import sightings_table
from sliproad.sim.cameras.sites import camera_sites
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.recorder import by_interval, interval_table, ratio
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.network.detectors import parts_of
from sliproad.sim.units import KM_H

_SUMS = ("time", "distance", "queuing_time", "covered")


class AreaLog:
    """Reads the kernel's areas at the end of each interval."""

    def __init__(self, model: MicroModel, clock: Clock) -> None:
        network, self._areas, self._clock = model.network, model.world.areas, clock
        detectors = network.scenario.area_detectors
        self._sizes = {name: len(parts_of(network, name)) for name in detectors}
        self._owner = np.repeat(list(detectors), list(self._sizes.values()))
        self._link = np.searchsorted(
            [link.first_lane for link in network.links.values()], self._areas["lane"], "right"
        )
        self._groups = []
        for interval, names in by_interval(detectors, network.scenario).items():
            parts = np.flatnonzero(np.isin(self._owner, names))
            taken: list[tuple[float, Any]] = []
            self._groups.append((names, parts, taken))
            self._take(parts, taken)
            clock.every(interval, MEASURE, partial(self._take, parts, taken))

    def _take(self, parts: Any, taken: list[tuple[float, Any]]) -> None:
        taken.append((self._clock.time, self._areas[parts]))
        self._areas["longest_queue"][parts] = 0.0

    def table(self) -> pd.DataFrame:
        """A row for each detector and interval so far."""
        return pd.concat([self._table(*group) for group in self._groups], ignore_index=True)

    def _table(self, names: list[str], parts: Any, taken: list[tuple[float, Any]]) -> pd.DataFrame:
        now, areas = self._clock.time, self._areas[parts]
        times, seen = map(
            np.array, zip(*taken, *[(now, areas)] * (now > taken[-1][0]), strict=True)
        )
        sizes = np.array([self._sizes[name] for name in names])
        firsts, periods = sizes.cumsum() - sizes, np.diff(times)[:, None]
        time, distance, queuing, covered = (
            np.add.reduceat(np.diff(seen[name], axis=0), firsts, axis=1) for name in _SUMS
        )
        lengths = np.add.reduceat(areas["end"] - areas["start"], firsts)
        # Each link counts with its longest lane.
        starts = np.union1d(firsts, np.flatnonzero(np.diff(self._link[parts], prepend=-1)))
        by_link = np.maximum.reduceat(seen["longest_queue"][1:], starts, axis=1)
        return interval_table(
            times,
            {"detector": pd.Series(names, dtype="str"), "lane_length_m": lengths},
            {
                "vehicles_present": time / periods,
                "occupancy_pct": 100 * covered / (periods * lengths),
                "speed_km_h": ratio(distance, time) / KM_H,
                "queue_veh": queuing / periods,
                "max_queue_m": np.add.reduceat(by_link, starts.searchsorted(firsts), axis=1),
            },
        )


class SectionLog:
    """The kernel logs a section's entries and its exits as two more cameras."""

    def __init__(self, model: MicroModel, clock: Clock) -> None:
        self._model, self._clock, self._scenario = model, clock, model.network.scenario
        self._batches: list[Any] = []
        self._pass_on, model.on_passings = model.on_passings, self._keep

    def _keep(self, batch: Any) -> None:
        self._batches.append(batch[batch["camera"] >= len(self._scenario.cameras)])
        self._pass_on(batch)

    def table(self) -> pd.DataFrame:
        """A row for each detector and interval so far. A time counts when the vehicle leaves."""
        self._model.flush_passings()
        log, scenario, tables = np.concatenate(self._batches), self._scenario, []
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
            times = self._clock.marks(detector.interval or scenario.output.interval)
            own = slice(*section.searchsorted([number, number + 1]))
            interval, out = times[1:-1].searchsorted(time[own]), leaves[own]
            entered, left, spent = (
                np.bincount(interval, weights, len(times) - 1)[:, None]
                for weights in (~out, out, taken[own] * out)
            )
            values = {"entered": entered, "left": left, "travel_time_s": ratio(spent, left)}
            tables.append(
                interval_table(times, {"detector": pd.Series([name], dtype="str")}, values)
            )
        return pd.concat(tables, ignore_index=True)


class PassingLog:
    """`vehicles` gives each trip its entry in the column `vehicle`."""

    def __init__(self, model: MicroModel, vehicles: Any, seed: int) -> None:
        self._model, self._vehicles, self._seed = model, vehicles, seed
        self._batches: list[Any] = []
        model.on_passings = lambda batch: self._batches.append(batch.copy())

    def tables(self) -> dict[str, pd.DataFrame]:
        """`passings`, the truth in order of time, and `sightings`, the survey's record of it."""
        model, sites = self._model, camera_sites(self._model.network)
        model.flush_passings()
        log = np.concatenate(self._batches)
        log = log[log["camera"] < len(sites)]  # the rest are section detectors
        log = log[np.argsort(log["time"], kind="stable")]
        names = np.array([site.name for site in sites], dtype=object)
        passings = pd.DataFrame(
            {
                "camera": pd.Series(names[log["camera"]], dtype="str"),
                "vehicle": self._vehicles[log["trip"]],
                "time_s": log["time"],
            }
        )
        plates, keys = model.network.scenario.plates, model.departures.key[log["trip"]]
        return {
            "passings": passings,
            "sightings": sightings_table(sites, plates, passings, keys, self._seed),
        }
