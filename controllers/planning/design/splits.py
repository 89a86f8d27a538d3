"""The green times of fixed plans as design variables. Cycles, intergreens and offsets stay."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.planning.design.variables import Design, Variable
from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.network.programs import Timing

FILE = "signals.toml"

_TICKS = 10  # in a second


class _Plan(NamedTuple):
    """The one in force in the middle of the period."""

    timing: Timing
    start: float | None  # its key in the signal's `plans`, if it is there
    stages: dict[str, int]  # the period in which each is shown


def _plans(case: RoadCase) -> Iterator[tuple[str, _Plan]]:
    network = case.performance.network
    for name, program in network.programs.items():
        signal, timing = network.scenario.signals[name], case.junctions.timings[name]
        start = next((at for at in signal.plans if program.plans[at] is timing), None)
        if signal.phases:
            stages = {stage: int(stage) - 1 for stage in program.stages}
        else:
            greens = signal.greens if start is None else signal.plans[start].greens
            shown = [stage for stage in program.stages if not greens or stage in greens]
            steady = [number for number, period in enumerate(timing.periods) if period.steady]
            stages = dict(zip(shown, steady, strict=True))
        yield name, _Plan(timing, start, stages)


def split_variables(case: RoadCase) -> list[Variable]:
    """One for each stage, which keeps at least its `min_green`."""
    variables = []
    for name, plan in _plans(case):
        stages, own = case.performance.network.programs[name].stages, []
        for stage, number in plan.stages.items():
            green, cycle = plan.timing.periods[number].duration, plan.timing.cycle
            least = min(stages[stage].min_green, green)
            own.append(Variable(stage, green, least, cycle, signal=name, period=number))
        if len(own) > 1 and sum(variable.present - variable.low for variable in own) > 0:
            variables += own
    return variables


def rounded(design: Design, setting: Floats) -> Floats:
    """Greens in tenths of a second, with each signal's longest making up its cycle."""
    setting = setting.copy()
    for own in design.greens.values():
        greens = np.maximum(np.round(setting[own] * _TICKS) / _TICKS, design.low[own])
        greens[np.argmax(greens - design.low[own])] += design.present[own].sum() - greens.sum()
        setting[own] = np.maximum(greens.round(6), design.low[own])
    return setting


def includes(case: RoadCase, design: Design, setting: Floats) -> dict[str, Any]:
    """The entry of a summary's `includes` that gives `signals.toml`, if any green was open."""
    chosen = {(v.signal, v.name): float(x) for v, x in zip(design.variables, setting, strict=True)}
    tables = dict[str, Any]()
    for name, plan in _plans(case):
        if name not in design.greens:
            continue
        signal = case.performance.network.scenario.signals[name]
        greens = {
            stage: units.DURATION.write(chosen.get((name, stage), plan.timing.periods[n].duration))
            for stage, n in plan.stages.items()
        }
        timed = {"greens": greens, "offset": units.DURATION.write(plan.timing.offset)}
        if signal.phases:
            phases = [phase.model_dump(mode="json", exclude_none=True) for phase in signal.phases]
            for stage, number in plan.stages.items():
                phases[number]["duration"] = greens[stage]
            tables[name] = {"phases": phases}
        else:
            tables[name] = (
                timed if plan.start is None else {"plans": {units.write_time(plan.start): timed}}
            )
    if not tables:
        return {}
    junctions = case.scenario.corridor.junctions if case.scenario.corridor else {}
    about = "Green times that are best once drivers have rerouted."
    if not junctions:
        return {FILE: {"about": about, "table": "signals", "settings": tables}}
    settings = {"junctions": {name: {"signal": table} for name, table in tables.items()}}
    return {FILE: {"about": about, "table": "corridor", "settings": settings}}
