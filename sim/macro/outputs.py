"""A run of a macroscopic model: its totals, journeys, origin queues and standstills."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.demand.loads import Loads
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock, Standing
from sliproad.sim.engine.outputs import Findings, Outputs
from sliproad.sim.engine.recorder import Series, interval_table
from sliproad.sim.macro.catalogue import scheme_of
from sliproad.sim.macro.journeys import journeys_table
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.model import MacroModel
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network
from sliproad.sim.results.journeys import journey_figures
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import HOUR, KM_H

_EMPTY = 1e-6


def _ignored(scenario: Scenario) -> list[str]:
    keys = ("detours", "area_detectors", "section_detectors")
    given = [key for key in keys if getattr(scenario, key)]
    journeys = [*scenario.flows.values(), *scenario.trips.values()]
    given += ["rerouting"] * any(journey.rerouting for journey in journeys)
    return [f"Only the micro model has {', '.join(given)}, so this run has none."] if given else []


class MacroOutputs(Outputs):
    """See `Outputs`. With mean demand, the vehicles drawn are a sample that no seed changes."""

    model: MacroModel

    def __init__(self, name: str, network: Network, cells: Cells, seed: int) -> None:
        self._network, self._cells, scenario = network, cells, network.scenario
        drawn, scheme = scenario.macro.demand == "drawn", scheme_of(name)
        self._sample = draw_departures(network, seed if drawn else 0)
        loads = Loads(network, [self._sample], drawn=drawn)
        layout = Layout(network, cells, loads, scheme, seed)
        self.model = model = MacroModel(layout, scheme)
        self.clock = Clock(model, scenario.time.start, layout.dt)
        self.warnings = self._sample.warnings + layout.time_step.warnings()
        self.warnings += _ignored(network.scenario)
        self.demand = float(model.at_start + model.world.demand[:, -1].sum())
        self.last_departure = loads.last_departure + model.run.demand_interval
        origins = model.world.origins
        self._origins = Series(
            self.clock,
            scenario.output.interval,
            lambda: (origins["demanded"].copy(), origins["entered"].copy()),
        )

    def compile(self) -> None:
        self.model.compile()

    def all_arrived(self) -> bool:
        return bool(self.model.run.present < _EMPTY)

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        cells, now = self._cells, self.clock.time
        stretches = self.model.world.stretches[: cells.count]
        still = stretches["moved_at"] < now - STUCK_AFTER
        place = cells.link[still], None, cells.start[still], (cells.start + cells.length)[still]
        queues = Standing(*place, stretches["moved_at"][still], stretches["vehicles"][still])
        gridlock.note(queues, gridlock.behind_a_ring(queues), now)

    def findings(self) -> Findings:
        world, run = self.model.world, self.model.run
        journeys = journeys_table(self.model, self._sample, self.clock.time)
        counts = {
            "demanded": self.model.at_start + world.origins["demanded"].sum(),
            "arrived": run.arrived,
            "in_network": (world.links["entered"] - world.links["left"]).sum(),
            "waiting": (world.origins["demanded"] - world.origins["entered"]).sum(),
        }
        figures: dict[str, Any] = {
            "vehicles": {name: max(round(float(count), 9), 0.0) for name, count in counts.items()},
            **journey_figures(journeys),
            "total_time_veh_h": float(run.total_time / HOUR),
            "demand": self._network.scenario.macro.demand,
            "collisions": 0,
            "vehicle_updates": 0,
        }
        tables = {"journeys": journeys, "origins": self._origins_table()}
        return Findings(figures, tables | {"diagrams": self._diagrams_table()}, [])

    def _origins_table(self) -> pd.DataFrame:
        times, demanded, entered = self._origins.columns()
        names = self._network.end_names()[0]
        origins = pd.Series([names[link] for link in self.model.world.origins["link"]], dtype="str")
        values = {"demanded": np.diff(demanded, axis=0), "entered": np.diff(entered, axis=0)}
        waiting = np.maximum(demanded - entered, 0).round(9)[1:]
        return interval_table(times, {"origin": origins}, values | {"waiting": waiting})

    def _diagrams_table(self) -> pd.DataFrame:
        links = self.model.layout.world.links
        return pd.DataFrame(
            {
                "link": pd.Series(list(self._network.links), dtype="str"),
                "lanes": links["lanes"],
                "length_m": links["length"],
                "free_speed_km_h": links["free_speed"] / KM_H,
                "speed_at_capacity_km_h": links["speed_at_capacity"] / KM_H,
                "wave_speed_km_h": links["wave_speed"] / KM_H,
                "lane_capacity_veh_h": links["capacity"] / links["lanes"] * HOUR,
                "lane_jam_density_veh_km": links["jam_density"] / links["lanes"] * 1000,
                "merge_capacity_veh_h": pd.Series(links["entry_capacity"] * HOUR).replace(
                    np.inf, np.nan
                ),
            }
        )

    def close(self) -> None:
        pass
