"""The Bayesian network for freeway incidents of Zhang and Taylor (2007), ISTTT 17, chapter 27.

In each zone two hidden events, incident and congestion, are the parents of seven observations: the
flow, occupancy and speed at both stations, and the difference in occupancy. Each is low, medium or
high. Two time slices take the place of a persistence test.

Departures:
- The paper prints one table of the many. Ours are counted on simulated runs: `bayesian.toml`.
- Two more observations tell how evenly the lanes are used, which shows a blockage that causes no
  queue. `use_lanes = false` leaves them out.
- The alarm rests on the later slice. The paper also revises the earlier one, in hindsight.
- Every observation is always used. The paper picks among them, by a rule that it does not give.
- An alarm clears at a lower probability than raises it, so that what it triggers runs steadily.
"""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from sliproad.controllers.incidents.network import Node, TwoSliceNetwork
from sliproad.controllers.incidents.zones import Loops, ZoneDetector
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.scenario.fields import TOP_SPEED, Flow, Share, Speed, Table, quantity
from sliproad.sim.units import SHARE

EVENTS = "incident", "congestion"
CASES = "clear", "congestion", "incident", "both"
_LANE_NODES = "upstream_lane_use", "lane_use_gain"


def adds_up(row: list[float]) -> list[float]:
    """Refuse probabilities that do not."""
    if abs(sum(row) - 1) > 0.005:
        raise ValueError(f"the probabilities add up to {sum(row):.4g}, not 1")
    return row


def in_order(cuts: tuple[float, float]) -> tuple[float, float]:
    """Refuse cuts that are not."""
    if cuts[0] > cuts[1]:
        raise ValueError("the first cut is above the second")
    return cuts


Value = TypeVar("Value", bound=float)
_Difference = Annotated[float, quantity(SHARE, -1, 1)]
ByState = Annotated[list[Share], Field(min_length=3, max_length=3), AfterValidator(adds_up)]
_ByCase = Annotated[list[Share], Field(min_length=4, max_length=4), AfterValidator(adds_up)]


class Observation(Table, Generic[Value]):
    """Where medium and high begin, then the probabilities of low, medium and high in each case."""

    cuts: Annotated[tuple[Value, Value], AfterValidator(in_order)]
    clear: ByState
    congestion: ByState
    incident: ByState
    both: ByState


def speeds(loops: Loops) -> Floats:
    """Where no vehicle passed, traffic is either standing on the loops or free."""
    return np.where(np.isnan(loops.speed), TOP_SPEED * (loops.occupancy < 0.5), loops.speed)


def observations(loops: Loops) -> dict[str, Floats]:
    """By node, its value in each zone. *Lane use* is the least lane's flow over the mean lane's."""
    use = np.divide(loops.least_flow, loops.flow, np.ones_like(loops.flow), where=loops.flow > 0)
    measured = {"flow": loops.flow, "occupancy": loops.occupancy, "speed": speeds(loops)}
    return {
        **{f"upstream_{name}": values[..., :-1] for name, values in measured.items()},
        **{f"downstream_{name}": values[..., 1:] for name, values in measured.items()},
        "occupancy_difference": -np.diff(loops.occupancy),
        "upstream_lane_use": use[..., :-1],
        "lane_use_gain": np.diff(use),
    }


def state(values: Floats, cuts: tuple[float, float]) -> Any:
    """0 for low, 1 for medium and 2 for high."""
    return (values >= cuts[0]).astype(np.intp) + (values >= cuts[1])


@cache
def _shipped() -> dict[str, Any]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    settings = tomllib.loads(text)["controllers"]["detector"]
    return {key: value for key, value in settings.items() if key != "type"}


class BayesianDetector(ZoneDetector):
    """Finds incidents by their probability. Whatever is not given comes from the shipped tables.

    Settings:
        threshold, clear_below: The probabilities at which the alarm is raised, and cleared.
        use_lanes: Whether uneven use of the lanes counts as evidence.
        prior: The probabilities of the cases clear, congestion, incident and both.
        transition: Those from each case to each, in one interval.
        upstream_flow and the other nodes: An `Observation` each. Flows are for one lane. The
            occupancy difference is upstream less downstream, and the gain in lane use the reverse.
        stations: Detectors from upstream to downstream. By default all those of a corridor.
        alarm: The whole road's. A zone's is this, a slash, and the name of its upstream station.

    >>> mine = sliproad.BayesianDetector(alarm="crash", threshold="95%")
    >>> "crash" in set(sliproad.run("incident", controllers=[mine]).events["subject"])
    True
    """

    threshold: Share
    clear_below: Share = 0.1
    use_lanes: bool = True
    prior: _ByCase
    transition: Annotated[list[_ByCase], Field(min_length=4, max_length=4)]
    upstream_flow: Observation[Flow]
    upstream_occupancy: Observation[Share]
    upstream_speed: Observation[Speed]
    downstream_flow: Observation[Flow]
    downstream_occupancy: Observation[Share]
    downstream_speed: Observation[Speed]
    occupancy_difference: Observation[_Difference]
    upstream_lane_use: Observation[Share]
    lane_use_gain: Observation[_Difference]
    _network: TwoSliceNetwork
    _before: Floats
    _on: Any

    @model_validator(mode="before")
    @classmethod
    def _over_shipped_tables(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        shipped = _shipped()
        return shipped | {
            key: shipped[key] | value
            if isinstance(value, dict) and isinstance(shipped.get(key), dict)
            else value
            for key, value in given.items()
        }

    def forget(self) -> None:
        nodes = {
            name: Node(EVENTS, np.reshape([getattr(node, case) for case in CASES], (2, 2, 3)))
            for name, node in self
            if isinstance(node, Observation) and (self.use_lanes or name not in _LANE_NODES)
        }
        prior, transition = np.array(self.prior), np.array(self.transition)
        self._network = TwoSliceNetwork(EVENTS, prior, transition, nodes)
        self._before, self._on = np.ones(len(CASES)), False

    def probability(self, loops: Loops) -> Floats:
        """Take the next interval's readings, and give the probability of an incident by zone."""
        values, network = observations(loops), self._network
        now = network.likelihood(
            {n: state(values[n], getattr(self, n).cuts) for n in network.nodes}
        )
        before, self._before = self._before, now
        return network.probability("incident", before, now)

    def decide(self, loops: Loops) -> Flags:
        probability = self.probability(loops)
        on: Flags = (probability > self.threshold) | (self._on & (probability > self.clear_below))
        self._on = on
        return on
