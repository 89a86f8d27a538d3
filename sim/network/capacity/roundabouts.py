"""Entries to roundabouts, and bypasses that give way (chapter 22), from each one's own gaps.

The Manual's curves, such as 1,380 exp(-0.00102 v) for one lane, are Siegloch's formula with a
critical gap and a follow-up time measured in the United States. Pedestrians are left out.
"""

from functools import lru_cache

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.streams import Streams, Weights

_CAR_EQUIVALENT = 2.0
"""Of a heavy vehicle."""


def siegloch(circulating: Floats, critical_gap: Floats, follow_up: Floats) -> Floats:
    """The capacity of one entry lane. Both flows are of cars."""
    least_gap = np.maximum(critical_gap - follow_up / 2, 0.0)
    return np.exp(-least_gap * circulating) / np.maximum(follow_up, 1e-9)


def circulating_weights(streams: Streams, stream: int) -> dict[int, float]:
    """All lanes that circulate past an entry count against it."""
    return {s: 1.0 for other in streams.priority_over(stream) for s in streams.beside(other.stream)}


@lru_cache(maxsize=1)
def _layout(streams: Streams) -> tuple[list[int], Weights]:
    own = streams.of("roundabout")
    return own, Weights([circulating_weights(streams, stream) for stream in own])


def roundabout_capacities(
    streams: Streams, flows: Floats, heavy: Floats, saturation: Floats
) -> dict[int, float]:
    """For each stream that enters a ring."""
    (own, weights), cars = _layout(streams), 1 + (_CAR_EQUIVALENT - 1) * heavy
    circulating = weights @ (flows * cars)
    capacity = siegloch(circulating, streams.critical_gap[own], streams.follow_up[own]) / cars[own]
    return dict(zip(own, np.minimum(capacity, saturation[own]).tolist(), strict=True))
