"""Hill climbing: Ghali (1991), Assignment and control in road traffic networks, 6.5.

With routes fixed, one signal's greens are varied at a time, and all traffic is driven through the
queues again. A change stands if the total time falls. Otherwise the opposite one is tried. So it
cannot find a gain that needs two signals to change together.

Ours: a change gives one stage green at the others' expense, first in all time slices together and
then in ever shorter runs of them, for as long as the trials last.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sliproad.controllers.planning.policies.signals import PolicySignal, Signals
from sliproad.sim.arrays import Floats, Integers

Cost = tuple[float, float]

_STEPS = 0.16, 0.04, 0.01
"""As shares of the cycle."""
_TRIALS, _TRIALS_A_STAGE = 150, 6
_LEAST_GAIN = 1e-5


def climb(
    signals: Signals, greens: Floats, loads: Floats, cost: Callable[[Floats], Cost]
) -> Floats:
    """Greens that cost no more than these. Both they and the `loads` have a row for each slice."""
    least, trials = cost(greens), max(_TRIALS, _TRIALS_A_STAGE * signals.stages)
    for site, stage, rows, step in _moves(signals, loads):
        for change in (step, -step):
            before = greens
            while not np.allclose(trial := _moved(greens, site, stage, rows, change), greens):
                stuck, time = cost(trial)
                trials -= 1
                if (stuck, time * (1 + _LEAST_GAIN)) >= least:
                    break
                greens, least = trial, (stuck, time)
            if greens is not before:
                break
        if trials <= 0:
            break
    return greens


def _moves(signals: Signals, loads: Floats) -> Iterator[tuple[PolicySignal, int, Integers, float]]:
    for halvings in range(len(loads).bit_length() + 1):
        for step in _STEPS:
            for site in signals.sites:
                busy = np.flatnonzero(loads[:, site.groups].any(axis=1))
                if 2**halvings >= 2 * len(busy):
                    continue
                count = len(site.staging.stages)
                # The first change covers the idle slices too, into which a queue may spread.
                runs = np.array_split(busy, 2**halvings) if halvings else [np.arange(len(loads))]
                for rows in runs:
                    for stage in range(count if count > 2 else count - 1):
                        yield site, stage, rows, step


def _moved(greens: Floats, site: PolicySignal, stage: int, rows: Integers, change: float) -> Floats:
    spare = greens[rows, site.stages] - site.staging.min_greens
    total = spare.sum(axis=1)
    own = np.clip(spare[:, stage] + change * site.cycle(greens[rows]), 0.0, total)
    spare += 1e-9
    spare[:, stage] = 0.0
    spare *= ((total - own) / spare.sum(axis=1))[:, None]
    spare[:, stage] = own
    moved = greens.copy()
    moved[rows, site.stages] = site.staging.min_greens + spare
    return moved
