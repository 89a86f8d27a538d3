"""Solves the programme with HiGHS.

A binary for every limit of every flow would make it many times larger. So flows start unpinned,
which gives a lower bound. The plan is then replayed in the link model, where nobody is held back,
which gives an upper one. While the two differ, the flows that were held back are pinned, and it is
solved again. A local search gives the first plan to beat.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.timing.highs import Attempt, Effort
from sliproad.controllers.timing.link_model import LinkModel, load
from sliproad.controllers.timing.local_search import improve
from sliproad.controllers.timing.programme import Programme
from sliproad.controllers.timing.switching import SLACK, Schedule, Switching, lights_of, replay

_TRIALS_AT_ONCE, _SWEEPS = 500, 12
_SEARCH_SHARE = 0.4


class Solution(NamedTuple):
    """The best plan, and a value that none can be below: infinity if there is none."""

    plan: Schedule
    bound: float
    finished: bool
    nodes: int
    binaries: int


def _searched(
    model: LinkModel, signals: Sequence[Switching], sequences: Sequence[Any], deadline: float
) -> Schedule:
    """Safe sequences after a local search, signal by signal."""
    sequences = [sequence.copy() for sequence in sequences]
    lights = lights_of(model, signals, sequences)[0]
    flows = load(model, lights)
    for sweep in range(1, _SWEEPS + 1):
        before = [sequence.copy() for sequence in sequences]
        for signal, sequence in zip(signals, sequences, strict=True):
            if time.monotonic() < deadline:
                improve(model, signal, sequence, lights, flows, sweep * _TRIALS_AT_ONCE)
        if all(map(np.array_equal, before, sequences)):
            break
    return replay(model, signals, sequences)


def solve(
    model: LinkModel,
    signals: Sequence[Switching],
    start: Sequence[Any],
    effort: Effort,
    *,
    least_overrun: bool = False,
) -> Solution:
    """The least delay within the queue bounds, or else the least sum of the links' overruns."""
    began = time.monotonic()
    deadline = began + effort.seconds
    best = _searched(model, signals, start, began + _SEARCH_SHARE * effort.seconds)
    programme = Programme(model, signals)
    pinned = np.zeros(model.steps * len(model.links), dtype=bool)

    def value(plan: Schedule) -> float:
        if least_overrun:
            return float(plan.overrun.sum()) if plan.allowed else math.inf
        return plan.delay if plan.feasible else math.inf

    bound, nodes = 0.0, 0
    while True:
        attempt = Attempt(programme, pinned, least_overrun)
        left = None if effort.nodes is None else max(effort.nodes - nodes, 1)
        values = attempt.run(best, Effort(effort.gap, deadline - time.monotonic(), left))
        bound, nodes = max(bound, attempt.bound), nodes + attempt.nodes
        if values is not None:
            sequences = [values[stages].argmax(axis=1) for stages in programme.stages]
            best = min(best, replay(model, signals, sequences), key=value)
        close = value(best) - bound <= effort.gap * value(best) + SLACK * (1 + value(best) / 100)
        finished = bound == math.inf or (value(best) < math.inf and close)
        spent = time.monotonic() >= deadline or nodes >= (effort.nodes or math.inf)
        if finished or spent or values is None or not attempt.optimal:
            break
        spare = np.full(len(pinned), np.inf)
        np.minimum.at(spare, programme.owners, programme.limits.at(values))
        if not (held := (spare > SLACK) & ~pinned).any():
            break
        # Pinned in one step, a link is apt to be held back in the next.
        pinned |= np.tile(held.reshape(model.steps, -1).any(axis=0), model.steps)
    return Solution(best, min(bound, value(best)), finished, nodes, attempt.binaries)
