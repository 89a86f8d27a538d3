"""A freeway for incident detectors to learn on: its zones, its readings and their candidates."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from sliproad.calibration.incidents.settings import (
    Candidates,
    Settings,
    best_cuts,
    count_network,
    with_and_without_lanes,
    written,
)
from sliproad.calibration.incidents.site import IncidentSite, Recorded
from sliproad.calibration.incidents.synthetic import ZonePart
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
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.network.shortest_paths import ShortestPaths, path_to_root
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import KM_H, VEH_H

_CONGESTED = 0.6
"""A station is congested below this share of its speed limit."""
_SHORTEST_RUN = 600.0
_FEWEST_INTERVALS = 10


class FreewaySite(IncidentSite):
    """Its places are stations. The scenario's own detector lends those, its interval and alarm.

    It is in the general form, so that a synthetic incident does not cut a link in two."""

    def __init__(self, given: Scenario) -> None:
        if corridor := given.corridor:
            corridor = corridor.model_copy(update={"incidents": {}})
            given = given.model_copy(update={"corridor": corridor})
        super().__init__(given, ZoneDetector)
        detector, shared = self._detector or ZoneDetector(), {"stations", "interval", "alarm"}
        self.shared = detector.model_dump(mode="json", include=shared, exclude_defaults=True)
        self.interval = detector.interval
        try:
            self.stations = stations_of(self.scenario, detector.stations)
        except InputError as error:
            raise InputError(f"{given._source}: {error}") from None
        self.ends = list(pairwise(range(len(self.stations))))
        self.road = _zone_parts(self.network, self.stations)
        links = [self.network.link(self.scenario.detectors[s].link, s) for s in self.stations]
        self._limits = np.array([link.spec.speed_limit for link in links])
        least = max(_SHORTEST_RUN, _FEWEST_INTERVALS * self.interval)
        self.times = self._looks(self.interval, least, f"{least / 60:g} min")
        self.recorder = partial(_loops, self.stations, self.times.tolist())

    def read(self, fields: Floats) -> tuple[Loops, Flags]:
        if not (loops := Loops(*fields)).flow.any():
            raise InputError(f"{self.scenario._source}: no traffic passes the stations.")
        return loops, speeds(loops) < _CONGESTED * self._limits

    def candidates(self, training: Recorded) -> Candidates:
        """The Bayesian network with and without lanes, and the California algorithm."""
        bayesian = with_and_without_lanes("bayesian", BayesianDetector, _bayesian_tables(training))
        return bayesian | {"california": (CaliforniaDetector, list(_california_grid()))}


def _loops(stations: list[str], times: list[float], run: BriefSimulation) -> Iterator[Loops]:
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
    network = count_network(EVENTS, dict.fromkeys(cuts, EVENTS), states)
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
