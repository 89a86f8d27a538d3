"""A run of the micro model: its trips, merges, movements, trajectories and stuck vehicles."""

import numpy as np
import pandas as pd

from sliproad.sim.demand.departure_times import BYTES_TO_SIMULATE
from sliproad.sim.demand.departures import Departures, draw_departures
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.gridlock import Gridlock
from sliproad.sim.engine.outputs import Findings, Outputs, Request, Vehicles
from sliproad.sim.engine.recorder import by_interval
from sliproad.sim.jit.compiler import announcing_compilation
from sliproad.sim.micro.en_route import follow_scenario
from sliproad.sim.micro.kernel_model import REORDERING_INTERVAL
from sliproad.sim.micro.labels import vehicles_now
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.routing.current_routes import READING_INTERVAL
from sliproad.sim.micro.routing.signs import SIGN_INTERVAL
from sliproad.sim.micro.standstills import Standstills
from sliproad.sim.micro.tables.detectors import AreaLog, camera_tables, sections_table
from sliproad.sim.micro.tables.merges import MergeLog
from sliproad.sim.micro.tables.movements import MovementLog
from sliproad.sim.micro.tables.routes import DrivenRoutes
from sliproad.sim.micro.tables.safety import collisions_table, safety_findings
from sliproad.sim.micro.tables.trajectories import Sampler
from sliproad.sim.micro.tables.trips import FuelConsumption, TripLabels, origins_table, trips_table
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

    def __init__(self, network: Network, cells: Cells, asked: Request) -> None:
        self._scenario, timing, brief = network.scenario, network.scenario.time, asked.brief
        self._seed = asked.seed
        departures = draw_departures(network, asked.seed, asked.day, BYTES_TO_SIMULATE)
        self.model = MicroModel(network, cells, departures, asked.threads)
        self.clock = Clock(self.model, timing.start, timing.step)
        for sign in self.model.signs.values():
            self.clock.every(SIGN_INTERVAL, MEASURE, sign.show)
        if len(self.model.rerouter.trips):
            self.clock.every(READING_INTERVAL, MEASURE, self.model.rerouter.read)
        self.clock.every(REORDERING_INTERVAL, MEASURE, self.model.reorder)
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
            self._merges = MergeLog(self._labels, asked.spool, self._scenario.output.max_encounters)
            self.model.on_encounters = self._merges.add
            groups = by_interval(self._scenario.area_detectors, self._scenario)
            self._areas = [AreaLog(self.model, self.clock, *group) for group in groups.items()]

    def compile(self) -> None:
        with announcing_compilation("the simulator"):
            self.model.compile()
            if self._fuel:
                self.model.flush_samples()  # none yet, but it compiles the sum of their fuel
            if self._movement_log:
                self._movement_log.queues_now()  # likewise
        self.model.advance(0)

    def all_arrived(self) -> bool:
        return bool(np.isfinite(self.model.world.trips["arrived"]).all())

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        self._standstills.look(gridlock)

    def vehicles(self) -> Vehicles:
        return vehicles_now(self.model, self._labels)

    def findings(self) -> Findings:
        timing, run, clock = self._scenario.time, self.model.run, self.clock
        self.model.route_lanes.catch_up()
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
        seen = {}
        if self._scenario.cameras:
            names = np.arange(self.demand) if self._fuel else np.asarray(self._labels.name_of_trip)
            seen = camera_tables(self.model, names, self._seed)
            figures |= {"cameras": list(self._scenario.cameras), "plates": "generated"}
        if self._fuel:
            trips = self._fuel.added_to(trips.drop(columns="vehicle"))
            return Findings(figures, {"trips": trips} | seen, detours.warnings())
        origins = origins_table(trips, clock.marks(self._scenario.output.interval))
        self.model.flush_encounters()
        merging = {"encounters": self._merges.encounters, "merges": self._merges.merges}
        tables = {"trips": trips, "origins": origins} | merging | seen | risks
        tables["collisions"] = collisions_table(self.model.world, self._labels)
        if areas := [log.table() for log in self._areas]:
            tables["area_detectors"] = pd.concat(areas, ignore_index=True)
        if self._scenario.section_detectors:
            tables["section_detectors"] = sections_table(self.model, clock)
        if driven:
            tables["routes_driven"] = driven.table()
        if self._movement_log:
            tables["movements"] = self._movement_log.table(self.signals)
        warnings = self._merges.warnings() + detours.warnings()
        return Findings(figures, tables, warnings, self._sampler.replay())

    def close(self) -> None:
        self.model.on_samples = self.model.on_encounters = lambda _: None
