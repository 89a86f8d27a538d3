"""A run of single vehicles on a guideway."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock
from sliproad.sim.engine.outputs import Findings, Outputs, Request, Vehicles
from sliproad.sim.engine.recorder import Series, interval_table
from sliproad.sim.guideway import tables
from sliproad.sim.guideway.fleet import fleet_size, surplus_warnings
from sliproad.sim.guideway.loads import overload_warnings
from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.guideway.service import Service
from sliproad.sim.guideway.station import NO_PARTY
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.labels import Labels, at_rest_since, standing, vehicles_now
from sliproad.sim.micro.tables.safety import collisions_table
from sliproad.sim.micro.tables.trajectories import Sampler
from sliproad.sim.micro.tables.trips import origins_table
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import trip_figures


class _Labels(Labels):
    """A vehicle keeps its number from run to run."""

    def __init__(self, service: Service) -> None:
        super().__init__(service.layout.network)
        self._runs = service.runs

    @property
    def name_of_trip(self) -> Any:
        return np.array([str(run.vehicle) for run in self._runs], dtype=object)

    @property
    def type_of_trip(self) -> Any:
        kinds = ["empty" if run.party == NO_PARTY else "loaded" for run in self._runs]
        return np.array(kinds, dtype=object)


class GuidewayOutputs(Outputs):
    """Sets the stations going, and gathers the tables."""

    model: GuidewayModel

    def __init__(self, network: Network, cells: Cells, asked: Request) -> None:
        self._scenario = network.scenario
        timing = network.scenario.time
        layout = GuidewayLayout(network)
        journeys = Journeys(layout, asked.seed)
        self._fleet, self._brief = fleet_size(layout, journeys), asked.brief
        brought = int((journeys.origin >= len(layout.stations)).sum())
        self.model = GuidewayModel(layout, journeys, cells, self._fleet + brought)
        self.clock = Clock(self.model, timing.start, timing.step)
        self._service = Service(self.model, self.clock, self._fleet)
        self.model.guideway, self._labels = self._service, _Labels(self._service)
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
            self.model.compile()
        self.model.advance(0)

    def all_arrived(self) -> bool:
        return bool(np.isfinite(tables.arrivals(self._service, self.model)).all())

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
        service = self._service
        model = self.model
        timing = self._scenario.time
        now = self.clock.time
        trips = tables.trips_table(service, model, not self._brief)
        runs = tables.runs_table(service, model)
        events = {
            "waved_off": int(model.guided.stations["waved_off"].sum()),
            "held_back": int(model.guided.rides["held_back"].sum()),
            "went_round": int(service.jams.went_round),
            "closed_up": service.jams.closed_up,
        }
        figures = {
            **trip_figures(trips, timing.start + timing.warm_up, now),
            "guideway": tables.figures(service, runs, self._fleet, events),
            "collisions": int(model.run.collisions),
            "vehicle_updates": int(model.run.updates),
        }
        warnings = overload_warnings(service.layout, service.journeys, trips, now, self._fleet)
        if self._brief:
            return Findings(figures, {"trips": trips}, warnings)
        found = {
            "trips": trips,
            "origins": origins_table(trips, self.clock.marks(self._scenario.output.interval)),
            "runs": runs,
            "traversals": tables.traversals_table(service, model),
            "collisions": collisions_table(model.world, self._labels),
            "stations": self._stations_table(),
            **service.recorded(),
        }
        return Findings(figures, found, warnings, self._sampler.replay())

    def close(self) -> None:
        self.model.on_samples = self.model.on_news = lambda _: None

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
        stations = pd.Series([stop.name for stop in self._service.layout.stations], dtype="str")
        return interval_table(times, {"station": stations}, values)
