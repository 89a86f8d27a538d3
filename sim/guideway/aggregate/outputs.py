"""A run of an aggregate model: its totals, journeys, queues and standstills."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock, Standing
from sliproad.sim.engine.outputs import Findings, Outputs
from sliproad.sim.engine.recorder import Series, interval_table
from sliproad.sim.guideway.aggregate.model import AggregateDemand, AggregateModel
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.guideway.aggregate.state import ARRIVED, DEMANDED, ENTERED
from sliproad.sim.guideway.loads import overload_warnings
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.network.network import Network
from sliproad.sim.results.journeys import Sums, journey_figures, journey_means
from sliproad.sim.units import HOUR

_CURVE_INTERVAL, _FEW = 30.0, 1e-6


class AggregateOutputs(Outputs):
    """The summary counts journeys, as that of the discrete vehicles does."""

    model: AggregateModel

    def __init__(self, model: str, network: Network, cells: Cells, seed: int) -> None:
        self._scenario = scenario = network.scenario
        self._layout = layout = GuidewayLayout(network)
        sections, self._journeys = Sections(layout), Journeys(layout, seed)
        self._demand = AggregateDemand(self._journeys)
        self.model = AggregateModel(model, sections, self._demand, cells)
        self.clock = clock = Clock(self.model, scenario.time.start, sections.dt)
        self.warnings = self._journeys.warnings
        self.demand, self.last_departure = self._demand.total, self._demand.last_departure
        world, guideway = self.model.world, self.model.guideway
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
        self.model.advance(0)

    def all_arrived(self) -> bool:
        return bool(self.model.world.counts[ARRIVED].sum() > self.demand - 1000 * _FEW)

    def look_for_gridlock(self, gridlock: Gridlock) -> None:
        table, now = self.model.world.sections[:], self.clock.time
        still = table[table["moved_at"] < now - STUCK_AFTER]
        place = still["link"], None, still["start"], still["start"] + still["length"]
        queues = Standing(*place, still["moved_at"], still["vehicles"])
        gridlock.note(queues, gridlock.behind_a_ring(queues), now)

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
            "size": len(self._demand.homes),
            "brought": run.brought,
            "on_guideway": world.vehicles.sum(),
            "in_stations": world.stations["held"].sum(),
            "gone": run.gone,
        }
        empty = float(100 * run.empty_distance / run.distance) if run.distance else None
        figures: dict[str, Any] = {
            "vehicles": _plain(counts),
            **journey_figures(journeys),
            "total_time_veh_h": float(run.total_time / HOUR),
            "guideway": {
                "policy": self._layout.spec.policy,
                "line_capacity_veh_h": HOUR * spacing.capacity(spacing.top_speed),
                "fleet": _plain(fleet),
                "empty_running_pct": empty,
            },
            "demand": self._scenario.macro.demand,
            "collisions": 0,
            "vehicle_updates": 0,
        }
        tables = self.model.guideway.recorded()
        tables |= {"journeys": journeys} | self._queue_tables()
        return Findings(figures, tables, self._overload())

    def _overload(self) -> list[str]:
        """The discrete vehicles' warning, from the journeys rounded to whole ones."""
        world, now = self.model.world, self.clock.time
        waiting = world.waiting.round().astype(int)
        others = (world.counts[DEMANDED] - waiting).round().clip(0).astype(int)
        origins = np.array(self._journeys.origins, dtype=object)[self._demand.origin]
        parties, last = (waiting + others).sum(), min(self.last_departure, now)
        fleet = len(self._demand.homes)
        return overload_warnings(self._journeys, parties, origins.repeat(waiting), last, now, fleet)

    def _journeys_table(self) -> pd.DataFrame:
        """The journeys since the warm-up, taking each pair's to keep their order."""
        times, counts, sums = self._curves.columns()
        layout, journeys, demand, found = self._layout, self._journeys, self._demand, []
        timing, now = self._scenario.time, self.clock.time
        if now < timing.start + timing.warm_up:
            return journey_means([])

        def seconds(stage: int, pair: int, last: float) -> float:
            """The sum, up to a count, of the times at a stage, or of now where it is to come."""
            span, curve = (self._warming[pair], last), counts[:, stage, pair]
            to_come = max(last - max(curve[-1], span[0]), 0.0)
            reached = np.diff(np.interp(span, curve, sums[:, stage, pair]))[0]
            return float(reached + to_come * (now - timing.start))

        for pair, (origin, end) in enumerate(zip(demand.origin, demand.destination, strict=True)):
            first = self._warming[pair]
            demanded, entered, arrived = counts[-1, :, pair].clip(min=first)
            if demanded - first <= _FEW:
                continue
            free = layout.time_to[journeys.starts[origin], end]
            free += layout.stations[origin].spec.dwell if origin < len(layout.stations) else 0
            boarded = np.interp(np.linspace(arrived, entered), counts[:, ENTERED, pair], times)
            earned = (arrived - first) * free
            earned += (entered - arrived) * np.minimum(now - boarded, free).mean()
            asked, left, came = (seconds(n, pair, demanded) for n in (DEMANDED, ENTERED, ARRIVED))
            travel = seconds(ARRIVED, pair, arrived) - seconds(ENTERED, pair, arrived)
            ends = journeys.origins[origin], layout.destinations[end]
            # A section mixes its vehicles, so those that have arrived are a little too quick.
            lost = max(left - asked, 0.0), max(came - asked - earned, 0.0)
            found.append(
                Sums(*ends, arrived - first, travel, *lost, demanded - first, came - asked)
            )
        return journey_means(found)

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


def _plain(counts: dict[str, Any]) -> dict[str, float]:
    return {name: max(round(float(count), 9), 0.0) for name, count in counts.items()}
