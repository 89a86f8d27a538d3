"""Each driver's own parameters, drawn from the spread of the vehicle type.

Correlated ones are joined by a Gaussian copula, so each keeps its own distribution.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Departures
from sliproad.sim.errors import unknown
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.scenario.fields import Spread
from sliproad.sim.scenario.vehicles import SPREAD_FLOORS, VehicleType

Spreads = Mapping[str, Spread[float]]


def draw_drivers(departures: Departures, more: Sequence[Spreads] = ()) -> dict[str, Floats]:
    """For each parameter that may be spread, its value for every vehicle. `more` is by type."""
    drawn = {name: np.zeros(len(departures.time)) for name in (*SPREAD_FLOORS, "speed_rank")}
    kinds = list(departures.vehicle_types.values())
    for number in np.unique(departures.vehicle_type):
        group, kind = np.flatnonzero(departures.vehicle_type == number), kinds[number]
        spreads = {name: getattr(kind, name) for name in SPREAD_FLOORS}
        spreads |= more[number] if more else {}
        ranks = [draw(departures.key[group], Purpose.DRIVER, n) for n in range(len(spreads))]
        if kind.correlations:
            ranks = ndtr(mixing(kind, list(spreads)) @ ndtri(ranks))
        drawn["speed_rank"][group] = ranks[list(spreads).index("speed_factor")]
        for (name, spread), own in zip(spreads.items(), ranks, strict=True):
            drawn.setdefault(name, np.zeros(len(departures.time)))[group] = quantiles(spread, own)
    journeys = [source.journey for source in departures.sources]
    own = np.array([(j.speed_factor, j.min_speed_factor) for j in journeys], dtype=float)
    if not np.isnan(own).all():
        exact, least = own[departures.source].T
        factors = np.where(np.isnan(exact), drawn["speed_factor"], exact)
        drawn["speed_factor"] = np.fmax(factors, least)
    return drawn


def mixing(kind: VehicleType, names: list[str]) -> Floats:
    """The Cholesky factor of its correlations. Raises ValueError if there can be none such."""
    matrix = np.eye(len(names))
    for one, others in kind.correlations.items():
        for other, correlation in others.items():
            for name in {one, other} - set(names):
                raise ValueError(unknown("parameter", name, names))
            pair = names.index(one), names.index(other)
            if matrix[pair] not in (0, correlation):
                raise ValueError(f"{one} and {other} cannot have two correlations, or be the same.")
            matrix[pair] = matrix[pair[::-1]] = correlation
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        raise ValueError("they contradict one another, so no drivers can have them all.") from None


def quantiles(spread: Spread[float], ranks: Floats) -> Floats | float:
    """The values at some ranks between 0 and 1."""
    if not spread.sd:
        return spread.mean
    low, high = ndtr([spread.deviations(spread.low), spread.deviations(spread.high)])
    values: Floats = spread.at(ndtri(low + ranks * (high - low)))
    return np.clip(values, spread.low, spread.high)
