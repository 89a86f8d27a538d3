"""Model-predictive metering: choose the rates that a macroscopic model expects to cost least time.

The textbook rolling horizon. In each interval:

1. measure the traffic on the whole road;
2. search for the plan of rates that minimises, over the horizon,

       total time, on the road and waiting + penalty × time spent beyond the queue limits

3. run the meters at the plan's first rates. Each is one that its meter can pass, or else dark.

The first rates last one interval in the plan, as they do on the road. Were they to last longer, a
plan could end a breakdown just as they end, and each new plan would put that off again.

The model knows the demand as the scenario states it, but not the vehicles that will really come. It
knows of closures and speed limits once they hold, and expects them to last. Ours: the state is
measured without error, and the search is direct.

The cost is flat where a rate is above the ramp's demand, and jumps where a merge breaks down, so
slopes are of no use. The search first scans the whole range of steady rates, with and without a
spell at the least rate before them: clearing a queue pays only if it is then kept away. It refines
the best plan by compass search, with a step that halves, and may stop short of the best of all. It
uses no random numbers and no clock, so the same costs give the same plan.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sliproad.controllers.ramp.meters import MeteringLaw, Names, OneOrMore, Vehicles, for_each
from sliproad.sim.arrays import Floats
from sliproad.sim.engine.road import Road
from sliproad.sim.macro.prediction import Forecast, Predictor
from sliproad.sim.macro.start import Snapshot
from sliproad.sim.scenario.fields import quantity
from sliproad.sim.units import DURATION, HOUR, VEH_H

_PENALTY = 100.0
"""So high that a queue limit gives way only where no plan can keep it."""
_LEVELS = 5
_LONGEST_HOLD = 2
"""In parts of the horizon."""
_FINEST = 20 * VEH_H
_WORTH_HAVING = 1.0
"""In vehicle-seconds. Of plans that cost the same, the one found first is kept."""


class PredictiveMetering(MeteringLaw):
    """Meters one ramp or several, from the state of the whole road.

    Settings:
        meters: Their names in the scenario.
        model: The macroscopic model that predicts: "ctm", "ltm" or "metanet".
        horizon: Seconds ahead: long enough to clear a queue at the merge, and to gain from it.
        moves: The rates in each meter's plan: one for the next interval, then equal parts.
        max_queue: Vehicles, for all meters or for each. By default there is no limit.
        tries: The most plans that are tried in one interval.
        min_rate, max_rate: Flows. By default from 240 veh/h up to a dark meter.

    >>> law = sliproad.PredictiveMetering(meters="high-street", horizon="10 min", tries=20)
    >>> results = sliproad.run("on-ramp", overrides={"time.end": "07:20"}, controllers=[law])
    >>> results.summary["collisions"]
    0
    """

    meters: Names
    model: Literal["ctm", "ltm", "metanet"] = "ctm"
    horizon: Annotated[float, quantity(DURATION, 1, 4 * HOUR)] = 900.0
    moves: Annotated[int, Field(ge=1, le=60, strict=True)] = 3
    max_queue: OneOrMore[Vehicles] | None = None
    tries: Annotated[int, Field(ge=10, strict=True)] = 100
    _predictor: Predictor | None = None
    _plan: Floats
    _bounds: tuple[Floats, Floats, Floats]
    _wide_open: Floats
    _started: float

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.max_queue is not None:
            for_each(self.meters, self.max_queue, "max_queue")
        if self.horizon < self.moves * self.interval:
            raise ValueError("the horizon is too short for each of the moves to last an interval")
        return self

    def start(self, road: Road) -> None:
        capacity = np.array([[road.meter_capacity(meter)] for meter in self.meters])
        most = np.inf if self.max_rate is None else self.max_rate
        high = np.minimum(capacity, most)
        self._bounds = high.clip(max=self.min_rate), high, np.where(most > capacity, np.inf, high)
        self._wide_open = self._bounds[2].repeat(self.moves, axis=1)
        self._predictor = self._predictor or Predictor(road.scenario, self.model)
        self._follow(road, self._wide_open)
        self._started = road.time
        road._traffic_by_cell()  # so that the first reading starts from now

    def control(self, road: Road) -> None:
        if self._predictor is None or road.time == self._started:
            return
        now, devices = _measure(road), road._devices
        ahead = Forecast(self._predictor, now, devices, self.meters, self.horizon, self.interval)
        free = ahead.flows_freely(self._wide_open)
        self._follow(road, self._wide_open if free else self._search(ahead))

    def _follow(self, road: Road, plan: Floats) -> None:
        self._plan = plan
        for meter, rate in zip(self.meters, plan[:, 0].tolist(), strict=True):
            road.set_meter_rate(meter, None if rate == np.inf else rate)

    def _search(self, ahead: Forecast) -> Floats:
        def best(limits: Floats | None, starts: list[Floats], tries: int) -> Floats:
            def cost(plan: Floats) -> float:
                total_time, beyond_limits = ahead.outcome(plan, limits)
                return total_time + _PENALTY * beyond_limits

            return best_plan(cost, self._bounds, starts, tries)

        starts = [self._wide_open, self._plan]
        if self.max_queue is None:
            return best(None, starts, self.tries)
        # Few plans both keep the limits and spare the merge. The best without limits is near them,
        # or else the same plan cut short by letting the queues go.
        unlimited = best(None, starts, self.tries // 2)
        parts = np.arange(self.moves)
        cut = [np.where(parts < kept, unlimited, self._wide_open) for kept in parts[::-1] + 1]
        limits = np.array(for_each(self.meters, self.max_queue, "max_queue"))
        return best(limits, [*starts, *cut], self.tries // 2)


def _measure(road: Road) -> Snapshot:
    """The vehicles now on each link, spread along it as they were over the last interval."""
    cells, links = road._cells, road.scenario.links
    mean, speeds = road._traffic_by_cell()
    spread = mean + 1e-9
    now = np.array([road.vehicles_on(link) for link in links])
    vehicles = spread * (now / np.add.reduceat(spread, cells.first))[cells.link]
    waiting = {number: road.waiting_for(link) for number, link in enumerate(links)}
    flows = np.nan_to_num(mean * speeds / cells.length)
    return Snapshot(road.time, vehicles, speeds, waiting, flows)


def best_plan(
    cost_of: Callable[[Floats], float], bounds: Sequence[Floats], starts: list[Floats], tries: int
) -> Floats:
    """The cheapest that is found among at most `tries` plans, beginning with `starts`.

    The `bounds` are three columns, with a row for each meter. A rate lies between the first two,
    or is the third: infinite, if the meter may go dark.
    """
    low, high, wide_open = bounds
    best, least, seen = starts[0], np.inf, set[bytes]()

    def candidates() -> Iterator[Floats]:
        """Each is a change to the best plan so far."""
        yield from starts
        count, moves = best.shape
        meters, parts = np.mgrid[:count, :moves]
        rows = [meters == meter for meter in range(count)]
        everything = np.ones_like(rows[0])
        levels = [wide_open, *np.linspace(high, low, _LEVELS)]
        for group in everything, *rows:
            for held, level in product(range(min(moves, _LONGEST_HOLD + 1)), levels):
                yield np.where(group, np.where(parts < held, low, level), best)
        singles = [row & (parts == part) for part in range(moves) for row in rows]
        step = (levels[1] - levels[2]).max() / 2
        while step >= _FINEST:
            before = best
            for which, change in product([*rows, *singles], [step, -step]):
                moved = np.minimum(best, high + step / 2) + change
                yield np.where(which, moved, best)
            if best is before:
                step /= 2

    for candidate in candidates():
        plan = np.where(candidate > high, wide_open, candidate.clip(low))
        if (key := plan.round(9).tobytes()) in seen:
            continue
        seen.add(key)
        if (cost := cost_of(plan)) < least - _WORTH_HAVING:
            best, least = plan, cost
        if len(seen) >= tries:
            break
    return best
