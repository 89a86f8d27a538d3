"""The Bayesian network for arterial incidents of Zhang and Taylor (2007), ISTTT 17, chapter 27.

Once a cycle it judges each link between two signals. Three hidden events, an incident and
congestion at either junction, explain the flow and the occupancy at both ends, each low, medium or
high. One set of tables describes a blocked lane, and another a blocked link.

Departures:
- The paper prints none of these tables. Ours are counted on simulated runs of the road itself, so
  there are no defaults. All links share them, and read flows against their own usual ones.
- The paper's turning count is left out, since simulated drivers do not turn off to avoid a queue.
- Three observations are ours: how unevenly the lanes are used at each end, and the share of the
  upstream flow that arrives. `use_lanes = false` leaves out the first two.
- Flows are over the whole cycle and all lanes. Only occupancy is taken during the main green.
- All links are judged together, once a `cycle`, and not each as its upstream signal's cycle ends.
- Both networks run at once and the higher probability counts. The paper switches between them, at
  a threshold that it does not give.
- As in the freeway form, there are two time slices, and an alarm clears at a lower probability.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from sliproad.controllers.incidents.bayesian import ByState, adds_up, in_order, state
from sliproad.controllers.incidents.cycles import Approach, Cycle, CycleReader
from sliproad.controllers.incidents.network import Node, TwoSliceNetwork
from sliproad.controllers.incidents.zones import IncidentDetector
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Flow, Interval, Share, Table

EVENTS = "incident", "upstream_congestion", "downstream_congestion"
PARENTS: dict[str, tuple[str, ...]] = {
    "upstream_flow": EVENTS[:2],
    "upstream_occupancy": EVENTS[:2],
    "downstream_flow": (*EVENTS, "upstream_flow"),
    "downstream_occupancy": (*EVENTS, "upstream_occupancy"),
    "arriving_share": ("incident", "downstream_flow"),
    "upstream_lane_share": EVENTS[:2],
    "downstream_lane_share": ("incident", "downstream_congestion"),
}
_CASES = 2 ** len(EVENTS)
_ByCase = Annotated[
    list[Share], Field(min_length=_CASES, max_length=_CASES), AfterValidator(adds_up)
]


class KnownApproach(Approach):
    """An approach, and its usual readings without an incident."""

    line_flow: Flow
    line_lane_share: Share
    flow: Flow
    lane_share: Share


class NodeTable(Table):
    """Where medium and high begin, then the probabilities of low, medium and high."""

    cuts: Annotated[tuple[float, float], AfterValidator(in_order)]
    rows: list[ByState]
    """One for each combination of its `PARENTS`, of which the last changes fastest."""


class NetworkTables(Table):
    """The network for one kind of incident. Cases are numbered as `EVENTS` in binary."""

    prior: _ByCase
    transition: Annotated[list[_ByCase], Field(min_length=_CASES, max_length=_CASES)]
    nodes: dict[str, NodeTable]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.nodes.keys() != PARENTS.keys():
            raise ValueError(f"the nodes are {', '.join(PARENTS)}")
        for name, node in self.nodes.items():
            if len(node.rows) != (needed := np.prod(_shape(name)[:-1])):
                raise ValueError(f"{name} needs {needed} rows, not {len(node.rows)}")
        return self

    def network(self, use_lanes: bool) -> TwoSliceNetwork:
        """The same as arrays."""
        nodes = {
            name: Node(PARENTS[name], np.reshape(node.rows, _shape(name)))
            for name, node in self.nodes.items()
            if use_lanes or not name.endswith("lane_share")
        }
        return TwoSliceNetwork(EVENTS, np.array(self.prior), np.array(self.transition), nodes)


def _shape(node: str) -> list[int]:
    return [2 if name in EVENTS else 3 for name in (*PARENTS[node], node)]


def observations(
    cycle: Cycle, approaches: dict[str, KnownApproach], links: dict[str, tuple[str, str]]
) -> dict[str, Floats]:
    """By node, its value on each link. Flows are over the usual, and lane shares less the usual."""
    up, down = np.array([[list(approaches).index(end) for end in e] for e in links.values()]).T

    def usual(field: str) -> Floats:
        return np.array([getattr(approach, field) for approach in approaches.values()])

    entering = _ratio(cycle.line_flow, usual("line_flow"))[..., up]
    arriving = _ratio(cycle.flow, usual("flow"))[..., down]
    line_excess = np.nan_to_num(cycle.line_lane_share - usual("line_lane_share"))
    return {
        "upstream_flow": entering,
        "upstream_occupancy": cycle.occupancy[..., up],
        "downstream_flow": arriving,
        "downstream_occupancy": cycle.occupancy[..., down],
        "arriving_share": _ratio(arriving, entering),
        "upstream_lane_share": line_excess[..., up],
        "downstream_lane_share": np.nan_to_num(cycle.lane_share - usual("lane_share"))[..., down],
    }


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Where nothing was expected, nothing is amiss."""
    ratio: Floats = np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
    return ratio


