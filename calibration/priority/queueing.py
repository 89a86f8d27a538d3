"""A minor stream's delay in a peak that may exceed its capacity: closed forms and Markov chains.

Source: Brilon, "Time dependent delay at unsignalized intersections", ISTTT 17, 2007. Each formula
is a *blend* of the steady M/M/1 queue and the deterministic one. *Delay* is the time spent queuing
behind the first position. Everything is in seconds and vehicles a second.

Departures: the paper gives A1 no initial queue, so it gets the shift that A2 has. With a long
initial queue near saturation the formulas are out by 20 to 30%: use the continuous chain.

His chain (eqs 15 to 23) takes a minute's Poisson arrivals and then its departures, so it misses
queues that come and go within the minute: at half of 600 veh/h it gives 2.5 s for 6 s. The
continuous chain is our addition, and is exact for the M/M/1 queue.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats

BLENDS = ("a1", "a2", "a3")
"""Additive in saturation (eq 12); multiplicative in it (eq 13, which is Akçelik and Troutbeck's);
and additive in reserve capacity (eq 14)."""
_STEP = 60.0
_NEGLIGIBLE = 1e-12
_DEVIATIONS = 7


class Period(NamedTuple):
    """A time of steady demand and capacity."""

    demand: float
    capacity: float
    duration: float

    @property
    def saturation(self) -> float:
        """Demand over capacity."""
        return self.demand / self.capacity

    @property
    def arrivals(self) -> float:
        """The number expected."""
        return self.demand * self.duration

    @property
    def can_serve(self) -> float:
        """The number that could leave."""
        return self.capacity * self.duration


def delay_of_arrivals(peak: Period, blend: str = "a2", initial_queue: float = 0) -> float:
    """Definition D2: until the peak's last arrival is served, per arrival (eqs 26 to 28).

    The peak must have arrivals, and be able to serve more than its `initial_queue`.
    """
    x, served, capacity = peak.saturation, peak.can_serve, peak.capacity
    shift = initial_queue / served + initial_queue / (served - initial_queue)
    excess = served * (x - 1 + shift)
    blended = {
        "a1": excess + 2 + math.sqrt((excess + 2) ** 2 + 8 * x * served),
        "a2": excess + math.sqrt(excess**2 + 8 * x * served),
        "a3": excess - 2 + math.sqrt((excess + 2) ** 2 + 8 * served),
    }
    return blended[blend] / (4 * capacity) + initial_queue**2 / (2 * capacity) / peak.arrivals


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
            chances = _changed(chances, np.convolve(coming, going[::-1]), len(going) - 1)
            overall += step * chances
    within, draining, rest = float(overall @ lengths), chances, 0.0
    going = _poisson(periods[-1].capacity * _STEP)
    while draining @ lengths > 1e-9:
        draining = _changed(draining, going[::-1], len(going) - 1)
        rest += _STEP * float(draining @ lengths)
    return Queue((within + rest) / arrivals, overall / overall.sum())


def continuous_chain(periods: Sequence[Period], initial_queues: Sequence[int] = (0,)) -> Queue:
    """By uniformisation. `initial_queues` count the vehicle in first position too."""
    chances, arrivals = _start(periods, initial_queues)
    present = np.arange(len(chances))
    behind, overall, within = np.maximum(present - 1, 0), np.zeros(len(chances)), 0.0
    for period, step, count in _steps(periods):
        rate = period.demand + period.capacity
        events, changes = _poisson(rate * step), np.array([period.capacity, 0, period.demand])
        # The time in a step that passes after exactly so many events.
        spells = (1 - events.cumsum()) / rate
        for _ in range(count):
            state, chances = chances, np.zeros(len(chances))
            for chance, spell in zip(events, spells, strict=True):
                chances += chance * state
                within += float(spell * (state @ behind))
                state = _changed(state, changes / rate, 1)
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


def _changed(chances: Floats, changes: Floats, fall: int) -> Floats:
    """After a step whose `changes` of length begin with its greatest `fall`. None goes below 0."""
    unbounded = np.convolve(chances, changes)
    return np.append(unbounded[: fall + 1].sum(), unbounded[fall + 1 : fall + len(chances)])
