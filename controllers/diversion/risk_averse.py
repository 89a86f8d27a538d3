"""Risk-averse diversion: a sign sends drivers round a bottleneck while that saves time in all.

Akamatsu and Nagae (2007), ISTTT 17, chapter 4. `programme.py` has the model and finds the best
inflow for each time, queue and detour. This measures the last two and sets the sign. We add:

- The bottleneck lies some way past the sign. So the queue is the one that a driver now at the sign
  would meet, foreseen from the traffic in between.
- A `buffer` of vehicles does not count as a queue, and is kept filled. Without one, random arrivals
  would leave the bottleneck idle.
- Risk aversion has no unit. Costs are measured against that of sending the peak demand round the
  empty bypass.
"""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from sliproad.controllers.diversion.bypass import Bypass
from sliproad.controllers.diversion.programme import InflowPolicy, InflowProblem
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.fields import Flow, Interval, Share
from sliproad.sim.units import HOUR

_MOST_STEPS = 240
_LEAST_DETOUR = 1.0
_CRAWL = 0.5

_solved = lru_cache(maxsize=4)(InflowPolicy)
"""Replications share a policy."""


class RiskAverseDiversion(Controller):
    """Sets a diversion sign from the queue at a bottleneck and the time by the bypass.

    Settings: the sign `diversion`, the bottleneck's `detector` and `capacity` (a flow), and the
    link `rejoin`; `risk_aversion`, from 0 to 10; the detour's `volatility` and `drift` in an hour;
    the `buffer` in vehicles; and the `interval` in seconds.

    >>> sign = sliproad.RiskAverseDiversion(
    ...     diversion="sign", detector="narrows", rejoin="out", capacity="1750 veh/h"
    ... )
    >>> short = {"time.end": "07:30"}
    >>> runs = [sliproad.run("bypass", controllers=c, overrides=short) for c in ([sign], [])]
    >>> runs[0].summary["mean_delay_s"] < runs[1].summary["mean_delay_s"]
    True
    """

    diversion: str
    detector: str
    """Across all lanes of the bottleneck."""
    rejoin: str
    """The first link that both ways share again."""
    capacity: Flow
    """Of the whole bottleneck, while it has a queue."""
    risk_aversion: Annotated[float, Field(ge=0, le=10)] = 0.5
    volatility: Share = 0.3
    """The standard deviation of the detour's relative change over an hour."""
    drift: Annotated[float, Field(ge=-10, le=10)] = 0.0
    """The detour's expected relative growth in an hour."""
    buffer: Annotated[float, Field(ge=0)] = 5.0
    """In vehicles."""
    interval: Interval = 30.0

    _bypass: Bypass
    _policy: InflowPolicy
    _passed: float = 0.0
    _going: float = 0.0
    _admitted: list[tuple[float, float]] = []

    def start(self, road: Road) -> None:
        if not self.capacity:
            raise InputError("capacity: must be above zero.")
        self._bypass = bypass = Bypass(road.scenario, self.diversion, self.detector, self.rejoin)
        step = self.interval * max(math.ceil(bypass.horizon / self.interval / _MOST_STEPS), 1)
        demand, detour = bypass.demand(step), max(bypass.usual_detour, self.interval)
        self._policy = _solved(
            InflowProblem(
                demand=tuple(demand.tolist()),
                step=step,
                capacity=self.capacity,
                usual_detour=detour,
                drift=self.drift / HOUR,
                volatility=self.volatility / math.sqrt(HOUR),
                risk_aversion=self.risk_aversion / (max(demand.max(), self.capacity) * detour),
            )
        )
        road.detector(self.detector)
        self._passed, self._going, self._admitted = 0.0, 0.0, []
        self.control(road)

    def stop(self, road: Road) -> None:
        road.set_diversion(self.diversion, 0.0)

    def control(self, road: Road) -> None:
        problem, scenario = self._policy.problem, road.scenario
        step = int((road.time - scenario.time.start + 1e-6) / problem.step)
        queue, detour = self._queue(road) - self.buffer, self._detour(road)
        compliance, share = scenario.diversions[self.diversion].compliance, 0.0
        if step < len(problem.demand) and problem.demand[step] > 0 and compliance:
            # The buffer is filled over two intervals, since the sign takes time to act.
            refill = max(-queue, 0) / (2 * self.interval)
            inflow = self._policy.inflow(step, max(queue, 0), detour) + refill
            share = min(max(1 - inflow / problem.demand[step], 0) / compliance, 1.0)
        self._going = share * compliance
        road.set_diversion(self.diversion, share)

    def _queue(self, road: Road) -> float:
        """What will be left of the traffic now past the sign, after the drive to the bottleneck."""
        bypass, now = self._bypass, road.time
        self._passed += road.detector(self.detector).vehicles
        on_the_way = (1 - self._going) * road.vehicles_on(bypass.sign_link)
        on_the_way += sum(map(road.vehicles_on, bypass.approach))
        admitted = self._passed + on_the_way
        recent = [(time, count) for time, count in self._admitted if time > now - bypass.lead_time]
        self._admitted = [*recent, (now, admitted)]
        # A bunch that has just set out will queue even if the road before it is empty.
        times, counts = np.transpose([(now - bypass.lead_time, self._passed), *self._admitted])
        return float((admitted - counts - self.capacity * (now - times)).max())

    def _detour(self, road: Road) -> float:
        detour = self._bypass.usual_detour
        for link, (length, usual_time) in self._bypass.links.items():
            if not math.isnan(speed := road.traffic(link).speed):
                detour += length / max(speed, _CRAWL) - usual_time
        return max(detour, _LEAST_DETOUR)
