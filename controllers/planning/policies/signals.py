"""A network's signals as one array of greens, with an entry for each stage of each signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.performance import Performance, Turn
from sliproad.controllers.signals.junction import Staging
from sliproad.sim import units
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Numbers
from sliproad.sim.network.programs import GREEN_LETTERS, Program


class PolicySignal(NamedTuple):
    """One signal. The movements of its `staging` are its `turns`, each from one lane group."""

    staging: Staging
    stages: slice
    """Its part of the greens."""
    turns: Numbers
    saturation_flow: Floats
    through_changes: Floats
    """By turn, the green that it keeps during a cycle's changes of stage."""

    def cycle(self, greens: Floats) -> Any:
        """From the greens of all signals, in one row or several."""
        return greens[..., self.stages].sum(axis=-1) + self.staging.lost_time


class Signals:
    """Each runs all its stages in order, and keeps the cycle and the offset of its own plan."""

    def __init__(self, performance: Performance) -> None:
        self.performance, self.sites, self.stages = performance, list[PolicySignal](), 0
        by_signal: dict[str | None, list[int]] = {}
        for number, turn in enumerate(performance.turns):
            by_signal.setdefault(turn.signal, []).append(number)
        for name, program in performance.network.programs.items():
            if name in by_signal:
                self.sites.append(self._site(program, np.array(by_signal[name])))
                self.stages += len(program.stages)

    def own_greens(self, time: float) -> Floats:
        """Those of the scenario's plans, fitted to the minimum greens if a plan skips a stage."""
        greens = np.zeros(self.stages)
        for site in self.sites:
            staging, shown = site.staging, dict[str, float]()
            for period in staging.program.plan_at(time)[0].periods:
                shown[period.state] = shown.get(period.state, 0.0) + period.duration
            states = [stage.state for stage in staging.stages]
            weights = np.array([shown.get(state, 0.0) / states.count(state) for state in states])
            greens[site.stages] = staging.split(staging.green_time(staging.frame(time)[0]), weights)
        return greens

    def timing(self, greens: Floats) -> tuple[Floats, Floats]:
        """As `Performance.signal_timing`, for greens in one row or several."""
        shape = *greens.shape[:-1], len(self.performance.turns)
        share, cycle = np.ones(shape), np.zeros(shape)
        for site in self.sites:
            lit = greens[..., site.stages] @ (site.staging.service > 0) + site.through_changes
            cycle[..., site.turns] = site.cycle(greens)[..., None]
            share[..., site.turns] = lit / cycle[..., site.turns]
        return share, cycle

    def rows(self, greens: Floats) -> Iterator[tuple[str, str, float, float]]:
        """Of one row of greens: each signal, stage, green and cycle."""
        for site in self.sites:
            for stage, green in zip(site.staging.stages, greens[site.stages], strict=True):
                yield site.staging.name, stage.name, float(green), float(site.cycle(greens))

    def controllers(self, starts: Floats, greens: Floats) -> dict[str, Any]:
        """The scenario's table, which runs a row of greens from each of the `starts`."""
        table = {}
        for site in self.sites:
            staging, plans, before = site.staging, {}, None
            for start, row in zip(starts.tolist(), greens, strict=True):
                whole = {name: f"{g:g} s" for name, g in staging.plan(row[site.stages]).items()}
                plan = {"greens": whole, "offset": f"{staging.frame(start)[1]:g} s"}
                if plan != before:
                    plans[units.write_time(start)] = before = plan
            entry = {
                "type": "fixed-time",
                "signals": [staging.name],
                **plans.pop(next(iter(plans))),
            }
            table[f"plan-{staging.name}"] = entry | ({"plans": plans} if plans else {})
        return table

    def _site(self, program: Program, numbers: Numbers) -> PolicySignal:
        turns = [self.performance.turns[number] for number in numbers]
        rates = np.array([_lit(turns, stage.state) for stage in program.stages.values()])
        flows = np.array([turn.saturation_flow for turn in turns])
        groups = np.array([turn.group for turn in turns])
        changes = program.timing(dict.fromkeys(program.stages, 0.0), 0.0).periods
        kept = np.sum([period.duration * _lit(turns, period.state) for period in changes], axis=0)
        staging = Staging(program, rates, np.arange(len(turns)), groups, flows)
        return PolicySignal(
            staging, slice(self.stages, self.stages + len(rates)), numbers, flows, kept
        )


def _lit(turns: list[Turn], state: str) -> Floats:
    return np.array([any(state[n] in GREEN_LETTERS for n in turn.lights) for turn in turns], float)
