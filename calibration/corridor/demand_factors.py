"""Demand kept near its prior: factors on each origin, each destination and each route.

An origin's flow is its prior times a factor for each interval. It is shared among its routes as in
the prior, weighted by a factor for each destination and interval and one for each route. That is
the form which maximum entropy gives under counts, and it cannot turn a flow negative or open a
route that the prior leaves empty.
"""

from collections.abc import Callable

import numpy as np

from sliproad.calibration.corridor.demand import RouteDemand
from sliproad.calibration.corridor.unknowns import Block, Values
from sliproad.sim.arrays import Floats
from sliproad.sim.units import HOUR

_ROUGHNESS = 0.15
"""Of a factor's logarithm over a quarter of an hour."""
_LEAST = 1e-12


class DemandFactors:
    """`spread` is how far, as a logarithm, the prior may be off over an hour."""

    def __init__(self, demand: RouteDemand, spread: float) -> None:
        self._prior, self._fixed = demand.prior, demand.fixed
        self._scale = demand.network.scenario.demand_scale
        self._origin, self._destination = (
            np.unique([route[end] for route in demand.routes], return_inverse=True)[1]
            for end in (0, -1)
        )
        self._sent = _sums(self._origin, self._prior)
        interval = float(np.median(np.diff(demand.edges)))

        def factors(flows: Floats) -> Block:
            vehicles = flows.mean(axis=1, keepdims=True) * interval
            return Block(
                np.zeros_like(flows),
                spread * np.sqrt(max(HOUR / interval, 1.0)),
                stride=np.clip(0.5 / np.sqrt(vehicles + 1), 0.01, 0.1),
                roughness=_ROUGHNESS * np.sqrt(interval / 900),
            )

        self.blocks = {
            "origins": factors(self._sent),
            "destinations": factors(_sums(self._destination, self._prior)),
            "routes": Block(np.zeros((len(self._prior), 1)), spread, stride=0.05),
        }

    def stated(self, values: Values) -> Floats:
        """The rates as a scenario states them, by route and interval."""
        weights = self._prior * np.exp(values["destinations"][self._destination] + values["routes"])
        totals = np.maximum(_sums(self._origin, weights), _LEAST)
        rates: Floats = weights * (self._sent * np.exp(values["origins"]) / totals)[self._origin]
        return rates

    def rates(self, values: Values) -> tuple[Floats, Callable[[Floats], Values]]:
        """All that sets out, and a function from a cost's slopes in that to those in `values`."""
        rates = self._scale * self.stated(values)

        def slopes(by_rate: Floats) -> Values:
            by_log = by_rate * rates
            by_origin = _sums(self._origin, by_log)
            mean = by_origin / np.maximum(_sums(self._origin, rates), _LEAST)
            by_weight = by_log - rates * mean[self._origin]
            return {
                "origins": by_origin,
                "destinations": _sums(self._destination, by_weight),
                "routes": by_weight.sum(axis=1, keepdims=True),
            }

        return rates + self._fixed, slopes


def _sums(group: np.ndarray, rows: Floats) -> Floats:
    sums = np.zeros((group.max(initial=-1) + 1, rows.shape[1]))
    np.add.at(sums, group, rows)
    return sums
