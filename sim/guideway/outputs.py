"""A run of single vehicles on a guideway, and its tables and figures."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock
from sliproad.sim.engine.outputs import Findings, Outputs, Request, Vehicles
from sliproad.sim.engine.recorder import Series, interval_table
from sliproad.sim.guideway.fleet import fleet_size
from sliproad.sim.guideway.loads import overload_warnings, surplus_warnings
from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.guideway.service import Service
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.labels import Labels, at_rest_since, standing, vehicles_now
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.micro.tables.safety import collisions_table
from sliproad.sim.micro.tables.trajectories import Sampler
from sliproad.sim.micro.tables.trips import named, origins_table, trip_times
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import trip_figures
from sliproad.sim.units import HOUR


class _Labels(Labels):
    """A vehicle keeps its number from run to run."""

    def __init__(self, model: GuidewayModel) -> None:
        super().__init__(model.network)
        self._rides = model.rides

    @property
    def name_of_trip(self) -> Any:
        return np.array(list(map(str, self._rides()["vehicle"].tolist())), dtype=object)

    @property
    def type_of_trip(self) -> Any:
        return np.where(self._rides()["party"] == NOBODY, "empty", "loaded").astype(object)


class GuidewayOutputs(Outputs):
    """Sets the stations going, and gathers the tables."""

    model: GuidewayModel

    def __init__(self, network: Network, cells: Cells, asked: Request) -> None:
        self._scenario, timing = network.scenario, network.scenario.time
        layout = GuidewayLayout(network)
        journeys = Journeys(layout, asked.seed)
        self._fleet, self._brief = fleet_size(layout, journeys), asked.brief
        brought = int((journeys.origin >= len(layout.stations)).sum())
        self.model = GuidewayModel(journeys, cells, self._fleet + brought)
        self.clock = Clock(self.model, timing.start, timing.step)
        self._service = Service(self.model, self.clock, self._fleet)
        self.model.guideway, self._labels = self._service, _Labels(self.model)
        circulating = int(self.model.guided.circuits["most"].sum())
        self.warnings = journeys.warnings
        self.warnings += surplus_warnings(layout, self._fleet + brought, circulating)
        self.demand: float = len(journeys.time)
        self.last_departure = float(journeys.time.max(initial=timing.start))
        if not asked.brief:
            self._sampler = Sampler(self.model, self._labels, asked)
            self._stations = Series(self.clock, self._scenario.output.interval, self._read_stations)

    def compile(self) -> None:
        with announcing_compilation("the guideway"):
            self.model.advance(0)

    def all_arrived(self) -> bool:
        return bool(np.isfinite(_arrivals(self._service, self.model)).all())

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        now = self.clock.time
        slots, jams = at_rest_since(self.model, now - STUCK_AFTER), self._service.jams
        loops = jams.loops()[slots]
        stuck = np.isin(loops, slots)
        gridlock.note(standing(self.model, self._labels, slots), stuck, now)
        if gridlock.stuck and not gridlock.loop:
            gridlock.loop = jams.links_round(loops[stuck][0])

    def vehicles(self) -> Vehicles:
        """Those on the guideway now, in the order in which their runs were ordered."""
        return vehicles_now(self.model, self._labels)

    def findings(self) -> Findings:
        service, model, now = self._service, self.model, self.clock.time
        trips, runs = _trips_table(service, model, not self._brief), _runs_table(model)
        counted_from = self._scenario.time.start + self._scenario.time.warm_up
        figures = {
            **trip_figures(trips, counted_from, now),
            "guideway": self._figures(runs, runs[runs["entered_s"] >= counted_from]),
            "collisions": int(model.run.collisions),
            "vehicle_updates": int(model.run.updates),
        }
        waiting, last = trips["origin"][trips["status"] == "waiting"], trips["depart_s"].max()
        warnings = overload_warnings(model.journeys, len(trips), waiting, last, now, self._fleet)
        if self._brief:
            return Findings(figures, {"trips": trips}, warnings)
        found = {
            "trips": trips,
            "origins": origins_table(trips, self.clock.marks(self._scenario.output.interval)),
            "runs": runs,
            "traversals": _traversals_table(model),
            "collisions": collisions_table(model.world, self._labels),
            "stations": self._stations_table(),
            **service.recorded(),
        }
        return Findings(figures, found, warnings, self._sampler.replay())

    def close(self) -> None:
        self.model.on_samples = self.model.on_news = lambda _: None

    def _figures(self, runs: pd.DataFrame, counted: pd.DataFrame) -> dict[str, Any]:
        """The summary's `guideway`. Shares and comfort are of the runs begun after the warm-up."""
        layout, guided, jams = self.model.layout, self.model.guided, self._service.jams
        ridden, driven = counted[counted["loaded"]], counted["distance_m"].sum()
        ended, stations = runs["arrived_s"].notna(), list(layout.spec.stations)
        empty = 100 * float(1 - ridden["distance_m"].sum() / driven) if driven else None
        comfort = {
            "rms_acceleration_m_s2": np.sqrt((ridden["rms_acceleration_m_s2"] ** 2).mean()),
            **runs[["peak_acceleration_m_s2", "peak_jerk_m_s3"]].max(),
        }
        return {
            "policy": layout.spec.policy,
            "line_capacity_veh_h": HOUR * layout.spacing.capacity(layout.spacing.top_speed),
            "fleet": {
                "size": self._fleet,
                "brought": int((~runs["origin"].isin(stations)).sum()),
                "in_stations": int(guided.stations["held"].sum()),
                "on_guideway": int((~ended).sum()),
                "gone": int((ended & ~runs["destination"].isin(stations)).sum()),
            },
            "empty_running_pct": empty,
            "waved_off": int(guided.stations["waved_off"].sum()),
            "held_back": int(guided.rides["held_back"].sum()),
            "went_round": jams.went_round,
            "closed_up": jams.closed_up,
        } | {name: float(value) if np.isfinite(value) else None for name, value in comfort.items()}

    def _read_stations(self) -> tuple[Any, ...]:
        service, stations = self._service, self.model.guided.stations
        waiting = [len(platform.parties) for platform in service.platforms]
        counts = waiting, service.held(), service.idle(), stations["inbound"], stations["waved_off"]
        return tuple(np.array(count, dtype=np.int64) for count in counts)

    def _stations_table(self) -> pd.DataFrame:
        times, *now, waved_off = self._stations.columns()
        names = ("waiting", "held", "idle", "inbound")
        values = {name: column[1:] for name, column in zip(names, now, strict=True)}
        values["waved_off"] = np.diff(waved_off, axis=0)
        stations = pd.Series(list(self.model.layout.spec.stations), dtype="str")
        return interval_table(times, {"station": stations}, values)


