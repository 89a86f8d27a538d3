"""A signal as controllers reckon with it: which stage serves which movement, and how well.

A stage's *flow ratio* is the share of the time that it must be green for its busiest lane, flow
over saturation flow. Drivers spread evenly over the lanes that they can use. A lane that has green
in several stages asks of them only what their other lanes leave it short of.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from sliproad.sim.engine.road import Road
from sliproad.sim.network.network import Join
from sliproad.sim.network.programs import GREEN_LETTERS, Program
from sliproad.sim.network.saturation import stated_saturation_flow
from sliproad.sim.scenario.fields import quantity
from sliproad.sim.units import FLOW, VEH_H

SATURATION_FLOW = 1800 * VEH_H
SaturationFlow = Annotated[float, quantity(FLOW, 100 * VEH_H, 5000 * VEH_H)]

_ACROSS_TRAFFIC = 1 / 3
"""The share of the saturation flow that a permitted turn across oncoming traffic is counted on."""
_BALANCING_ROUNDS = 30
_TINY = 1e-12


def spread_over_lanes(flows: Any, movement: Any, same_lane: Any, rates: Any) -> Any:
    """By way: each movement's flow, moved from its fuller lanes to its emptier ones."""
    weights = np.ones(len(movement))
    for _ in range(_BALANCING_ROUNDS):
        shares = weights / np.bincount(movement, weights)[movement]
        parts = flows[movement] * shares
        weights = shares / (same_lane @ (parts / rates) + 1e-6)
    return parts


class Staging:
    """A signal's stages, and the *ways* that they serve: each is a movement from one lane.

    `rates` is (stages, ways), as shares of the saturation flow. The others are by way: its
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
        self._rates, self._movement, self._widths = rates, movement, widths
        self._same_lane = lanes[:, None] == lanes
        self.service: Any = (rates * widths) @ (movement[:, None] == np.unique(movement))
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
        for way in np.argsort(served.sum(axis=0), kind="stable"):
            confined = self._same_lane[way] & (served <= served[:, [way]]).all(axis=0)
            rates = self._rates[:, way]
            # The time that others on its lane take costs it what it could have done in that time.
            costs = (rates[:, None] * served[:, confined]).max(axis=0)
            if (short := loads[confined] @ costs - rates @ ratios) > _TINY:
                shares = (ratios + _TINY) * (rates == best[way])
                ratios += short / best[way] * shares / shares.sum()
        return ratios

    def _by_lane(self, flows: Any) -> Any:
        if len(flows) == len(self._movement):
            return flows[self._movement]
        rates = np.maximum(self._rates.max(axis=0), _ACROSS_TRAFFIC)
        return spread_over_lanes(flows, self._movement, self._same_lane, rates)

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
    """Arrays are by stage and by movement, in the orders of `road.stages` and `road.movements`."""

    def __init__(self, road: Road, name: str) -> None:
        program, self.movements = road._head(name).program, road._signalled[name][1]
        ways = [
            (number, join)
            for number, movement in enumerate(self.movements)
            for join in {j.from_lane: j for j in movement.joins if j.spec.signal == name}.values()
        ]
        of_way = np.array([number for number, _ in ways], dtype=int)
        lanes = np.array([join.source.first_lane + join.from_lane for _, join in ways])
        rates = np.array(
            [[_rate(road, join, stage.state) for _, join in ways] for stage in road.stages(name)]
        )
        super().__init__(program, rates, of_way, lanes)
        self.only_permitted: Any = np.bincount(of_way, (rates == 1).any(axis=0)) == 0
        """By movement, whether it always has to cross oncoming traffic."""
        self._ways, self._road = [join for _, join in ways], road

    def by_movement(self, flows: Mapping[tuple[int, int], float]) -> Any:
        """From flows by link and next link."""
        return np.array([flows.get((m.source.index, m.target.index), 0.0) for m in self.movements])

    def saturation_flows(self, usual: float = SATURATION_FLOW) -> Any:
        """By movement, that of a lane: as the scenario states it, or else `usual`."""
        return np.array([stated_saturation_flow(m.joins) or usual for m in self.movements])

    def lanes_open(self, state: str) -> Any:
        """By movement, the saturation flow in a state, in lanes. Movements divide a shared lane."""
        rates = np.array([_rate(self._road, join, state) for join in self._ways])
        sharing = np.maximum(self._same_lane @ (rates > 0).astype(float), 1)
        return np.bincount(self._movement, rates / sharing)


def _rate(road: Road, join: Join, state: str) -> float:
    letter = state[join.spec.signal_index]
    across = letter == "g" and road._network.turn(join.source, join.target) in ("far", "back")
    return _ACROSS_TRAFFIC if across else float(letter in GREEN_LETTERS)
