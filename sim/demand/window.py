"""Warns of demand whose times do not fit the period that is run.

Demand that is already running at the start, or goes on past the end, is in order.
"""

import math
from collections.abc import Iterable

from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.demand.sources import Source
from sliproad.sim.scenario.demand import Journey, Stream, Trip
from sliproad.sim.scenario.fields import Steps
from sliproad.sim.scenario.schema import Scenario, Timing
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import HOUR, clock

_MOST_NAMES = 3
_LATE = 3 * HOUR
"""No one means to simulate this long from midnight before the first time that they state."""


def window_warnings(scenario: Scenario, sources: list[Source]) -> list[str]:
    """At most one warning of each kind, however many sources it concerns."""
    start = scenario.time.start
    stop = math.inf if scenario.time.stop is None else scenario.time.stop
    outside: dict[str, list[str]] = {"flow": [], "trip": [], "OD row": []}
    profiles = {
        dotted(["turns", link, target]): steps
        for link, shares in scenario.turns.items()
        for target, steps in shares.items()
    }
    for source in sources:
        journey = source.journey
        if _is_outside(journey, start, stop):
            kind = "trip" if isinstance(journey, Trip) else "OD row" if source.row else "flow"
            outside[kind].append(source.row or source.name)
        elif isinstance(journey, Stream):
            profiles[source.key] = journey.flow
    warnings = _missing_start(scenario.time, sources)
    if counts := [_counted(kind, names) for kind, names in outside.items() if names]:
        period = f"from {clock(start)}" + (f" to {clock(stop)}" if stop < math.inf else "")
        warnings.append(f"Demand outside the run {period} is left out: {', '.join(counts)}.")
    if past := [key for key, steps in profiles.items() if _is_past(steps, start)]:
        warnings.append(
            f"Every time in {_counted('profile', past)} is before the start at {clock(start)}, so "
            "the last value holds throughout. Times count from midnight, not from the start."
        )
    return warnings


def _is_outside(journey: Journey, start: float, stop: float) -> bool:
    if isinstance(journey, Trip):
        return not start <= journey.depart < stop
    assert isinstance(journey, Stream)
    if journey.count == 0 or not any(rate for _, rate in journey.flow):
        return False
    begin = start if journey.begin is None else journey.begin
    end = stop if journey.end is None else min(journey.end, stop)
    if start <= begin == end < stop:
        return False
    before = Schedule(journey, begin, min(start, end), 1.0).expected if begin < start else 0.0
    return Schedule(journey, begin, end, 1.0).expected <= before + 1e-9


def _is_past(steps: Steps, start: float) -> bool:
    """One time alone is a flow that is already running, unless it is nearer to midnight."""
    last = steps[-1][0]
    return 0 < last < (start if len(steps) > 1 else start / 2)


def _missing_start(timing: Timing, sources: list[Source]) -> list[str]:
    if "start" in timing.model_fields_set or timing.end is None:
        return []
    first = min((at for source in sources for at in _stated_times(source.journey)), default=0.0)
    if not _LATE <= first < timing.end:
        return []
    return [
        f"time.start is not given, so the run starts at 00:00, although the demand's first time "
        f'is {clock(first)}. Add start = "{clock(first)}", or "00:00" if that is meant.'
    ]


def _stated_times(journey: Journey) -> Iterable[float]:
    """When it begins, or nothing for a constant flow that lasts the whole run."""
    if isinstance(journey, Trip):
        return [journey.depart]
    assert isinstance(journey, Stream)
    first = max(journey.begin or 0.0, journey.flow[0][0])
    return [first] if first or len(journey.flow) > 1 else []


def _counted(kind: str, names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(distinct[:_MOST_NAMES]) + (", ..." if len(distinct) > _MOST_NAMES else "")
    return f"{len(names):,} {kind}{'s' if len(names) > 1 else ''} ({shown})"
