"""The table `signals`: what each group was shown, and from when to when."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.network.programs import GREEN_LETTERS, Period, Program, Timing
from sliproad.sim.results.long_tables import Batches

_COLUMNS = {"signal": "str", "group": "str", "state": "str", "begin_s": float, "end_s": float}

_Log = list[tuple[float, str | Timing]]


def signals_table(heads: dict[str, SignalHead], now: float) -> Batches:
    """A batch for each signal, made when it is read from the far shorter log of its plans."""
    logs = [(head.program, list(head.log)) for head in heads.values()]
    return lambda: (_rows(program, log, now) for program, log in logs)


def timing_shown(head: SignalHead, begin: float, end: float) -> Timing:
    """The plan that it ran all through a period, or else all that it showed, as one long cycle."""
    log = [entry for entry in _log_from(head, begin) if entry[0] < end]
    if len(log) == 1 and isinstance(log[0][1], Timing):
        return log[0][1]
    changes = pairwise([*_states(log, begin, end), (end, "")])
    return Timing(
        tuple(Period(until - time, state) for (time, state), (until, _) in changes), begin
    )


def _log_from(head: SignalHead, begin: float) -> _Log:
    return head.log[max(bisect_right(head.log, begin, key=lambda entry: entry[0]) - 1, 0) :]


def red_throughout(head: SignalHead, begin: float, end: float) -> list[bool]:
    """For each light, whether it had no green in a period."""
    shown = {state for _, state in _states(_log_from(head, begin), begin, end)}
    lights = range(len(head.program.groups))
    return [not any(state[light] in GREEN_LETTERS for state in shown) for light in lights]


def _rows(program: Program, log: _Log, now: float) -> pd.DataFrame:
    changes: list[list[tuple[float, str]]] = [[] for _ in program.groups]
    for time, state in _states(log, log[0][0], now):
        for own, letter in zip(changes, state, strict=True):
            if not own or own[-1][1] != letter:
                own.append((time, letter))
    rows = [
        (program.name, group, letter, begin, until)
        for group, own in zip(program.groups, changes, strict=True)
        for (begin, letter), (until, _) in pairwise([*own, (now, "")])
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _states(log: _Log, begin: float, end: float) -> Iterator[tuple[float, str]]:
    for (time, shown), (until, _) in pairwise([*log, (end, "")]):
        time, until = max(time, begin), min(until, end)
        while time < until:
            if not isinstance(shown, Timing):
                yield time, shown
                break
            number, ends = shown.at(time)
            yield time, shown.periods[number].state
            time = ends
