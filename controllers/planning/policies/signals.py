"""A network's signals as one array of greens, with an entry for each stage of each signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.assignment.performance import Performance, StopLines, lengthened
from sliproad.controllers.planning.policies.pressure import LEAST_GREEN, Approaches
from sliproad.controllers.signals.junction import Staging
from sliproad.sim import units
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.network.programs import GREEN_LETTERS, Program, Timing

_LEAST_RATE = 0.05
"""A stage that shows a lane group green counts as serving it at this share of its flow at least."""


class PolicySignal(NamedTuple):
    """One signal. The movements of its `staging` are its lane `groups`."""

    staging: Staging
    stages: slice
    """Its part of the greens."""
    groups: Integers
    saturation_flow: Floats
    changes: Timing
    """Its plan with no green at all."""

    def cycle(self, greens: Floats) -> Any:
        """From the greens of all signals, in one row or several."""
        return greens[..., self.stages].sum(axis=-1) + self.staging.lost_time

    @property
    def periods(self) -> list[int]:
        """Those of its plan in which its stages are shown."""
        return [number for number, period in enumerate(self.changes.periods) if period.steady]


class GreenModel(NamedTuple):
    """The stop lines near some flows and greens. Effective greens are linear in the stages'."""

    signals: list[PolicySignal]
    lines: StopLines
    approaches: list[Approaches]
    """By signal."""

    def under(self, greens: Floats) -> list[StopLines]:
        """For each row of greens."""
        green, cycle = (np.tile(v, (len(greens), 1)) for v in (self.lines.green, self.lines.cycle))
        for signal, own in zip(self.signals, self.approaches, strict=True):
            cycle[:, signal.groups] = length = signal.cycle(greens)[:, None]
            effective = own.constant + greens[:, signal.stages] @ own.slopes
            green[:, signal.groups] = (effective / length).clip(LEAST_GREEN, 1.0)
        capacity = green * self.lines.capacity / self.lines.green
        rows = zip(capacity, green, cycle, strict=True)
        return [self.lines._replace(capacity=a, green=b, cycle=c) for a, b, c in rows]

    def served(self, greens: Floats) -> Iterator[PolicySignal]:
        """The signals, with the mean rates at which their stages serve each lane group."""
        for signal, own in zip(self.signals, self.approaches, strict=True):
            shown, stages = signal.staging.service > 0, greens[signal.stages]
            rates = shown * own.slopes.clip(_LEAST_RATE)
            rates *= (own.constant + stages @ own.slopes) / np.maximum(stages @ rates, 1e-9)
            staging = _staging(signal.staging.program, rates.round(3), signal.saturation_flow)
            yield signal._replace(staging=staging)


class Signals:
    """Each runs all its stages in order, and keeps the cycle and the offset of its own plan."""

    def __init__(self, performance: Performance) -> None:
        self.performance, self.sites, self.stages = performance, list[PolicySignal](), 0
        for name, program in performance.network.programs.items():
            if len(groups := np.flatnonzero([own == name for own in performance.signal])):
                self.sites.append(self._site(program, groups))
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

    def timings(self, greens: Floats) -> dict[str, Timing]:
        """The plans that show one row of greens."""
        return {
            site.staging.name: lengthened(
                site.changes, dict(zip(site.periods, greens[site.stages].tolist(), strict=True))
            )
            for site in self.sites
        }

    def near(self, flows: Floats, greens: Floats) -> GreenModel:
        """At flows by movement, and one row of greens."""
        performance, timings, approaches = self.performance, self.timings(greens), []
        periods = {site.staging.name: site.periods for site in self.sites}
        lines, loads = performance.stop_lines(flows, timings), performance.by_group(flows)
        slopes = performance.green_slopes(flows, timings, periods)
        for site in self.sites:
            own = slopes[: len(site.periods), site.groups].copy()
            constant = (lines.green * lines.cycle)[site.groups] - greens[site.stages] @ own
            approaches.append(Approaches(loads[site.groups], site.saturation_flow, constant, own))
        return GreenModel(self.sites, lines, approaches)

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
            first = plans.pop(next(iter(plans)))
            entry = {"type": "fixed-time", "signals": [staging.name], **first}
            table[f"plan-{staging.name}"] = entry | ({"plans": plans} if plans else {})
        return table

    def _site(self, program: Program, groups: Integers) -> PolicySignal:
        performance, stages = self.performance, program.stages.values()
        lights, flows = performance.lane_groups.lights, performance.saturation_flow[groups]
        own = [{n for turn in performance.groups[g].turns for n in lights[turn]} for g in groups]
        shown = [[any(s.state[n] in GREEN_LETTERS for n in ns) for ns in own] for s in stages]
        staging = _staging(program, np.array(shown, dtype=float), flows)
        changes = program.timing(dict.fromkeys(program.stages, 0.0), 0.0)
        part = slice(self.stages, self.stages + len(stages))
        return PolicySignal(staging, part, groups, flows, changes)


def _staging(program: Program, rates: Floats, saturation_flow: Floats) -> Staging:
    each = np.arange(len(saturation_flow))
    return Staging(program, rates, each, each, saturation_flow)
