"""Plants incidents between signals, and records each cycle's readings with and without them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from sliproad.calibration.incidents import synthetic
from sliproad.calibration.incidents.blocks import SETBACK, LoopLayout
from sliproad.calibration.incidents.synthetic import Recording, SyntheticIncident
from sliproad.controllers.incidents.arterial import ArterialDetector
from sliproad.controllers.incidents.cycles import Approach, Cycle, CycleReader
from sliproad.controllers.incidents.zones import ZoneDetector
from sliproad.sim.batch import Runner
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.roads import Detector
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation

_FEWEST_CYCLES = 10
_LOOK_EVERY: float = ArterialDetector.model_fields["interval"].default


def is_arterial(given: Scenario) -> bool:
    """Whether a scenario has a link between two signals, and asks for no freeway detector."""
    general = expand(given)
    if not general.signals:
        return False
    if any(isinstance(each, ZoneDetector) for _, each in all_controllers(given, ())):
        return False
    return bool(LoopLayout(Network(general)).blocks) or len(general.detectors) < 2


class StreetSite:
    """A scenario with the loops added, and without its incidents or what waits for an alarm."""

    def __init__(self, given: Scenario) -> None:
        named = all_controllers(given, ())
        own = {name: each for name, each in named if isinstance(each, ArterialDetector)}
        free = "incident-detector" if "detector" in given.controllers else "detector"
        self.name = next(iter(own), free)
        kept = {n: given.controllers[n] for n, each in named if each.when is None and n not in own}
        general = expand(given)
        self._network, timing = Network(general), general.time
        self.layout = LoopLayout(self._network)
        if not self.layout.blocks:
            cause = f"incident detection needs a road of over {SETBACK:g} m between two signals."
            raise given.error("signals", cause)
        loops = {name: Detector.model_validate(d) for name, d in self.layout.detectors.items()}
        changes = {"controllers": kept, "incidents": {}, "detectors": general.detectors | loops}
        self.scenario = general.model_copy(update=changes)
        self.stations = list(self.layout.blocks)
        """The names of the zones."""
        self.start = timing.start + timing.warm_up
        signals = {approach.signal for approach in self.layout.approaches.values()}
        plans = [self._network.programs[signal].plan_at(self.start)[0] for signal in signals]
        self.interval = max(_LOOK_EVERY, *(plan.cycle for plan in plans))
        """Between decisions: the longest cycle when the warm-up ends."""
        self.shared = {"cycle": f"{self.interval:.10g} s"}
        if own and own[self.name].alarm != "incident":
            self.shared["alarm"] = own[self.name].alarm
        least = _FEWEST_CYCLES * self.interval
        if timing.stop is None or timing.stop - self.start < least:
            cause = f"give an end or a duration that leaves {least:g} s after the warm-up."
            raise given.error("time", cause)
        self.end = timing.stop
        count = int((self.end - timing.start) / _LOOK_EVERY + 1e-9)
        self._looks = timing.start + _LOOK_EVERY * np.arange(1, count + 1)
        cycles = np.floor((self._looks - timing.start + 1e-6) / self.interval)
        self.times = self._looks[np.diff(cycles, prepend=0) > 0]
        """Of the decisions."""

    def plant(self, seed: int) -> SyntheticIncident:
        """An even seed blocks the whole link. An odd one blocks a lane, or sometimes two."""
        planted = synthetic.plant(seed, self.layout.road, self.start, self.end)
        incident = planted.incident
        lanes = incident.lanes if seed % 2 else self._all_lanes(incident.link)
        changes = {"lanes": lanes, "speed_limit": None}
        return planted._replace(incident=incident.model_copy(update=changes))

    def blocks_link(self, planted: SyntheticIncident) -> bool:
        """Whether it leaves no lane open."""
        return planted.incident.lanes == self._all_lanes(planted.incident.link)

    def _all_lanes(self, link: str) -> list[int]:
        return list(range(len(self._network.links[link].lanes)))

    def record(
        self, seeds: Sequence[int], runner: Runner, progress: Callable[[float], None]
    ) -> list[Recording]:
        """Two runs of each seed."""
        approaches = list(self.layout.approaches.values())
        watch = partial(_cycles, approaches, self.interval, self._looks.tolist())
        planted = [self.plant(seed) for seed in seeds]
        return synthetic.record(self.scenario, watch, planted, runner, progress)


def _cycles(
    approaches: Sequence[Approach], cycle: float, looks: Sequence[float], run: BriefSimulation
) -> Iterator[Cycle]:
    reader = CycleReader(run.road, approaches, cycle)
    for time in looks:
        run.run_until(time)
        if (readings := reader.look()) is not None:
            yield readings
