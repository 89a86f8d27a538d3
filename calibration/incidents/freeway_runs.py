"""Plants incidents between a freeway's stations, and records the loops with and without them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from sliproad.calibration.incidents import synthetic
from sliproad.calibration.incidents.sample import FreewaySample
from sliproad.controllers.incidents.zones import Loops, ZoneDetector, read_loops, stations_of
from sliproad.sim.batch import Runner
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation

_SHORTEST_RUN = 600.0
_FEWEST_INTERVALS = 10


class FreewaySite:
    """A scenario without its own incidents, its detectors, and whatever waits for an alarm.

    It is in the general form, so that a planted incident does not cut a link in two."""

    def __init__(self, given: Scenario) -> None:
        named = all_controllers(given, ())
        own = [(name, each) for name, each in named if isinstance(each, ZoneDetector)]
        self.name, detector = own[0] if own else ("detector", ZoneDetector())
        """The scenario's own detector lends its name, stations, interval and alarm."""
        shared = {"stations", "interval", "alarm"}
        self.shared = detector.model_dump(mode="json", include=shared, exclude_defaults=True)
        self.interval = detector.interval
        kept = {
            name: given.controllers[name]
            for name, each in named
            if each.when is None and not isinstance(each, ZoneDetector)
        }
        if self.name in given.controllers and not own:
            self.name = "incident-detector"
        if corridor := given.corridor:
            corridor = corridor.model_copy(update={"incidents": {}})
            given = given.model_copy(update={"corridor": corridor})
        self.scenario = expand(given).model_copy(update={"controllers": kept, "incidents": {}})
        network, timing = Network(self.scenario), self.scenario.time
        try:
            self.stations = stations_of(self.scenario, detector.stations)
        except InputError as error:
            raise InputError(f"{given._source}: {error}") from None
        self.road = synthetic.stretches(network, self.stations)
        links = [network.link(self.scenario.detectors[s].link, s) for s in self.stations]
        self.limits = np.array([link.spec.speed_limit for link in links])
        self.start = timing.start + timing.warm_up
        least = max(_SHORTEST_RUN, _FEWEST_INTERVALS * self.interval)
        if timing.stop is None or timing.stop - self.start < least:
            cause = f"give an end or a duration that leaves {least / 60:g} min after the warm-up."
            raise given.error("time", cause)
        self.end = timing.stop
        count = int((self.end - timing.start) / self.interval + 1e-9)
        self.times = timing.start + self.interval * np.arange(1, count + 1)

    def record(
        self, seeds: Sequence[int], runner: Runner, progress: Callable[[float], None]
    ) -> tuple[FreewaySample, list[str]]:
        """Two runs of each seed, and the scenario's warnings."""
        watch = partial(_loops, self.stations, self.times.tolist())
        planted = [synthetic.plant(seed, self.road, self.start, self.end) for seed in seeds]
        recordings = synthetic.record(self.scenario, watch, planted, runner, progress)
        sample = FreewaySample(recordings, self.times, self.start, self.limits)
        if not sample.loops.flow.any():
            raise InputError(f"{self.scenario._source}: no traffic passes the stations.")
        return sample, recordings[0].warnings


def _loops(
    stations: Sequence[str], times: Sequence[float], run: BriefSimulation
) -> Iterator[Loops]:
    for time in times:
        run.run_until(time)
        yield read_loops(run.road, stations)
