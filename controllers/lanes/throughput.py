"""The lanes that maximise throughput, where demand is unlimited and the barrier moves for nothing.

Caccetta, Foulds and Rumchev (2006), Models of bridge lane direction specification:

    maximise the sum over periods and directions of   traffic per lane × lanes ^ power

with power 1 in the linear model and 2 in the quadratic. The periods are independent, as the paper
shows, so we try each split in each period where it uses a solver. A tie leaves the barrier be.
"""

from collections.abc import Sequence

import numpy as np

from sliproad.sim.arrays import Floats

POWERS = {"linear": 1, "quadratic": 2}


def most_throughput(
    per_lane: Floats, lanes: int, splits: Sequence[int], power: int
) -> tuple[list[int], Floats]:
    """The first direction's lanes in each period, and the throughput of each direction.

    `per_lane` has a row for each period and a column for each direction. `splits` are the numbers
    of lanes that the first direction may have.
    """
    weights = np.array([[split, lanes - split] for split in splits], dtype=float) ** power
    gains = per_lane @ weights.T
    best = np.isclose(gains, gains.max(axis=1, keepdims=True), rtol=1e-12, atol=0)
    # Leading ties take the first split that matters.
    current = next((int(row.argmax()) for row in best if not row.all()), len(splits) // 2)
    chosen = []
    for row in best:
        current = current if row[current] else int(row.argmax())
        chosen.append(current)
    return [splits[index] for index in chosen], (per_lane * weights[chosen]).sum(axis=0)
