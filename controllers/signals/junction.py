"""A signal as controllers reckon with it: which stage serves which movement, and how well.

A stage's *flow ratio* is the share of the time that it must be green for its busiest lane, flow
over saturation flow. Drivers spread evenly over the lanes that they can use. A lane that has green
in several stages asks of them only what their other lanes leave it short of.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.design_flows import DesignFlows
from sliproad.sim.network.capacity.turns import lane_choice
from sliproad.sim.network.lane_groups import lane_groups_of
from sliproad.sim.network.network import Network
from sliproad.sim.network.programs import Program
from sliproad.sim.network.signal_service import SignalService
from sliproad.sim.scenario.fields import quantity
from sliproad.sim.units import FLOW, VEH_H

SaturationFlow = Annotated[float, quantity(FLOW, 100 * VEH_H, 5000 * VEH_H)]

_MOST_IN_GAPS, _LEAST_IN_GAPS = 0.95, 0.01
"""Bounds on a permitted turn's share of its saturation flow, so that it ranks between a protected
green and a red."""
_TINY = 1e-12


class Staging:
    """A signal's stages, and the *streams* that they serve: each is a movement from one lane.

    `rates` is (stages, streams), as shares of the saturation flow. The others are by stream: its
    movement, its lane, and how many lanes that stands for.
    """

    def __init__(
        self, program: Program, rates: Any, movement: Any, lanes: Any, widths: Any = 1.0
    ) -> None:
        self.name, self.program, self.stages = program.name, program, [*program.stages.values()]
        self.numbers = {stage.name: number for number, stage in enumerate(self.stages)}
        self.min_greens = np.array([stage.min_green for stage in self.stages])
        self.lost_time = program.timing(dict.fromkeys(self.numbers, 0.0), 0.0).cycle
        """The intergreens of a cycle. What the start of a green loses, its amber makes up."""
        self._movement, self._lanes, self._widths = movement, lanes, widths
        self._same_lane = lanes[:, None] == lanes
        self._serve(rates)

    def _serve(self, rates: Floats) -> None:
        self._rates, of_movement = rates, self._movement[:, None] == np.unique(self._movement)
        self.service: Any = (rates * self._widths) @ of_movement
        """(stages, movements): the saturation flow, in lanes."""
        self.without_traffic: list[int] = np.flatnonzero(~self.service.any(axis=1)).tolist()

    def frame(self, time: float, cycle: float | None = None) -> tuple[float, float]:
        """The cycle, by default that of the plan at a time, and when its first stage begins."""
        plan = self.program.plan_at(time)[0]
        states = [period.state for period in plan.periods]
        first = states.index(self.stages[0].state) if self.stages[0].state in states else 0
        cycle = self.green_time(cycle or plan.cycle) + self.lost_time
        return cycle, plan.offset + sum(period.duration for period in plan.periods[:first])

    def flow_ratios(self, flows: Any, saturation_flow: Any) -> Any:
        """By stage, for the movements' flows. The saturation flow may differ between them."""
        best, served = self._rates.max(axis=0), self._rates > 0
        loads = self._by_lane(flows / saturation_flow) / np.maximum(best, _TINY) * (best > 0)
        ratios = np.zeros(len(self.stages))
        for stream in np.argsort(served.sum(axis=0), kind="stable"):
            confined = self._same_lane[stream] & (served <= served[:, [stream]]).all(axis=0)
            rates = self._rates[:, stream]
            # The time that others on its lane take costs it what it could have done in that time.
            costs = (rates[:, None] * served[:, confined]).max(axis=0)
            if (short := loads[confined] @ costs - rates @ ratios) > _TINY:
                shares = (ratios + _TINY) * (rates == best[stream])
                ratios += short / best[stream] * shares / shares.sum()
        return ratios

    def _by_lane(self, flows: Any) -> Any:
        if len(flows) == len(self._movement):
            return flows[self._movement]
        rates = np.maximum(self._rates.max(axis=0), _TINY)
        return flows[self._movement] * lane_choice(self._movement, self._lanes, flows, rates).shares

    def lanes_served(self, used: Any) -> Any:
        """By stage, the saturation flow in lanes of some movements. A shared lane counts once."""
        rates = self._rates * used[self._movement]
        sharing = (rates > 0).astype(float) @ self._same_lane
        return (rates * self._widths / np.maximum(sharing, 1)).sum(axis=1)

    def green_time(self, cycle: float) -> float:
        """What a cycle leaves to share, or the minimum greens if they take more."""
        return max(cycle - self.lost_time, float(self.min_greens.sum()))

    def split(self, green_time: float, weights: Any) -> Any:
        """Greens in proportion to weights, with none below its minimum."""
        weights = weights + _TINY * (self.service.any(axis=1) | (not self.service.any()))
        free = weights > 0
        while free.any():
            rest = green_time - self.min_greens[~free].sum()
            greens = np.where(free, rest * weights / weights[free].sum(), self.min_greens)
            if not (short := greens < self.min_greens).any():
                return greens
            free &= ~short
        return self.min_greens.copy()

    def plan(self, greens: Any) -> dict[str, float]:
        """By name, in whole seconds as far as their sum and the minimum greens allow."""
        spare = np.maximum(greens - self.min_greens, 0.0).cumsum()
        ends = np.append(np.minimum(spare[:-1].round(), spare[-1]), spare[-1])
        whole = (self.min_greens + np.diff(ends, prepend=0.0)).round(6)
        return dict(zip(self.numbers, whole.tolist(), strict=True))


