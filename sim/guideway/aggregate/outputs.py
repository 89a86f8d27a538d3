"""A run of an aggregate model: its totals, journeys, queues and standstills."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock
from sliproad.sim.engine.outputs import Findings
from sliproad.sim.engine.recorder import Series, interval_table
from sliproad.sim.guideway.aggregate.building import Demand
from sliproad.sim.guideway.aggregate.model import AggregateModel
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.guideway.aggregate.state import ARRIVED, DEMANDED, ENTERED
from sliproad.sim.guideway.demand import Journeys
from sliproad.sim.guideway.layout import Layout
from sliproad.sim.guideway.loads import overload_warnings
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network
from sliproad.sim.units import HOUR

_MEANS = ("travel_time_s", "entry_wait_s", "delay_s")
_CURVE_INTERVAL, _FEW = 30.0, 1e-6


class AggregateOutputs:
    """See `Outputs`. The summary counts journeys, as that of the discrete vehicles does."""

    def __init__(self, model: str, network: Network, cells: Cells, seed: int) -> None:
        self._scenario = scenario = network.scenario
        self._layout = layout = Layout(network)
        sections, self._journeys = Sections(layout), Journeys(layout, seed)
        self._demand = Demand(layout, self._journeys)
        self.model = AggregateModel(model, sections, self._demand, cells)
        self.clock = clock = Clock(self.model, scenario.time.start, sections.dt)
        self.warnings = self._journeys.warnings
        self.demand, self.last_departure = self._demand.total, self._demand.last_departure
        world, guideway = self.model.world, self.model.guideway
        self._fleet = float(guideway.held().sum())
        self._intervals = Series(
            clock,
            scenario.output.interval,
            lambda: (world.counts.copy(), guideway.held(), guideway.idle()),
        )
        self._curves = Series(
            clock, _CURVE_INTERVAL, lambda: (world.counts.copy(), world.clock_sums.copy())
        )
        self._warming = warming = np.zeros(len(world.waiting))
        """By pair, the journeys that set out in the warm-up."""
        counted_from = scenario.time.start + scenario.time.warm_up
        clock.at(counted_from, MEASURE, lambda: np.copyto(warming, world.counts[DEMANDED]))

    def compile(self) -> None:
        self.model.compile()

    def all_arrived(self) -> bool:
        return bool(self.model.world.counts[ARRIVED].sum() > self.demand - 1000 * _FEW)

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        table, now = self.model.world.sections[:], self.clock.time
        stuck = table[table["moved_at"] < now - STUCK_AFTER]
        gridlock.stuck = round(stuck["vehicles"].sum())
        for link in np.unique(stuck["link"]):
            here = stuck[stuck["link"] == link]
            first, count = here[here["moved_at"].argmin()], round(here["vehicles"].sum())
            place = self._layout.names[link], None, float(first.start + first.length)
            gridlock.note(*place, float(first.moved_at), count, now)

    def findings(self) -> Findings:
        world, journeys = self.model.world, self._journeys_table()
        run, (demanded, _, arrived) = world.run[0], world.counts.sum(axis=1)
        pairs, spacing = len(world.waiting), self._layout.spacing
        riding = world.boarding, world.ready[:, :pairs], world.vehicles[:, :pairs], world.calling
        counts = {
            "demanded": demanded,
            "arrived": arrived,
            "in_network": sum(part.sum() for part in riding),
            "waiting": world.waiting.sum(),
        }
        fleet = {
            "size": self._fleet,
            "brought": run.brought,
            "on_guideway": world.vehicles.sum(),
            "in_stations": world.stations["held"].sum(),
            "gone": run.gone,
        }
        figures: dict[str, Any] = {
            "vehicles": _plain(counts),
            **{
                f"mean_{name}": float(np.average(journeys[name], weights=journeys["vehicles"]))
                if len(journeys)
                else None
                for name in _MEANS
            },
            "total_time_veh_h": float(run.total_time / HOUR),
            "guideway": {
                "policy": self._layout.spec.policy,
                "line_capacity_veh_h": HOUR * spacing.capacity(spacing.top_speed),
                "fleet": _plain(fleet),
                "empty_running_pct": float(100 * run.empty_distance / run.distance)
                if run.distance
                else None,
            },
            "demand": self._scenario.macro.demand,
            "collisions": 0,
            "vehicle_updates": 0,
        }
        tables = {name: pd.DataFrame(rows) for name, rows in self.model.guideway.records.items()}
        return Findings(
            figures, tables | {"journeys": journeys} | self._queue_tables(), self._overload()
        )

    def _overload(self) -> list[str]:
        """The discrete vehicles' warning, from the journeys rounded to whole ones."""
        world, now = self.model.world, self.clock.time
        waiting = world.waiting.round().astype(int)
        others = (world.counts[DEMANDED] - waiting).round().clip(0).astype(int)
        origins = np.array(self._journeys.origins, dtype=object)[self._demand.origin]
        trips = {
            "origin": np.append(origins.repeat(waiting), origins.repeat(others)),
            "status": np.repeat(["waiting", "set out"], [waiting.sum(), others.sum()]),
            "depart_s": min(self.last_departure, now),
        }
        given = self._layout, self._journeys, pd.DataFrame(trips), now, round(self._fleet)
        return overload_warnings(*given)

    def _journeys_table(self) -> pd.DataFrame:
        """Completed journeys since the warm-up, taking each pair's to keep their order."""
        _, counts, sums = self._curves.columns()
        layout, journeys, demand, found = self._layout, self._journeys, self._demand, []
        warmed = self.clock.time >= self._scenario.time.start + self._scenario.time.warm_up
        for pair, (origin, end) in enumerate(zip(demand.origin, demand.destination, strict=True)):
            span = self._warming[pair], counts[-1, ARRIVED, pair]
            if not warmed or (done := span[1] - span[0]) <= _FEW:
                continue
            asked, left, came = (
                np.diff(np.interp(span, counts[:, stage, pair], sums[:, stage, pair]))[0] / done
                for stage in (DEMANDED, ENTERED, ARRIVED)
            )
            free = layout.time_to[journeys.starts[origin], end]
            free += layout.stations[origin].spec.dwell if origin < len(layout.stations) else 0
            # A section mixes its vehicles, so those that have arrived are a little too quick.
            means = came - left, max(left - asked, 0.0), max(came - asked - free, 0.0)
            found.append((journeys.origins[origin], layout.destinations[end], done, *means))
        kinds = {"origin": "str", "destination": "str"} | dict.fromkeys(
            ["vehicles", *_MEANS], float
        )
        return pd.DataFrame(found, columns=list(kinds)).astype(kinds)

    def _queue_tables(self) -> dict[str, pd.DataFrame]:
        times, counts, held, idle = self._intervals.columns()
        names = pd.Series(self._journeys.origins, dtype="str")
        demanded, entered, _ = np.moveaxis(counts @ np.eye(len(names))[self._demand.origin], 1, 0)
        waiting, stations = (demanded - entered).clip(0).round(9)[1:], held.shape[1]
        flows = {"demanded": np.diff(demanded, axis=0), "entered": np.diff(entered, axis=0)}
        states = {"waiting": waiting[:, :stations], "held": held[1:], "idle": idle[1:]}
        return {
            "origins": interval_table(times, {"origin": names}, flows | {"waiting": waiting}),
            "stations": interval_table(times, {"station": names[:stations]}, states),
        }

    def close(self) -> None:
        pass


def _plain(counts: dict[str, Any]) -> dict[str, float]:
    return {name: max(round(float(count), 9), 0.0) for name, count in counts.items()}
