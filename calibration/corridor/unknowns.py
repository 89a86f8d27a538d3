"""Named blocks of numbers with normal priors, and the search for their most likely values."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from sliproad.sim.arrays import Floats

Values = dict[str, Floats]
Cost = Callable[[Values], tuple[float, Values]]
"""Gives its slopes too."""


class Block(NamedTuple):
    """Logarithms of multipliers. Each field but `centre` is one number, or one for each."""

    centre: Floats
    spread: Floats | float
    stride: Floats | float
    """About the least change that the data would notice. It scales the search."""
    low: Floats | float = -5.0
    high: Floats | float = 5.0
    roughness: float = np.inf
    """The spread of the change from one interval to the next."""

    def cost(self, values: Floats) -> tuple[float, Floats]:
        """The prior's, and its slopes."""
        off = values - self.centre
        steps, slopes = np.diff(off) / self.roughness, off / np.square(self.spread)
        total = float((off * slopes).sum() + (steps**2).sum()) / 2
        slopes[..., 1:] += steps / self.roughness
        slopes[..., :-1] -= steps / self.roughness
        return total, slopes


def prior_cost(blocks: Mapping[str, Block], values: Values) -> float:
    """That of all the blocks."""
    return sum(block.cost(values[name])[0] for name, block in blocks.items())


def most_likely(
    cost: Cost, blocks: Mapping[str, Block], start: Values, rounds: int, reach: float = np.inf
) -> Values:
    """`start` with new values for the `blocks`. A move of `reach` strides costs a half."""

    def joined(field: Callable[[str, Block], Floats | float]) -> Floats:
        parts = [np.broadcast_to(field(n, b), b.centre.shape).ravel() for n, b in blocks.items()]
        return np.concatenate(parts)

    origin, strides = joined(lambda name, _: start[name]), joined(lambda _, b: b.stride)
    cuts = np.cumsum([block.centre.size for block in blocks.values()])[:-1]

    def values_at(moves: Floats) -> Values:
        parts = zip(blocks.items(), np.split(origin + moves * strides, cuts), strict=True)
        return start | {name: part.reshape(block.centre.shape) for (name, block), part in parts}

    def total(moves: Floats) -> tuple[float, Floats]:
        values = values_at(moves)
        found, slopes = cost(values)
        priors = {name: block.cost(values[name]) for name, block in blocks.items()}
        found += sum(prior for prior, _ in priors.values()) + float(moves @ moves) / reach**2 / 2
        slope = joined(lambda name, _: slopes.get(name, 0.0) + priors[name][1])
        return found, slope * strides + moves / reach**2

    low, high = joined(lambda _, b: b.low), joined(lambda _, b: b.high)
    bounds = Bounds((low - origin) / strides, (high - origin) / strides)
    options = {"maxiter": rounds, "maxcor": 30, "ftol": 1e-7}
    found = minimize(total, 0 * origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return values_at(found.x)
