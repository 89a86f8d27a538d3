"""The loader `micro`: a run of the scenario with the choices as its `route_choice`.

So a run that includes the routes found, under the same seed, is the very run that was judged. A
camera at the start of every link tells when each vehicle entered it.
"""

from contextlib import closing
from typing import Any

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import SAMPLES, Choices
from sliproad.controllers.assignment.dynamic.loader import Loading, Passages, turn_times
from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork
from sliproad.sim.arrays import Floats
from sliproad.sim.batch import kept
from sliproad.sim.batch.packed_scenario import pack
from sliproad.sim.demand.departures import Departures
from sliproad.sim.demand.population import Day
from sliproad.sim.demand.route_choice import is_free
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.cameras import Camera
from sliproad.sim.scenario.demand import RouteChoice
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.survey import DaySimulation, surveyed
from sliproad.sim.units import HOUR

_PREFIX, _JUST_INSIDE = "start of link ", 0.005
_LEAST_NOISE, _SLOWER_BY_CHANCE = 10.0, 0.15
_FEWEST_SEEN = 5


class MicroLoader:
    """See `Loader`. Set `day` to drive a population's day: `extra` is then what its cameras saw."""

    quick = False

    def __init__(self, road: QueueNetwork, seed: int) -> None:
        self.road, self._seed = road, seed
        self.day: Day | None = None
        self._scenario, links = road.performance.network.scenario, road.performance.links
        self._key = pack(self._scenario).key
        self._cameras = {
            f"{_PREFIX}{link.index}": Camera(link=link.id, position=_JUST_INSIDE, read_rate=0)
            for link in links
        }

    def load(self, choices: Choices) -> Loading:
        routes = choices.pairs, choices.pair, choices.routes, choices.edges, choices.shares
        deciding = self._key, self._seed, self.day, choices.travellers.overrule, routes
        return kept(lambda: self._driven(choices), "micro loading", *deciding)

    def _driven(self, choices: Choices) -> Loading:
        with closing(self._simulation(choices)) as run:
            results = run.run()
        turns, edges, summary = self.road.turns, choices.edges, results.summary
        seen = self._passages(results, run.departures)
        usual = self._usual_times(seen)
        noise = _LEAST_NOISE + _SLOWER_BY_CHANCE * usual[:, 0]
        performance, flows = self.road.performance, self._flows(choices, run.departures)
        plans, signals = performance.plans_at(edges[0]), performance.lane_groups.signal
        noise[self.road.movements] += [plans[name].cycle / 4 if name else 0.0 for name in signals]
        link, counts = turns.link[seen.turn], summary["vehicles"]
        own, step = list(self._scenario.cameras), choices.interval / SAMPLES
        return Loading(
            turn_times(turns, seen, (edges[0], edges[-1]), step, usual, noise),
            flows,
            np.bincount(link[link != OUTSIDE], minlength=len(turns.capacity)).astype(float),
            summary["total_time_veh_h"] * HOUR,
            choices.charged(self.road, flows),
            counts["demanded"] - counts["arrived"],
            summary["stuck"] > 0,
            [warning for warning in summary["warnings"] if _PREFIX not in warning],
            surveyed(run, results, own) if isinstance(run, DaySimulation) else summary,
        )

    def _simulation(self, choices: Choices) -> BriefSimulation:
        changes = {"route_choice": RouteChoice.model_validate(choices.route_choice())}
        cameras = {"cameras": self._scenario.cameras | self._cameras}
        scenario: Scenario = self._scenario.model_copy(update=changes | cameras)
        if self.day:
            return DaySimulation(scenario, self.day)
        return BriefSimulation(scenario, seed=self._seed)

    def _passages(self, results: Results, departures: Departures) -> Passages:
        trips, passings, road = results.trips, results.passings, self.road
        link = passings["camera"].map({name: n for n, name in enumerate(self._cameras)})
        trip, time = (passings[key][link.notna()].to_numpy() for key in ("vehicle", "time_s"))
        link, numbers = link.dropna().to_numpy(dtype=np.intp), np.arange(len(trips))
        origin = np.array([route[0] for _, route in departures.routes], dtype=np.intp)
        origin, entered = origin[departures.route[numbers]], trips["entered_s"].to_numpy()
        later = (link != origin[trip]) | (time > entered[trip] + 1)
        inside, arrived = np.isfinite(entered), trips["arrived_s"].to_numpy()
        done, outside = np.isfinite(arrived), np.full(len(trips), OUTSIDE)
        events = [
            (numbers, outside, departures.time[numbers]),
            (numbers[inside], origin[inside], entered[inside]),
            (trip[later], link[later], time[later]),
            (numbers[done], outside[done], arrived[done]),
        ]
        trip, link, time = (np.concatenate(column) for column in zip(*events, strict=True))
        order = np.argsort(trip, kind="stable")
        trip, link, time = trip[order], link[order], time[order]
        over = np.append(trip[1:] == trip[:-1], False)
        target, left = np.roll(link, -1), np.roll(time, -1)
        for at in np.flatnonzero(~over & ~done[trip]).tolist():
            route = departures.routes[departures.route[trip[at]]][1]
            after = (*route, OUTSIDE)[route.index(link[at]) + 1 if link[at] in route else 0]
            target[at], left[at] = after, results.summary["end_s"]
        width = len(road.performance.links) + 1
        codes, place = np.unique((link + 1) * width + target + 1, return_inverse=True)
        known = [road.number(c // width - 1, c % width - 1) for c in codes.tolist()]
        turn = np.array(known, dtype=np.intp)[place]
        used = (turn >= 0) & (over | ~done[trip])
        return Passages(turn[used], time[used], left[used], np.ones(used.sum()), over[used])

    def _usual_times(self, seen: Passages) -> Floats:
        """The turns' times with no queue, with what the drivers lose in slowing and giving way."""
        turns = self.road.turns
        turn, entered = seen.turn[seen.over], seen.entered[seen.over]
        lost = seen.left[seen.over] - entered - turns.run[turn, turns.slice_at(entered)]
        order, counts = np.lexsort((lost, turn)), np.bincount(turn, minlength=len(turns.run))
        busy, usual = np.flatnonzero(counts >= _FEWEST_SEEN), turns.run.copy()
        quartile = lost[order][(counts.cumsum() - counts)[busy] + counts[busy] // 4]
        usual[busy] += quartile.clip(0, _LEAST_NOISE)[:, None]
        return usual

    def _flows(self, choices: Choices, departures: Departures) -> Floats:
        numbers: dict[Any, int] = {
            (choices.pairs[pair][0], links): route
            for route, (pair, links) in enumerate(zip(choices.pair, choices.routes, strict=True))
        }
        route = np.array([numbers.get(known, -1) for known in departures.routes], dtype=np.intp)
        free = [is_free(s.journey, choices.travellers.overrule) for s in departures.sources]
        route, flows = route[departures.route], np.zeros(choices.shares.shape)
        chose = np.array(free, dtype=bool)[departures.source] & (route >= 0)
        np.add.at(flows, (route[chose], choices.interval_of(departures.time[chose])), 1.0)
        return flows
