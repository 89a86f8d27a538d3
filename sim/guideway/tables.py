"""The tables and figures of a guideway's run."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.guideway.service import Service, VehicleRun
from sliproad.sim.guideway.station import NO_PARTY
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.micro.tables.trips import named, trip_times
from sliproad.sim.units import HOUR


def _who(service: Service) -> Any:
    return np.array(service.runs, dtype=np.int64).reshape(-1, len(VehicleRun._fields)).T


def _kernel_rows(model: GuidewayModel) -> Any:
    rows, on_road = model.world.trips[: model.runs].copy(), model.on_road()
    rows["distance"][on_road["trip"]] = on_road["odometer"]
    return rows


def runs_table(service: Service, model: GuidewayModel) -> pd.DataFrame:
    """A row for each run that has begun, loaded or empty."""
    (vehicle, party, origin, destination), rows = _who(service), _kernel_rows(model)
    rides, driven = model.guided.rides[: model.runs], np.fmin(rows["arrived"], model.run.now)
    driven = np.maximum(driven - rows["entered"], model.run.dt)
    table = {
        "run": np.arange(model.runs),
        "vehicle": vehicle,
        "loaded": party != NO_PARTY,
        "origin": named(service.journeys.origins, origin),
        "destination": named(service.layout.destinations, destination),
        "entered_s": rows["entered"],
        "arrived_s": rows["arrived"],
        "distance_m": rows["distance"],
        "stops": rows["stops"],
        "rms_acceleration_m_s2": np.sqrt(rides["squared_acceleration"] / driven),
        "peak_acceleration_m_s2": rides["peak_acceleration"],
        "peak_jerk_m_s3": rides["peak_jerk"],
    }
    return pd.DataFrame(table)[np.isfinite(rows["entered"])].reset_index(drop=True)


def arrivals(service: Service, model: GuidewayModel) -> Any:
    """By party, when it alighted or left the guideway, or NaN."""
    times, count = np.array(service.alighted), len(service.layout.stations)
    for number in np.flatnonzero(model.guided.rides["destination"][: model.runs] >= count).tolist():
        if (party := service.runs[number].party) != NO_PARTY:
            times[party] = model.world.trips[number].arrived
    return times


def trips_table(service: Service, model: GuidewayModel, with_names: bool) -> pd.DataFrame:
    """A row for each party that has set out. At a station it enters as it boards."""
    journeys, layout, now = service.journeys, service.layout, model.run.now
    count, party = len(layout.stations), _who(service)[1]
    kernel, loaded = _kernel_rows(model), party != NO_PARTY

    def of_run(field: str, otherwise: float) -> Any:
        values = np.full(len(journeys.time), otherwise)
        values[party[loaded]] = kernel[field][loaded]
        return values

    entered = np.where(journeys.origin < count, service.boarded, of_run("entered", np.nan))
    arrived = arrivals(service, model)
    dwells = np.zeros(len(journeys.origins))
    dwells[:count] = [stop.spec.dwell for stop in layout.stations]
    to_go = layout.time_to[journeys.starts[journeys.origin], journeys.destination]
    least = to_go + dwells[journeys.origin]
    to_go[np.isfinite(of_run("arrived", np.nan))] = 0.0
    riding = model.on_road()
    riding = riding[loaded[riding["trip"]]]
    link, aboard = riding["lane"], party[riding["trip"]]
    to_go[aboard] = layout.time_to[link, journeys.destination[aboard]]
    to_go[aboard] -= riding["position"] / layout.speed[link]
    so_far = np.minimum(np.nan_to_num(now - entered), least - to_go).clip(0)
    delay = np.where(np.isfinite(arrived), arrived - least, now - so_far) - journeys.time
    persons = [source.journey.occupancy for source in journeys.sources]
    table = {
        "vehicle": pd.array(journeys.names() if with_names else [""] * len(entered), dtype="str"),
        "type": pd.array(["guided"] * len(entered), dtype="str"),
        "origin": named(journeys.origins, journeys.origin),
        "destination": named(layout.destinations, journeys.destination),
        **trip_times(layout.network.scenario, journeys.time, entered, arrived, now),
        "delay_s": delay,
        "distance_m": of_run("distance", 0.0),
        "lane_changes": 0,
        "stops": of_run("stops", 0),
        "persons": np.nan_to_num(np.array(persons, dtype=float), nan=1.0)[journeys.source],
    }
    return pd.DataFrame(table)[journeys.time <= now + 1e-6]


def traversals_table(service: Service, model: GuidewayModel) -> pd.DataFrame:
    """A row for each time that a run has entered a link."""
    log = model.passages()
    log = log[np.argsort(log["run"], kind="stable")]
    left = np.where(np.diff(log["run"], append=NOBODY) == 0, np.roll(log["time"], -1), np.nan)
    on = log["lane"] != NOBODY
    links = named(service.layout.names, log["lane"][on])
    table = {"run": log["run"][on], "link": links, "entered_s": log["time"][on], "left_s": left[on]}
    return pd.DataFrame(table)


def figures(
    service: Service, runs: pd.DataFrame, fleet: int, events: dict[str, int]
) -> dict[str, Any]:
    """The summary's `guideway`. Shares and comfort are of the runs begun after the warm-up."""
    layout, timing = service.layout, service.layout.network.scenario.time
    counted = runs[runs["entered_s"] >= timing.start + timing.warm_up]
    ridden, driven = counted[counted["loaded"]], counted["distance_m"].sum()
    ended, stations = runs["arrived_s"].notna(), [stop.name for stop in layout.stations]

    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    return {
        "policy": layout.spec.policy,
        "line_capacity_veh_h": HOUR * layout.spacing.capacity(layout.spacing.top_speed),
        "fleet": {
            "size": fleet,
            "brought": int((~runs["origin"].isin(stations)).sum()),
            "in_stations": int(service.held().sum()),
            "on_guideway": int((~ended).sum()),
            "gone": int((ended & ~runs["destination"].isin(stations)).sum()),
        },
        "empty_running_pct": 100 * float(1 - ridden["distance_m"].sum() / driven)
        if driven
        else None,
        **events,
        "rms_acceleration_m_s2": known(np.sqrt((ridden["rms_acceleration_m_s2"] ** 2).mean())),
        **{name: known(runs[name].max()) for name in ("peak_acceleration_m_s2", "peak_jerk_m_s3")},
    }
