"""The choice of step, and what becomes of links that are too short for it.

A link that a wave would cross within one step is lengthened to the stability limit. It then acts as
a point queue that takes one step to pass.
"""

import numpy as np

from sliproad.sim.demand.loads import Loads
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.macro.sections import Section
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import LENGTH

_UNNOTICED, _WORTH_A_WARNING = 0.003, 0.01
"""Shares of the time at free flow that lengthening may add."""
_LONGEST_WITH_SIGNALS = 2.0
_FINE_STEPS = (0.5, 0.25, 0.1, 0.05, 0.02, 0.01)


class Discretisation:
    """What a numerical scheme asks of the road's layout and of the step."""

    second_order = False
    """Whether the diagram's speed falls on the way to capacity."""
    own_bottlenecks = False
    """Whether its equations, and not the node model, limit the flow at merges."""
    whole_vehicles = single_road = False

    def steps(self, scenario: Scenario, sections: list[Section]) -> list[float]:
        """The steps to choose from, longest first. Raises InputError for a road it cannot run."""
        return [5, 2, 1]

    def top_speed(self, scenario: Scenario, diagram: Diagram) -> float:
        """The fastest that traffic can go."""
        return diagram.free_speed

    def shortest_cell(self, scenario: Scenario, diagram: Diagram, dt: float) -> float:
        """The stability limit: no wave may cross a whole cell in one step."""
        return max(self.top_speed(scenario, diagram), diagram.wave_speed) * dt


class TimeStep:
    """`dt`, and by link its `lengths` in the model and its `shortest_cells`."""

    def __init__(
        self, scenario: Scenario, sections: list[Section], loads: Loads, scheme: Discretisation
    ) -> None:
        self._scenario, self._sections = scenario, sections
        self._lengths = np.array([section.length for section in sections])
        self._reach = np.array([scheme.shortest_cell(scenario, p.diagram, 1.0) for p in sections])
        self._time_per_metre = np.array(
            [sum(loads.classes[p.link.index].values()) / p.diagram.free_speed for p in sections]
        )
        steps, given = scheme.steps(scenario, sections), scenario.macro.step
        self.dt = float(given or self._choose(steps))
        self.shortest_cells = self._reach * self.dt
        self.lengths = np.maximum(self._lengths, self.shortest_cells)
        if not self._suits_cells(self.dt):
            worst = int(self._reach.argmax())
            raise scenario.error(
                "macro.cell_length",
                f"a step of {self.dt:g} s would be unstable on '{sections[worst].link.id}', where "
                f"cells must be at least {LENGTH.write(round(self.shortest_cells[worst], 1))} "
                "long. Lengthen the cells or shorten macro.step.",
            )

    def warnings(self) -> list[str]:
        """Says so if lengthening matters."""
        if (added := self._added(self.dt)) <= _WORTH_A_WARNING:
            return []
        extra = self.lengths - self._lengths
        worst = self._sections[int((extra * self._time_per_metre).argmax())].link.id
        return [
            f"{int((extra > 0).sum())} link(s), above all '{worst}', are too short for a step of "
            f"{self.dt:g} s and take one step to pass. That adds {added:.0%} to the time at free "
            "flow. A shorter macro.step adds less."
        ]

    def _choose(self, steps: list[float]) -> float:
        scenario, timing = self._scenario, self._scenario.time
        periods = [
            scenario.output.interval,
            *(d.interval or 0 for d in scenario.detectors.values()),
        ]
        periods.append(0 if timing.stop is None else timing.stop - timing.start)
        longest = _LONGEST_WITH_SIGNALS if scenario.signals else np.inf
        for dt in [*steps, *(fine for fine in _FINE_STEPS if fine < steps[-1])]:
            even = all(abs(period / dt - round(period / dt)) < 1e-6 for period in periods)
            good = even and dt <= longest and self._added(dt) <= _UNNOTICED
            if self._suits_cells(dt) and (good or dt <= steps[-1]):
                return dt
        return _FINE_STEPS[-1]

    def _suits_cells(self, dt: float) -> bool:
        wanted = self._scenario.macro.cell_length
        return wanted is None or bool(self._reach.max() * dt <= wanted * (1 + 1e-9))

    def _added(self, dt: float) -> float:
        extra = np.maximum(self._reach * dt - self._lengths, 0.0)
        return float(extra @ self._time_per_metre / max(self._lengths @ self._time_per_metre, 1e-9))