class Junction(Staging):
    """Arrays are by stage and by movement, in the orders of `road.stages` and `road.movements`.

    Until it is told what flows to `expect`, nobody opposes its permitted turns.
    """

    def __init__(self, network: Network, name: str) -> None:
        groups, program = lane_groups_of(network), network.programs[name]
        self._signal = signal = SignalService(groups, name)
        self._lit = signal.streams.lit
        lit = groups.streams.movement[signal.streams.numbers[self._lit]]
        numbers, movement = np.unique(lit, return_inverse=True)
        self.movements = [groups.streams.movements[number] for number in numbers]
        self.turns = groups.junction_turns[numbers]
        """The movements' numbers in `network.turns`."""
        self._places = np.searchsorted(signal.turns, self.turns)
        rates = np.array([self._in_state(stage.state) for stage in program.stages.values()])
        super().__init__(program, rates, movement, signal.streams.lane[self._lit])
        self.permits = bool(((rates > 0) & (rates < 1)).any())
        """Whether any stage has a turn that gives way."""
        self.only_permitted: Any = np.bincount(movement, (rates == 1).any(axis=0)) == 0
        """By movement, whether it always has to give way."""

    def design_for(self, design: DesignFlows) -> Floats:
        """Expect a scenario's stated demand, and return the movements' flows in it."""
        self._signal.load(design.flows[self._signal.turns], design.heavy[self._signal.turns])
        return np.asarray(design.flows[self.turns])

    def expect(self, flows: Floats, greens: Mapping[str, float] | None = None) -> None:
        """Count each permitted turn at what the movements' `flows` leave it in a plan.

        By default that is the signal's first plan, with minimum greens for stages that it skips.
        """
        signal, plan = self._signal, next(iter(self.program.plans.values()))
        shown = {period.state: period.duration for period in plan.periods}
        greens = greens or {s.name: shown.get(s.state, s.min_green) for s in self.stages}
        signal.flows[self._places] = flows
        timing = self.program.timing(greens, 0.0)
        steady = np.array([period.steady for period in timing.periods])
        # What passes in a change of stage is put down to the stage before it.
        vehicles = np.add.reduceat(signal.under(timing).vehicles, np.flatnonzero(steady))
        times = np.array([max(greens[stage.name], _TINY) for stage in self.stages])
        shares = (vehicles / signal.saturation)[:, self._lit] / times[:, None]
        permitted = (self._rates > 0) & (self._rates < 1)
        self._serve(np.where(permitted, shares.clip(_LEAST_IN_GAPS, _MOST_IN_GAPS), self._rates))

    def saturation_flows(self, usual: float | None = None) -> Floats:
        """By movement, that of a lane. `usual` stands in for any that the road does not state."""
        flows = self._signal.saturation[self._lit]
        means = np.bincount(self._movement, flows) / np.bincount(self._movement)
        stated = [any(join.spec.saturation_flow for join in m.joins) for m in self.movements]
        return np.where(stated, means, usual or means)

    def capacities(self, state: str) -> Floats:
        """By movement, in vehicles a second while a state is shown. Some divide a shared lane."""
        rates = self._in_state(state) * self._signal.saturation[self._lit]
        sharing = np.maximum(self._same_lane @ (rates > 0).astype(float), 1)
        return np.bincount(self._movement, rates / sharing).astype(float)

    def _in_state(self, state: str) -> Floats:
        return np.asarray((self._signal.rates(state) / self._signal.saturation)[self._lit])
