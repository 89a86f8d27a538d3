"""What one signal can pass at given turning flows, for those who try many states and plans."""

from typing import NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.signals import signal_streams
from sliproad.sim.network.capacity.turns import LEAST_CAPACITY, balanced, lane_choice
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.network.programs import Timing


class PlanService(NamedTuple):
    """By stream, under a plan."""

    vehicles: Floats
    """(periods, streams): how many it could pass with its lane to itself."""
    blocked: Floats
    """(periods, streams): the seconds before the first of them can go."""
    flows: Floats
    loads: Floats
    """Its lane's degree of saturation."""


class SignalService:
    """`flows` is by its `turns`, which are numbers in `network.turns`. They begin at zero. All else
    is by stream of `streams`, and `turn` has each one's place among the `turns`."""

    def __init__(self, groups: LaneGroups, name: str) -> None:
        self._all, self.streams = groups.streams, signal_streams(groups.streams)[name]
        of_streams = groups.stream_turns[self.streams.numbers]
        self.turns, self.turn = np.unique(of_streams, return_inverse=True)
        self.load(np.zeros(len(self.turns)), np.zeros(len(self.turns)))

    def load(self, flows: Floats, heavy: Floats) -> None:
        """Set the flows, in vehicles a second, and their shares of heavy vehicles."""
        self.flows = flows
        self.saturation = self._all.saturation_flows(heavy[self.turn], self.streams.numbers)

    def rates(self, state: str) -> Floats:
        """What each could pass in a state with its lane to itself, once opposing queues clear."""
        shares = lane_choice(self.turn, self.streams.lane, self.flows, self.saturation).shares
        aspect = self.streams.aspect(state)
        return self.streams.rates(aspect, self.flows[self.turn] * shares, self.saturation)

    def loads_in(self, state: str) -> Floats:
        """The degree of saturation of each one's lane if a state lasted, counting those who may go.
        It is infinite for the others."""
        rates = self.rates(state)
        flows = self.flows * (np.bincount(self.turn, rates) > 0)
        found = lane_choice(self.turn, self.streams.lane, flows, rates.clip(LEAST_CAPACITY))
        return np.where(rates > 0, found.loads, np.inf)

    def under(self, timing: Timing, lost_time: float = 0.0) -> PlanService:
        """Each green loses `lost_time` as it begins."""

        def passed(flows: Floats) -> tuple[Floats, Floats]:
            return self.streams.vehicles(timing, flows, self.saturation, lost_time)

        def capacities(flows: Floats) -> Floats:
            return np.asarray(passed(flows)[0].sum(axis=0) / timing.cycle)

        found = balanced(self.turn, self.streams.lane, self.flows, self.saturation, capacities)
        flows = self.flows[self.turn] * found.shares
        return PlanService(*passed(flows), flows, found.loads)
