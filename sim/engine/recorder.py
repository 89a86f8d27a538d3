"""Takes the measurements of a run at intervals, and turns them into tables."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.devices import Devices
from sliproad.sim.engine.signal_head import signals_table
from sliproad.sim.memory import shortage
from sliproad.sim.network.cells import Cells
from sliproad.sim.results.results import Batches
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import KM_H, VEH_H

_MOST_ROWS, _BYTES_A_ROW = 200_000_000, 130
_EVENT = {"time_s": float, "event": "str", "subject": "str", "detail": "str"}
_NOTHING = 1e-6
"""Less traffic than this is a rounding error of a fluid model."""


class Series:
    """Snapshots of some totals, one at the end of each interval."""

    def __init__(self, clock: Clock, interval: float, read: Callable[[], tuple[Any, ...]]) -> None:
        self._clock, self._read = clock, read
        self._taken = [(clock.time, *read())]
        clock.every(interval, MEASURE, lambda: self._taken.append((clock.time, *read())))

    def columns(self) -> list[Any]:
        """The times, then each of the totals with time as its first axis, up to the present."""
        now = self._clock.time
        rest = [(now, *self._read())] if now > self._taken[-1][0] else []
        return [np.array(column) for column in zip(*self._taken, *rest, strict=True)]


def by_interval(detectors: Mapping[str, Any], scenario: Scenario) -> dict[float, list[str]]:
    """The names of some detectors, grouped by the interval at which they are read."""
    groups = defaultdict(list)
    for name, detector in detectors.items():
        groups[detector.interval or scenario.output.interval].append(name)
    return groups


def ratio(top: Any, bottom: Any) -> Any:
    """NaN where there was no traffic."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > _NOTHING)


def interval_table(times: Any, labels: dict[str, Any], values: dict[str, Any]) -> pd.DataFrame:
    """A row for each labelled thing and interval. Each of `values` is (intervals, things).

    It empties `values` as it goes, since they may be large.
    """
    intervals, things = len(times) - 1, len(next(iter(labels.values())))
    given = {name: pd.Series(label) for name, label in labels.items()}
    given = {name: s.astype("str") if s.dtype == object else s for name, s in given.items()}
    return pd.DataFrame(
        {name: label.repeat(intervals).array for name, label in given.items()}
        | {"begin_s": np.tile(times[:-1], things), "end_s": np.tile(times[1:], things)}
        | {name: values.pop(name).T.ravel() for name in list(values)},
        copy=False,
    )