class ArterialDetector(IncidentDetector):
    """Finds incidents between signals. `calibrate_detector` learns its settings for a road.

    Settings:
        interval, cycle: Seconds between looks at the lights, and between decisions.
        threshold, clear_below: The probabilities at which the alarm is raised, and cleared. The
            default threshold is the paper's.
        use_lanes: Whether uneven use of the lanes counts as evidence.
        approaches: By name, each one's signal, loops and usual readings.
        links: By a name of your choice, the upstream and the downstream approach.
        lane_blocked, link_blocked: The tables of the network for each kind of incident.
        alarm: The whole road's. A link's is this, a slash, and the link's name.

    >>> short = sliproad.load("arterial", overrides={"time.end": "07:45"})
    >>> _ = sliproad.calibrate_detector(short, replications=2, workers=1, out="out", report=False)
    >>> road = sliproad.load(short, overrides={"include": ["out/loops.toml", "out/arterial.toml"]})
    >>> road.controllers["detector"].type
    'arterial-detector'
    """

    interval: Interval = 5.0
    cycle: Interval
    threshold: Share = 0.7
    clear_below: Share = 0.1
    use_lanes: bool = True
    approaches: dict[str, KnownApproach]
    links: Annotated[dict[str, tuple[str, str]], Field(min_length=1)]
    lane_blocked: NetworkTables
    link_blocked: NetworkTables
    _reader: CycleReader
    _networks: list[TwoSliceNetwork]
    _before: list[Floats]
    _on: Any

    @model_validator(mode="before")
    @classmethod
    def _learned(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() & {"lane_blocked", "link_blocked"}:
            raise ValueError(
                "an arterial detector must learn its road. Run `sliproad calibrate detector` on "
                "the scenario without it, and include the files that this writes"
            )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cycle < self.interval:
            raise ValueError("the cycle is shorter than the interval")
        for name, ends in self.links.items():
            for end in set(ends) - self.approaches.keys():
                raise ValueError(f"links.{name}: {unknown('approach', end, self.approaches)}")
        return self

    def forget(self) -> None:
        self._networks = [t.network(self.use_lanes) for t in (self.lane_blocked, self.link_blocked)]
        self._before, self._on = [np.ones(_CASES)] * 2, False

    def probability(self, cycle: Cycle) -> Floats:
        """Take the next cycle's readings, and give the probability of an incident by link."""
        values, found = observations(cycle, self.approaches, self.links), []
        for kind, tables in enumerate((self.lane_blocked, self.link_blocked)):
            network = self._networks[kind]
            now = network.likelihood(
                {name: state(values[name], tables.nodes[name].cuts) for name in network.nodes}
            )
            found.append(network.probability("incident", self._before[kind], now))
            self._before[kind] = now
        higher: Floats = np.maximum(*found)
        return higher

    def decide(self, cycle: Cycle) -> Flags:
        probability = self.probability(cycle)
        on: Flags = (probability > self.threshold) | (self._on & (probability > self.clear_below))
        self._on = on
        return on

    def _find_zones(self, road: Road) -> list[str]:
        for approach in self.approaches.values():
            for name in approach.stop_line, approach.advance:
                if name not in road.scenario.detectors:
                    raise InputError(
                        f"there is no detector '{name}'. Include the loops.toml that "
                        "`sliproad calibrate detector` wrote too."
                    )
        self._reader = CycleReader(road, list(self.approaches.values()), self.cycle)
        return list(self.links)

    def _read(self, road: Road) -> Cycle | None:
        return self._reader.look()
