"""The upper level: each price rises with the excess of its own total (Pue's section 7.1).

The steps shrink by a rule that is fixed in advance, so no cell needs to know the dual value.
"""

import math

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import entry_point

_STEADY = 10


def shrinking(iteration: int) -> float:
    """As a share of the first step. Ours falls with the root of the iteration, and his with it."""
    return 1 / math.sqrt(1 + iteration / _STEADY)


@entry_point
def raise_prices(prices: Floats, excess: Floats, stride: Floats, free_flow: Floats) -> None:
    """`stride` and `free_flow` hold for every step.

    At its free-flow value a price leaves its cell indifferent (section 7.4), and most belong there.
    So a price that would cross that value stops on it, where it would otherwise swing for ever.
    """
    for step in range(prices.shape[0]):
        for cell in range(prices.shape[1]):
            for which in range(prices.shape[2]):
                old, kink = prices[step, cell, which], free_flow[cell, which]
                new = old + stride[cell, which] * excess[step, cell, which]
                prices[step, cell, which] = kink if (old - kink) * (new - kink) < 0 else new
