"""What priority may do to a fixed plan: lengthen this stage, or shorten those before a bus's.

Chiou, Wang and Lan (2007), for a bus that is detected L seconds before the line and needs H to
clear:

    in green, with GR left:           extend by H − GR, within the maximum green
    in red, with RR + AR until green: cut RR + AR − L, keeping the others' minimum greens

Ours: any number of stages. An extension that the maximum green would cut short is refused, since
the bus would miss it. The paper makes up for nothing afterwards. To keep its offset, a signal may
instead pay the time back: an early green ends when it would have, and each later stage gives or
takes up to a fifth of its own green.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached
from sliproad.sim.network.programs import Program, Timing

_MARGIN = 1.0
"""Seconds that a cut leaves of the present green, so that the plan itself ends it."""
_PAID_BACK = 0.2


class Cycle(NamedTuple):
    """A plan by its stages, in order and in seconds."""

    greens: Floats
    least: Floats
    most: Floats
    intergreens: Floats
    """After each."""
    service: Floats
    """(stages, queues): the saturation flow in vehicles a second."""


class Moment(NamedTuple):
    """Where a signal is in its cycle."""

    stage: int
    age: float
    remaining: float


class Ledger:
    """What priority has done to a signal, and has yet to do."""

    lateness: float
    to_cut: float
    queue: int  # of the bus that the cut is for
    early: bool  # that bus's green is to begin early
    settled: bool  # this stage has paid back what it will, or was changed for a bus
    kept_until: float  # the age up to which this stage is promised to a bus


def steady_periods(plan: Timing) -> list[int]:
    """The numbers of the periods that are stages."""
    return [number for number, period in enumerate(plan.periods) if period.steady]


def cycle_of(program: Program, plan: Timing, service: Any) -> Cycle:
    """`service` gives the queues' saturation flows in a state."""
    numbers = steady_periods(plan)
    of_stage = {s.state: (s.min_green, s.max_green) for s in program.stages.values()}
    periods = [plan.periods[number] for number in numbers]
    greens = np.array([period.duration for period in periods])
    bounds = [of_stage.get(p.state, (p.duration, p.duration)) for p in periods]
    ends = np.array(plan.ends)[numbers]
    between = np.append(ends[1:], ends[0] + plan.cycle) - np.roll(greens, -1) - ends
    least, most = np.array(bounds, dtype=float).T
    rates = np.array([service(period.state) for period in periods], dtype=float)
    return Cycle(greens, np.minimum(least, greens), np.maximum(most, greens), between, rates)


@cached
def spare(cycle: Cycle, now: Moment, kept_until: float) -> float:
    """What can be cut from the present stage."""
    needed = max(max(cycle.least[now.stage], kept_until) - now.age, _MARGIN)
    return float(max(now.remaining - needed, 0.0))


@cached
def red_time(cycle: Cycle, stage: int, queue: int) -> tuple[float, float]:
    """From the end of a stage to a queue's next green, and how much of that can be cut."""
    count, time, cuttable = len(cycle.greens), cycle.intergreens[stage], 0.0
    for later in range(stage + 1, stage + count):
        if cycle.service[later % count, queue] > 0:
            break
        time += cycle.greens[later % count] + cycle.intergreens[later % count]
        cuttable += cycle.greens[later % count] - cycle.least[later % count]
    return time, cuttable


@cached
def wanted(
    cycle: Cycle, ledger: Ledger, now: Moment, queue: int, to_line: float, to_clear: float
) -> float:
    """The extension that a bus needs, or less than zero for a cut, beyond what has been granted."""
    if cycle.service[now.stage, queue] > 0:
        goes_on = cycle.service[(now.stage + 1) % len(cycle.greens), queue] > 0
        too_long = now.age + to_clear > cycle.most[now.stage] + 1e-6
        return 0.0 if goes_on or too_long else max(to_clear - now.remaining, 0.0)
    if ledger.to_cut > 0 or not cycle.service[:, queue].any():
        return 0.0
    time, cuttable = red_time(cycle, now.stage, queue)
    cuttable += spare(cycle, now, ledger.kept_until)
    return -max(min(now.remaining + time - to_line, cuttable), 0.0)


@cached
def adjustment(cycle: Cycle, ledger: Ledger, now: Moment, keep_offset: bool) -> float:
    """The seconds by which to change the present stage, for a cut or to get back in step."""
    change, for_bus = 0.0, cycle.service[now.stage, ledger.queue] > 0
    if ledger.to_cut > 0 and not for_bus:
        change = -min(ledger.to_cut, spare(cycle, now, ledger.kept_until))
        ledger.to_cut += change
        ledger.settled = True
    elif not ledger.settled and (for_bus or not ledger.early):
        share = np.inf if ledger.early else _PAID_BACK * cycle.greens[now.stage]
        longest = max(min(cycle.most[now.stage] - now.age - now.remaining, share), 0.0)
        shortest = -min(spare(cycle, now, ledger.kept_until), share)
        change = min(max(-ledger.lateness, shortest), longest) if keep_offset else 0.0
        ledger.to_cut, ledger.early, ledger.settled = 0.0, False, True
    ledger.lateness += change
    return change
