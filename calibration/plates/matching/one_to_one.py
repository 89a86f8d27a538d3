"""The probability of each possible journey, given that a sighting belongs to at most one.

Belief propagation over the pairs of sightings: each pair's odds are discounted by its rivals for
the first sighting, and by its rivals for the second, in turn.
"""

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.jit.compiler import cached


@cached
def probabilities(
    first: Integers, second: Integers, odds: Floats, free: Floats, sightings: int, sweeps: int
) -> Floats:
    """`odds` are of each pair against neither sighting having a partner.

    `free` is the belief that no rival takes the pair's second sighting. It starts at 1, and is
    updated in place so that the next call can go on from there.
    """
    claims = np.empty(len(odds))
    for sweep in range(sweeps + 1):
        offers = np.zeros(sightings)
        for pair in range(len(odds)):
            offers[first[pair]] += odds[pair] * free[pair]
        if sweep == sweeps:
            for pair in range(len(odds)):
                claims[pair] = odds[pair] * free[pair] / (1 + offers[first[pair]])
            break
        claimed = np.zeros(sightings)
        for pair in range(len(odds)):
            rivals = max(offers[first[pair]] - odds[pair] * free[pair], 0.0)
            claims[pair] = odds[pair] / (1 + rivals)
            claimed[second[pair]] += claims[pair]
        for pair in range(len(odds)):
            free[pair] = 1 / (1 + max(claimed[second[pair]] - claims[pair], 0.0))
    return claims
