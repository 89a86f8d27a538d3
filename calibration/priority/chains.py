"""A minor stream's queue as a Markov chain: Poisson arrivals, and Poisson chances to leave.

Source: Brilon, "Time dependent delay at unsignalized intersections", ISTTT 17, 2007, eqs 15 to 23.
His chain takes a minute's arrivals and then its departures, so it misses queues that come and go
within the minute: at half of 600 veh/h it gives 2.5 s for 6 s. The continuous chain is our
addition, and is exact for the M/M/1 queue. Everything is in seconds and vehicles a second.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sliproad.calibration.priority.formulas import Period
from sliproad.sim.arrays import Floats

_STEP = 60.0
_NEGLIGIBLE = 1e-12
_DEVIATIONS = 7


class Queue(NamedTuple):
    """Delays are per arrival, and like lengths leave out the first position."""

    delay_of_arrivals: float
    """Definition D2, with the last period's capacity until the queue has gone."""
    overall: Floats
    """The chance of each length at the end of a step, over all steps."""


def percentile(chances: Floats, per_cent: float) -> int:
    """The length that is not exceeded with this chance."""
    return int(np.searchsorted(chances.cumsum(), per_cent / 100))


def minute_chain(periods: Sequence[Period], initial_queues: Sequence[int] = (0,)) -> Queue:
    """The paper's chain. Each of `initial_queues` is as likely as the others."""
    chances, arrivals = _start(periods, initial_queues)
    lengths, overall = np.arange(len(chances)), np.zeros(len(chances))
    for period, step, count in _steps(periods):
        coming, going = _poisson(period.demand * step), _poisson(period.capacity * step)
        for _ in range(count):
            chances = _after_minute(chances, coming, going)
            overall += step * chances
    within, draining, rest = float(overall @ lengths), chances, 0.0
    going = _poisson(periods[-1].capacity * _STEP)
    while draining @ lengths > 1e-9:
        draining = _after_minute(draining, np.ones(1), going)
        rest += _STEP * float(draining @ lengths)
    return Queue((within + rest) / arrivals, overall / overall.sum())


def continuous_chain(periods: Sequence[Period], initial_queues: Sequence[int] = (0,)) -> Queue:
    """By uniformisation. `initial_queues` count the vehicle in first position too."""
    chances, arrivals = _start(periods, initial_queues)
    present = np.arange(len(chances))
    behind, overall, within = np.maximum(present - 1, 0), np.zeros(len(chances)), 0.0
    for period, step, count in _steps(periods):
        rate = period.demand + period.capacity
        events = _poisson(rate * step)
        # The time in a step that passes after exactly so many events.
        spells = (1 - events.cumsum()) / rate
        for _ in range(count):
            state, chances = chances, np.zeros(len(chances))
            for chance, spell in zip(events, spells, strict=True):
                chances += chance * state
                within += float(spell * (state @ behind))
                state = _after_event(state, period.demand / rate)
            overall += step * chances
    rest = float(chances @ (present * behind)) / (2 * periods[-1].capacity)
    return Queue((within + rest) / arrivals, np.bincount(behind, overall) / overall.sum())


def _start(periods: Sequence[Period], initial_queues: Sequence[int]) -> tuple[Floats, float]:
    """With room for any queue that is at all likely; and the arrivals expected."""
    arrivals = sum(period.arrivals for period in periods)
    growth = sum(max(period.arrivals - period.can_serve, 0) for period in periods)
    spread = math.sqrt(arrivals + sum(period.can_serve for period in periods))
    size = math.ceil(max(initial_queues) + growth + _DEVIATIONS * (spread + 1))
    counts = np.bincount(np.array(initial_queues, dtype=int), minlength=size)
    return counts / counts.sum(), arrivals


def _steps(periods: Sequence[Period]) -> Iterator[tuple[Period, float, int]]:
    for period in periods:
        count = max(round(period.duration / _STEP), 1)
        yield period, period.duration / count, count


def _poisson(mean: float) -> Floats:
    from scipy.stats import poisson

    most = poisson.isf(_NEGLIGIBLE, mean) if mean else 0
    chances: Floats = poisson.pmf(np.arange(most + 2), mean)
    return chances / float(chances.sum())


def _after_minute(chances: Floats, coming: Floats, going: Floats) -> Floats:
    unbounded, zero = np.convolve(chances, np.convolve(coming, going[::-1])), len(going) - 1
    return np.append(unbounded[: zero + 1].sum(), unbounded[zero + 1 : zero + len(chances)])


def _after_event(chances: Floats, arriving: float) -> Floats:
    after = np.zeros(len(chances))
    after[1:] = arriving * chances[:-1]
    after[:-1] += (1 - arriving) * chances[1:]
    after[0] += (1 - arriving) * chances[0]
    return after