def _kernel_rows(model: GuidewayModel) -> Any:
    rows, on_road = model.world.trips[: model.runs].copy(), model.on_road()
    rows["distance"][on_road["trip"]] = on_road["odometer"]
    return rows


def _runs_table(model: GuidewayModel) -> pd.DataFrame:
    """A row for each run that has begun, loaded or empty."""
    rides, rows = model.rides(), _kernel_rows(model)
    driven = np.maximum(np.fmin(rows["arrived"], model.run.now) - rows["entered"], model.run.dt)
    table = {
        "run": np.arange(model.runs),
        "vehicle": rides["vehicle"],
        "loaded": rides["party"] != NOBODY,
        "origin": named(model.journeys.origins, rides["origin"]),
        "destination": named(model.layout.destinations, rides["destination"]),
        "entered_s": rows["entered"],
        "arrived_s": rows["arrived"],
        "distance_m": rows["distance"],
        "stops": rows["stops"],
        "rms_acceleration_m_s2": np.sqrt(rides["squared_acceleration"] / driven),
        "peak_acceleration_m_s2": rides["peak_acceleration"],
        "peak_jerk_m_s3": rides["peak_jerk"],
    }
    return pd.DataFrame(table)[np.isfinite(rows["entered"])].reset_index(drop=True)


def _arrivals(service: Service, model: GuidewayModel) -> Any:
    """By party, when it alighted or left the guideway, or NaN."""
    times, rides = np.array(service.alighted), model.rides()
    leaving = (rides["destination"] >= len(model.layout.stations)) & (rides["party"] != NOBODY)
    times[rides["party"][leaving]] = model.world.trips["arrived"][: model.runs][leaving]
    return times


def _trips_table(service: Service, model: GuidewayModel, with_names: bool) -> pd.DataFrame:
    """A row for each party that has set out. At a station it enters as it boards."""
    journeys, layout, now = service.journeys, service.layout, model.run.now
    count, party = len(layout.stations), model.rides()["party"]
    kernel, loaded = _kernel_rows(model), party != NOBODY

    def of_run(field: str, otherwise: float) -> Any:
        values = np.full(len(journeys.time), otherwise)
        values[party[loaded]] = kernel[field][loaded]
        return values

    entered = np.where(journeys.origin < count, service.boarded, of_run("entered", np.nan))
    arrived = _arrivals(service, model)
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


def _traversals_table(model: GuidewayModel) -> pd.DataFrame:
    """A row for each time that a run has entered a link."""
    log = model.passages()
    log = log[np.argsort(log["run"], kind="stable")]
    left = np.where(np.diff(log["run"], append=NOBODY) == 0, np.roll(log["time"], -1), np.nan)
    on = log["lane"] != NOBODY
    links = named(model.layout.names, log["lane"][on])
    table = {"run": log["run"][on], "link": links, "entered_s": log["time"][on], "left_s": left[on]}
    return pd.DataFrame(table)
