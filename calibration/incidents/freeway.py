"""A freeway for incident detectors to learn on: its zones, its readings and their candidates."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from sliproad.calibration.incidents.sample import Recorded
from sliproad.calibration.incidents.scores import Truth
from sliproad.calibration.incidents.settings import (
    THRESHOLDS,
    Candidates,
    Settings,
    best_cuts,
    count_network,
    written,
)
from sliproad.calibration.incidents.synthetic import (
    Recorder,
    Recording,
    SyntheticIncident,
    ZonePart,
    draw_incident,
)
from sliproad.controllers.incidents.bayesian import (
    CASES,
    EVENTS,
    BayesianDetector,
    observations,
    speeds,
    state,
)
from sliproad.controllers.incidents.california import CaliforniaDetector
from sliproad.controllers.incidents.zones import Loops, ZoneDetector, read_loops, stations_of
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.network.shortest_paths import ShortestPaths, path_to_root
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import KM_H, VEH_H

_CONGESTED = 0.6
"""A station is congested below this share of its speed limit."""
_SHORTEST_RUN = 600.0
_FEWEST_INTERVALS = 10


class FreewaySample(Recorded):
    """Of a freeway, whose places are stations."""

    def __init__(self, site: "FreewaySite", recordings: Sequence[Recording]) -> None:
        super().__init__(recordings)
        self.readings = loops = Loops(*self._fields)
        if not loops.flow.any():
            raise InputError(f"{site.scenario._source}: no traffic passes the stations.")
        self.congested = speeds(loops) < _CONGESTED * site.limits
        self._leaving = loops.flow[..., 1:]
        self.truth = Truth(site.times, site.start, len(site.limits) - 1, *self._incidents)


class FreewaySite:
    """A scenario without its own incidents, its detectors, and whatever waits for an alarm.

    It is in the general form, so that a synthetic incident does not cut a link in two."""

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
        self.road = _zone_parts(network, self.stations)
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

    def incident(self, seed: int) -> SyntheticIncident:
        """Anywhere between the first station and the last."""
        return draw_incident(seed, self.road, self.start, self.end)

    def recorder(self) -> Recorder:
        """Of the stations' loops."""
        return partial(_loops, self.stations, self.times.tolist())

    def sample(self, recordings: Sequence[Recording]) -> FreewaySample:
        """Some recorded runs side by side."""
        return FreewaySample(self, recordings)

    def candidates(self, training: Recorded) -> Candidates:
        """The Bayesian network with and without lanes, and the California algorithm."""
        tables = _bayesian_tables(training)
        bayesian = [{"threshold": threshold} | tables for threshold in THRESHOLDS]
        return {
            "bayesian": (BayesianDetector, bayesian),
            "bayesian-no-lanes": (BayesianDetector, [{"use_lanes": False} | s for s in bayesian]),
            "california": (CaliforniaDetector, list(_california_grid())),
        }


def _loops(
    stations: Sequence[str], times: Sequence[float], run: BriefSimulation
) -> Iterator[Loops]:
    for time in times:
        run.run_until(time)
        yield read_loops(run.road, stations)


def _zone_parts(network: Network, stations: Sequence[str]) -> list[ZonePart]:
    """The road from the first station to the last."""
    turns, found = network.turns, []
    back = ShortestPaths(
        len(turns.links), turns.target, turns.source[: turns.count], np.ones(turns.count)
    )
    for zone, names in enumerate(pairwise(stations)):
        up, down = (network.scenario.detectors[name] for name in names)
        first, last = (network.link(each.link, "stations").index for each in (up, down))
        links = [turns.links[n] for n in path_to_root(back.tree(last)[1], last, first) or ()]
        if not links or (len(links) == 1 and down.position <= up.position):
            cause = f"'{names[1]}' is not downstream of '{names[0]}'."
            raise network.scenario.error("stations", cause)
        through = min(len(link.lanes) for link in links)
        for link in links:
            start = up.position if link is links[0] else 0.0
            end = down.position if link is links[-1] else link.length
            lanes = range(len(link.lanes) - through, len(link.lanes))
            if end > start:
                found.append(ZonePart(zone, link.id, start, end, lanes))
    return found


def _bayesian_tables(sample: Recorded) -> Settings:
    """Count the tables. A zone is congested when its upstream station is."""
    counted = sample.truth.counted
    states = {
        "incident": sample.truth.incident[counted],
        "congestion": sample.congested[counted, ..., :-1],
    }
    case, cuts = 2 * states["incident"] + states["congestion"], {}
    for name, values in observations(sample.readings).items():
        size, unit, least = _unit(name)
        steps = [max(round(cut / size), least) for cut in best_cuts(values[counted], case)]
        cuts[name] = [f"{step}{unit}" for step in steps]
        states[name] = state(values[counted], (steps[0] * size, steps[1] * size))
    network = count_network(EVENTS, dict.fromkeys(cuts, EVENTS), dict.fromkeys(cuts, 3), states)
    return {"prior": written(network.prior), "transition": written(network.transition)} | {
        name: {"cuts": cuts[name]} | dict(zip(CASES, written(table.reshape(4, 3)), strict=True))
        for name, (_, table) in network.nodes.items()
    }


def _unit(node: str) -> tuple[float, str, int]:
    """A node's cuts are whole numbers of a unit: its size, its name, and the least number."""
    if node.endswith("speed"):
        return KM_H, " km/h", 1
    return (VEH_H, " veh/h", 0) if node.endswith("flow") else (0.01, "%", -100)


def _california_grid() -> Iterator[Settings]:
    """Every combination that is tried."""
    downstream = [(0, most) for most in (4, 5, 6, 8, 12, 100)] + [(20, 6), (20, 100), (40, 100)]
    for difference, relative, (fall, most), persistence, smoothing in product(
        (1, 4, 10), (10, 20, 30, 45, 60, 75), downstream, (1, 2, 4), (1, 3)
    ):
        yield {
            "difference": f"{difference}%",
            "relative_difference": f"{relative}%",
            "downstream_fall": f"{fall}%",
            "max_downstream": f"{most}%",
            "persistence": persistence,
            "smoothing": smoothing,
        }
