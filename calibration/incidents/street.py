"""A street for the arterial detector to learn on: its incidents, its readings and its tables."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sliproad.calibration.incidents.blocks import SETBACK, LoopLayout
from sliproad.calibration.incidents.settings import (
    Candidates,
    Settings,
    best_cuts,
    count_network,
    with_and_without_lanes,
    written,
)
from sliproad.calibration.incidents.site import IncidentSite, Recorded
from sliproad.calibration.incidents.synthetic import SyntheticIncident
from sliproad.controllers.incidents import arterial
from sliproad.controllers.incidents.arterial import EVENTS, PARENTS, ArterialDetector, KnownApproach
from sliproad.controllers.incidents.bayesian import state
from sliproad.controllers.incidents.cycles import Approach, Cycle, CycleReader
from sliproad.controllers.incidents.zones import ZoneDetector
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.engine.controller import all_controllers
from sliproad.sim.errors import InputError
from sliproad.sim.network.network import Network
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.roads import Detector
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import VEH_H

_FEWEST_CYCLES = 10
_LOOK_EVERY: float = ArterialDetector.model_fields["interval"].default
_CONGESTED = 0.25
"""An approach is congested when its advance loops are covered for this share of the green."""


def is_arterial(given: Scenario) -> bool:
    """Whether a scenario has a link between two signals, and asks for no freeway detector."""
    general = expand(given)
    if not general.signals:
        return False
    if any(isinstance(each, ZoneDetector) for _, each in all_controllers(given, ())):
        return False
    return bool(LoopLayout(Network(general)).blocks) or len(general.detectors) < 2


class StreetSite(IncidentSite):
    """With the loops added. Its intervals are cycles, and its places are approaches."""

    def __init__(self, given: Scenario) -> None:
        super().__init__(given, ArterialDetector)
        self.layout = layout = LoopLayout(self.network)
        if not layout.blocks:
            cause = f"incident detection needs a road of over {SETBACK:g} m between two signals."
            raise given.error("signals", cause)
        loops = {name: Detector.model_validate(d) for name, d in layout.detectors.items()}
        detectors = self.scenario.detectors | loops
        self.scenario = self.scenario.model_copy(update={"detectors": detectors})
        self.stations, self.road, names = list(layout.blocks), layout.road, list(layout.approaches)
        self.ends = [(names.index(up), names.index(down)) for up, down in layout.blocks.values()]
        approaches = list(layout.approaches.values())
        plans = [self.network.programs[each.signal].plan_at(self.start)[0] for each in approaches]
        self.interval = max(_LOOK_EVERY, *(plan.cycle for plan in plans))
        """Between decisions: the longest cycle when the warm-up ends."""
        self.shared = {"cycle": f"{self.interval:.10g} s"}
        if self._detector and self._detector.alarm != "incident":
            self.shared["alarm"] = self._detector.alarm
        least = _FEWEST_CYCLES * self.interval
        looks = self._looks(_LOOK_EVERY, least, f"{least:g} s")
        cycles = np.floor((looks - given.time.start + 1e-6) / self.interval)
        self.times = looks[np.diff(cycles, prepend=0) > 0]
        self.recorder = partial(_cycles, approaches, self.interval, looks.tolist())

    def incident(self, seed: int) -> SyntheticIncident:
        """An even seed blocks the whole link. An odd one blocks a lane, or sometimes two."""
        drawn = super().incident(seed)
        every = list(range(len(self.network.links[drawn.incident.link].lanes)))
        changes = {"lanes": drawn.incident.lanes if seed % 2 else every, "speed_limit": None}
        return drawn._replace(incident=drawn.incident.model_copy(update=changes))

    def read(self, fields: Floats) -> tuple[Cycle, Flags]:
        if not (cycles := Cycle(*fields)).flow.any():
            raise InputError(f"{self.scenario._source}: no traffic passes the signals.")
        return cycles, cycles.occupancy > _CONGESTED

    def candidates(self, training: Recorded) -> Candidates:
        """The arterial network with and without lanes."""
        seen = Cycle(*(field[training.truth.counted] for field in training.readings))
        approaches = {}
        for number, (name, approach) in enumerate(self.layout.approaches.items()):
            clear = Cycle(*(field[:, :, 1, number] for field in seen))
            approaches[name] = approach.model_dump() | {
                "line_flow": f"{clear.line_flow.mean() / VEH_H:.0f} veh/h",
                "line_lane_share": _usual_share(clear.line_lane_share),
                "flow": f"{clear.flow.mean() / VEH_H:.0f} veh/h",
                "lane_share": _usual_share(clear.lane_share),
            }
        known = {name: KnownApproach.model_validate(each) for name, each in approaches.items()}
        values = arterial.observations(seen, known, self.layout.blocks)
        learned = {
            "links": {name: list(ends) for name, ends in self.layout.blocks.items()},
            "approaches": approaches,
            "lane_blocked": _tables(training, values, ~training.link_blocked),
            "link_blocked": _tables(training, values, training.link_blocked),
        }
        return with_and_without_lanes("arterial", ArterialDetector, learned)


def _cycles(
    approaches: Sequence[Approach], cycle: float, looks: Sequence[float], run: BriefSimulation
) -> Iterator[Cycle]:
    reader = CycleReader(run.road, approaches, cycle)
    for time in looks:
        run.run_until(time)
        if (readings := reader.look()) is not None:
            yield readings


def _usual_share(shares: Any) -> str:
    seen = shares[~np.isnan(shares)]
    return f"{seen.mean() if len(seen) else 1:.0%}"


def _tables(sample: Recorded, values: dict[str, Any], of_kind: Flags) -> Settings:
    """Every run counts, so that the queues of one kind of incident are no sign of the other."""
    counted, (up, down) = sample.truth.counted, np.array(sample.truth.ends).T
    incident, congested = sample.truth.incident[counted], sample.congested[counted]
    states = {
        "incident": incident & of_kind[:, None, None],
        "upstream_congestion": congested[..., up],
        "downstream_congestion": congested[..., down],
    }
    cuts = {}
    for name, value in values.items():
        queue = states[f"{'up' if name.startswith('up') else 'down'}stream_congestion"]
        low, high = best_cuts(value, 2 * states["incident"] + queue)
        cuts[name] = round(low, 3), round(high, 3)
        states[name] = state(value, cuts[name])
    network = count_network(EVENTS, PARENTS, states)
    nodes = {
        name: {"cuts": list(cuts[name]), "rows": written(table.reshape(-1, 3))}
        for name, (_, table) in network.nodes.items()
    }
    return {
        "prior": written(network.prior),
        "transition": written(network.transition),
        "nodes": nodes,
    }
