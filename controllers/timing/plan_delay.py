"""The delay of fixed plans over a whole run, in the link model and from chance.

A fluid that arrives evenly never overflows a green that is just long enough, so it would favour the
shortest cycle that copes. Each stop line is therefore also charged the overflow delay of random
arrivals, for each quarter of an hour:

    T / 4 × (x − 1 + √((x − 1)² + 4 x / (capacity × T)))

at a degree of saturation x, less the part above capacity that the fluid already has. This is the
form of Akcelik and Troutbeck that Brilon (2007) gives as equation 13, with half its random term,
since a signal serves at even headways.
"""

import math
from collections.abc import Mapping

import numpy as np

from sliproad.controllers.timing.link_model import load, no_flows
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.network.programs import Timing
from sliproad.sim.units import HOUR

_STEP, _PERIOD = 2.0, 900.0
_MOST_FLOWS = 5_000_000
_LEFT_OVER = 120.0
"""Seconds more that those who still queue at the end are taken to wait."""


class PlanDelay:
    """Called with plans by signal, it gives vehicle-hours. Other signals keep their own plans."""

    def __init__(self, site: SignalNetwork) -> None:
        self._site, span = site, site.end - site.start
        dt = max(_STEP, span * len(site.roads()) / _MOST_FLOWS)
        self._model = model = site.model(dt, math.ceil(span / dt))
        model.links["opposing_end"] = 0  # a fixed plan's lights already allow for that traffic
        first = min(int(site.scenario.time.warm_up / dt), model.steps - 1)
        model.emphasis[:first], model.emphasis[-1] = 0.0, 1 + _LEFT_OVER / dt
        periods = max(round((model.steps - first) * dt / _PERIOD), 1)
        self._edges = np.linspace(first, model.steps, periods + 1).round().astype(int)
        self._lit = np.concatenate([signal.links for signal in site.signals.values()])
        self._lights, self._flows = site.own_lights(model), no_flows(model)
        self._shown: dict[str, Timing] = {}
        self.own = self({})
        """Under the scenario's plans."""

    def __call__(self, plans: Mapping[str, Timing]) -> float:
        for name, plan in plans.items():
            if self._shown.get(name) is not plan:
                self._site.show(self._model, self._lights, name, plan)
                self._shown[name] = plan
        flows, dt = load(self._model, self._lights, self._flows), self._model.dt
        came, capacity = (
            np.diff(counts[self._edges][:, self._lit], axis=0)
            for counts in (flows.due, flows.could_leave)
        )
        capacity = np.maximum(capacity, 1e-3)
        over = came / capacity - 1
        each = np.sqrt(over**2 + 4 * (over + 1) / capacity) - abs(over)
        by_chance = np.diff(self._edges) @ (came * each).sum(axis=1) / 4
        return float((flows.cost[-1] + by_chance) * dt / HOUR)
