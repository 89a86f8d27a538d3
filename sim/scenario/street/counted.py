"""Fills in the turning counts that junctions take from files, as if they had been typed."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import pandas as pd

from sliproad.sim.scenario.compass import BOUNDS, POINTS, near_and_far
from sliproad.sim.scenario.fields import TOP_FLOW, Steps
from sliproad.sim.scenario.junctions import Approach, CountsFile, Junction
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import FLOW, clock

if TYPE_CHECKING:
    from sliproad.sim.formats.turning_counts import TurningCounts

_KEYS = {key: f'counts.{key} = "{{}}"' for key in ("sheet", "encoding")}
_KEYS["clock"] = "counts.clock = {}"


def with_counts_read(scenario: Scenario) -> Scenario:
    """The same scenario, which names no file of counts. A typed count overrules the file's."""
    corridor = scenario.corridor
    if corridor is None or not any(junction.counts for junction in corridor.junctions.values()):
        return scenario
    junctions, warnings, fleet = dict(corridor.junctions), list[str](), Counter[str]()
    for name, junction in corridor.junctions.items():
        if junction.counts is None:
            continue
        key = dotted(["corridor", "junctions", name, "counts"])
        counts = _read(scenario, junction.counts)
        within, doubts = _within_run(scenario, counts.vehicles, key)
        vehicles, turned = _without_u_turns(counts.vehicles, near_and_far(scenario.drive_on)[1])
        warnings += counts.warnings + [f"{key}: {doubt}" for doubt in doubts + turned]
        junctions[name] = _filled(scenario, junction, vehicles, key)
        if len(counts.by_type.columns):
            heavy = counts.by_type[within].sum()
            fleet.update({"car": counts.vehicles[within].sum().sum() - heavy.sum(), **heavy})
    changes: dict[str, object] = {"junctions": junctions}
    if (fleet := +fleet) and corridor.mix is None and "default" not in scenario.mixes:
        changes["mix"] = {kind: float(count / fleet.total()) for kind, count in fleet.items()}
    filled = scenario.model_copy(update={"corridor": corridor.model_copy(update=changes)})
    filled._warnings += tuple(warnings)
    return filled


def _read(scenario: Scenario, counts: CountsFile) -> "TurningCounts":
    from sliproad.sim.formats.tables import Options
    from sliproad.sim.formats.turning_counts import read_turning_counts

    hours = str(counts.clock) if counts.clock else None
    options = Options(counts.sheet, counts.encoding, spelling=_KEYS, clock=hours)
    path = scenario._folder / counts.file
    return read_turning_counts(path, options, date=counts.date, approaches=counts.approaches)


def _within_run(
    scenario: Scenario, vehicles: pd.DataFrame, key: str
) -> tuple[list[bool], list[str]]:
    """Which periods reach into the run, and a warning if they do not fill it."""
    start, stop = scenario.time.start, scenario.time.stop or math.inf
    periods = list(vehicles.index)
    covered = [max(min(end, stop) - max(begin, start), 0) for begin, end in periods]
    counted = f"the counts are from {clock(periods[0][0])} to {clock(periods[-1][1])}"
    if not any(covered):
        cause = f"{counted}, and none falls in the run. Set time.start and time.end"
        raise scenario.error(key, f"{cause}, or counts.clock = 12 if the times are afternoon.")
    lacking = min(stop, periods[-1][1] if stop == math.inf else stop) - start - sum(covered)
    doubt = f"{counted}, and leave {lacking / 60:,.0f} min of the run without traffic."
    return [seconds > 0 for seconds in covered], [doubt] * (lacking >= 60)


def _without_u_turns(vehicles: pd.DataFrame, far: str) -> tuple[pd.DataFrame, list[str]]:
    """They wait in the lane of the turn across traffic, so they count with it where it is made."""
    vehicles, added, dropped = vehicles.copy(), 0.0, 0.0
    for bound in [bound for bound, turn in vehicles if turn == "u-turn"]:
        turning = vehicles.pop((bound, "u-turn"))
        if (bound, far) in vehicles and vehicles[bound, far].any():
            vehicles[bound, far] += turning
            added += turning.sum()
        else:
            dropped += turning.sum()
    return vehicles, [
        *[f"{added:,.0f} U-turn(s) count as {far} turns."] * bool(added),
        *[f"{dropped:,.0f} U-turn(s) are left out, as nobody turns {far} there."] * bool(dropped),
    ]


def _filled(scenario: Scenario, junction: Junction, vehicles: pd.DataFrame, key: str) -> Junction:
    assert scenario.corridor is not None
    street = POINTS.index(scenario.corridor.heading) % 2
    approaches: dict[str, Approach] = {}
    for (bound, turn), counts in vehicles.items():
        # A column of zeros makes no road. On the street it does say that nobody goes through.
        if counts.any() or (turn == "through" and BOUNDS.index(bound) % 2 == street):
            approach = approaches.get(bound) or getattr(junction, bound) or Approach()
            steps = _steps(counts)
            if (top := max(flow for _, flow in steps)) > TOP_FLOW:
                raise scenario.error(key, f"{bound} {turn} traffic reaches {FLOW.write(top)}.")
            approaches[bound] = approach.model_copy(update={turn: approach.count(turn) or steps})
    return junction.model_copy(update={**approaches, "counts": None})


def _steps(counts: pd.Series) -> Steps:
    """Nobody comes outside the periods counted."""
    steps = {float(end): 0.0 for _, end in counts.index}
    steps |= {float(begin): count / (end - begin) for (begin, end), count in counts.items()}
    return tuple(sorted(steps.items()))
