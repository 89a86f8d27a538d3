"""A run of the micro model: its trips, merges, movements, trajectories and stuck vehicles."""

import numpy as np
import pandas as pd

from sliproad.sim.demand.departures import Demand, Departures
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.gridlock import Gridlock
from sliproad.sim.engine.outputs import Findings, Outputs, Request, Vehicles
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.en_route import follow_scenario
from sliproad.sim.micro.labels import vehicles_now
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.routing.current_routes import READING_INTERVAL
from sliproad.sim.micro.routing.signs import SIGN_INTERVAL
from sliproad.sim.micro.slot_order import REORDERING_INTERVAL, reorder
from sliproad.sim.micro.standstills import Standstills
from sliproad.sim.micro.tables.detectors import AreaLog, PassingLog, SectionLog
from sliproad.sim.micro.tables.fuel import FuelConsumption
from sliproad.sim.micro.tables.merges import MergeLog
from sliproad.sim.micro.tables.movements import MovementLog
from sliproad.sim.micro.tables.routes import DrivenRoutes
from sliproad.sim.micro.tables.safety import collisions_table, safety_findings
from sliproad.sim.micro.tables.trajectories import Sampler
from sliproad.sim.micro.tables.trips import TripLabels, origins_table, trips_table
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import trip_figures


def _least_time(network: Network, departures: Departures) -> float:
    """What all the vehicles would spend on the road within the run, at the speed limits."""
    times = np.array([link.length / link.spec.speed_limit for link in network.links.values()])
    of_route = np.array([times[list(route)].sum() for _, route in departures.routes])
    left = (network.scenario.time.stop or np.inf) - departures.time
    return float(np.minimum(of_route[departures.route], left).sum())


class MicroOutputs(Outputs):
    """Sets the model's logs and routing going, and gathers their tables."""

    model: MicroModel

    def __init__(self, network: Network, cells: Cells, asked: Request, demand: Demand) -> None:
        self._scenario, timing, brief = network.scenario, network.scenario.time, asked.brief
        departures = demand(network, asked.seed)
        self.model = MicroModel(network, cells, departures, asked.threads)
        self.clock = Clock(self.model, timing.start, timing.step)
        if network.scenario.diversions:
            self.clock.every(SIGN_INTERVAL, MEASURE, self.model.show_signs)
        if len(self.model.rerouter.trips):
            self.clock.every(READING_INTERVAL, MEASURE, self.model.route_departures)
        self.clock.every(REORDERING_INTERVAL, MEASURE, lambda: reorder(self.model.world))
        follow_scenario(self.model, self.clock)
        self.warnings = departures.warnings
        self.demand: float = len(departures.time)
        self.last_departure = float(departures.time.max(initial=timing.start))
        self._labels = TripLabels(network, departures)
        self._standstills = Standstills(self.model, self._labels)
        self._fuel = FuelConsumption(self.model) if brief else None
        measured = self.model.movements and not brief
        self._movement_log = MovementLog(self.model, self.clock) if measured else None
        if brief:  # making names would cost more than all the rest of the table
            self._labels.name_of_trip = np.full(len(departures.time), "", dtype=object)
        else:
            least_time = _least_time(network, departures)
            self._sampler = Sampler(self.model, self._labels, asked, least_time)
            self._merge_log = MergeLog(self.model, self._labels, asked.spool)
        self._passing_log = None
        if network.scenario.cameras:
            vehicles = np.arange(len(departures.time)) if brief else self._labels.name_of_trip
            vehicles = np.asarray(vehicles)
            self._passing_log = PassingLog(self.model, vehicles, asked.seed)
        self._detector_logs: dict[str, AreaLog | SectionLog] = {}
        if network.scenario.area_detectors and not brief:
            self._detector_logs["area_detectors"] = AreaLog(self.model, self.clock)
        if network.scenario.section_detectors and not brief:
            self._detector_logs["section_detectors"] = SectionLog(self.model, self.clock)

    def compile(self) -> None:
        with announcing_compilation("the simulator"):
            self.model.compile()
            if self._fuel:
                self._fuel.compile()
            if self._movement_log:
                self._movement_log.compile()
        self.model.advance(0)

    def all_arrived(self) -> bool:
        return bool(np.isfinite(self.model.world.trips["arrived"]).all())

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        self._standstills.look(gridlock)

    def vehicles(self) -> Vehicles:
        return vehicles_now(self.model, self._labels)

    def findings(self) -> Findings:
        timing, run, clock = self._scenario.time, self.model.run, self.clock
        self.model.catch_up()
        trips = trips_table(self.model, self._labels)
        driven = DrivenRoutes(self.model, len(trips)) if self.model.route_control else None
        detours = self.model.detours
        if driven:
            trips = driven.added_to(trips)
        else:
            trips["delay_s"] += detours.extra_time[: len(trips)]
        figures = {
            "merge_model": self._scenario.merge.model,
            **trip_figures(trips, timing.start + timing.warm_up, clock.time),
            "collisions": int(run.collisions),
            **detours.events,
            "waiting_loops": int(run.loops_met),
            "vehicle_updates": int(run.updates),
        }
        if driven:
            figures["rerouted"] = driven.figures()
        risks: dict[str, pd.DataFrame] = {}
        if self._scenario.safety is not None:
            figures["safety"], risks = safety_findings(self.model, self._labels, trips)
        seen = self._passing_log.tables() if self._passing_log else {}
        if seen:
            figures |= {"cameras": list(self._scenario.cameras), "plates": "generated"}
        if self._fuel:
            trips = self._fuel.added_to(trips.drop(columns="vehicle"))
            return Findings(figures, {"trips": trips} | seen, detours.warnings())
        origins = origins_table(trips, clock.marks(self._scenario.output.interval))
        tables = {"trips": trips, "origins": origins} | self._merge_log.tables() | seen | risks
        tables["collisions"] = collisions_table(self.model.world, self._labels)
        tables |= {name: log.table() for name, log in self._detector_logs.items()}
        if driven:
            tables["routes_driven"] = driven.table()
        if self._movement_log:
            tables["movements"] = self._movement_log.table(self.signals)
        warnings = self._merge_log.warnings() + detours.warnings()
        return Findings(figures, tables, warnings, self._sampler.replay())

    def close(self) -> None:
        self.model.on_samples = self.model.on_encounters = self.model.on_passings = lambda _: None