class Recorder:
    """Measures links, detectors and meters, and gives the logs of the devices."""

    def __init__(self, devices: Devices, cells: Cells) -> None:
        self._network, self._model, self._meters = devices.network, devices.model, devices.meters
        self._devices, self._cells, self._clock = devices, cells, devices.clock
        scenario, clock = devices.network.scenario, devices.clock
        self._road = Series(clock, scenario.output.interval, self._read_road)
        groups = by_interval(scenario.detectors, scenario)
        self._check_size(groups)
        self._loops = [
            (names, Series(clock, interval, self._model.loop_reader(names)))
            for interval, names in groups.items()
        ]

    def _check_size(self, detectors: dict[float, list[str]]) -> None:
        scenario = self._network.scenario
        rate = (self._cells.count + len(self._network.links)) / scenario.output.interval
        for interval, names in detectors.items():
            loops = sum(len(self._model.loop_totals(name)) + 1 for name in names)
            rate += loops / max(interval, self._clock.dt)
        rows = rate * ((scenario.time.stop or scenario.time.start) - scenario.time.start)
        if rows > _MOST_ROWS:
            cause = f"the tables would have {rows:,.0f} rows, and the limit is {_MOST_ROWS:,}."
            raise scenario.error("output.interval", f"{cause} Measure less often.")
        if lacking := shortage(rows * _BYTES_A_ROW):
            cause = f"the tables would have {rows:,.0f} rows. They need {lacking}."
            raise scenario.error("output.interval", f"{cause} Measure less often.")

    def _read_road(self) -> tuple[Any, ...]:
        model, meters = self._model, []
        for meter in self._meters.values():
            meter.bring_up_to(self._clock.time)
            queue = model.vehicles_on(meter.link) + model.waiting_for(meter.link)
            meters.append((meter.time_lit, meter.vehicles_allowed, queue))
        return (*model.totals(), np.array(meters).reshape(-1, 3))

    def tables(self) -> dict[str, pd.DataFrame | Batches]:
        """Those of links, cells, detectors, meters, events and any signals, so far."""
        of_detectors = self._detector_tables()  # first, while there is most memory to work in
        times, in_cells, at_links, at_meters = self._road.columns()
        in_cells, at_links = np.diff(in_cells, axis=0), np.diff(at_links, axis=0)
        periods, cells = np.diff(times)[:, None], self._cells
        links = list(self._network.links.values())
        lengths = np.array([link.length for link in links])
        lanes = np.array([len(link.lanes) for link in links])
        in_links = np.add.reduceat(in_cells, cells.first, axis=1)
        lit, allowed = np.diff(at_meters[..., 0], axis=0), np.diff(at_meters[..., 1], axis=0)
        in_cells = _traffic(in_cells, cells.length, periods)
        metered = [meter.link.index for meter in self._meters.values()]
        signals = self._devices.signals
        return {
            "links": interval_table(
                times,
                {"link": list(self._network.links), "length_m": lengths, "lanes": lanes},
                {"entered": at_links[..., 0], "left": at_links[..., 1]}
                | _traffic(in_links, lengths, periods),
            ),
            "cells": interval_table(times, cells.labels(), in_cells),
            **of_detectors,
            "meters": interval_table(
                times,
                {"meter": list(self._meters)},
                {
                    "rate_veh_h": ratio(allowed, lit) / VEH_H,
                    "flow_veh_h": at_links[:, metered, 1] / periods / VEH_H,
                    "queue_veh": at_meters[1:, :, 2],
                },
            ),
            "events": pd.DataFrame(self._devices.events, columns=list(_EVENT)).astype(_EVENT),
            **({"signals": signals_table(signals, self._clock.time)} if signals else {}),
        }

    def _detector_tables(self) -> dict[str, pd.DataFrame]:
        stations, lanes = [], []
        groups = [(names, series.columns()) for names, series in self._loops]
        for names, (times, totals) in groups or [([], [np.zeros(1), np.zeros((1, 0, 3))])]:
            seen, periods = np.diff(totals, axis=0), np.diff(times)[:, None]
            specs = [self._network.scenario.detectors[name] for name in names]
            links = [self._network.link(spec.link, "") for spec in specs]
            covered = [s.lanes or range(len(k.lanes)) for s, k in zip(specs, links, strict=True)]
            counts = np.array([len(numbers) for numbers in covered], dtype=np.intp)
            positions = np.array([spec.position for spec in specs], dtype=float)
            chainages = np.array([link.spec.chainage for link in links], dtype=float)
            labels = {
                "detector": names,
                "link": [link.id for link in links],
                "position_m": positions,
                "chainage_m": chainages + positions,
                "lanes": counts,
            }
            summed = np.add.reduceat(seen, counts.cumsum() - counts, axis=1) if names else seen
            stations.append(interval_table(times, labels, _loop_values(summed, periods, counts)))
            labels = {
                "detector": np.array(names, dtype=object).repeat(counts),
                "loop": np.array([n for count in counts for n in range(count)], dtype=np.intp),
                "lane": np.array([lane for numbers in covered for lane in numbers], dtype=np.intp),
            }
            lanes.append(interval_table(times, labels, _loop_values(seen, periods, 1)))
        return {
            "detectors": pd.concat(stations, ignore_index=True),
            "detector_lanes": pd.concat(lanes, ignore_index=True),
        }


def _traffic(sums: Any, lengths: Any, periods: Any) -> dict[str, Any]:
    """Edie's flow, density and speed, from the time spent and distance driven in each region."""
    time, distance, queuing = np.moveaxis(sums, -1, 0)
    return {
        "flow_veh_h": distance / (lengths * periods) / VEH_H,
        "density_veh_km": 1000 * time / (lengths * periods),
        "speed_km_h": ratio(distance, time) / KM_H,
        "queue_veh": queuing / periods,
    }


def _loop_values(sums: Any, periods: Any, lanes: Any) -> dict[str, Any]:
    count, pace, occupied = np.moveaxis(sums, -1, 0)
    return {
        "vehicles": count,
        "flow_veh_h": count / periods / VEH_H,
        "occupancy_pct": np.minimum(100 * occupied / (periods * lanes), 100),
        "speed_km_h": ratio(count, pace) / KM_H,
    }
