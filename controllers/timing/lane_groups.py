"""Divides each road's traffic into lane groups, which are the link model's links.

Movements queue together if they see the same light in every stage, and all or none of them give
way. Drivers spread evenly over the lanes that they can use, and groups divide a lane that they
share by the time that each needs of it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sliproad.controllers.signals.junction import spread_over_lanes
from sliproad.sim.demand.loads import EXIT
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.sections import Section
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.saturation import stated_saturation_flow

_GIVING_WAY = 0.5
"""The share of a lane's flow that a stream which gives way is counted on, in dividing the lane."""
_LEAST_SHARE = 0.15
"""Of a shared lane. However few a group's drivers are, each has the lane when at its front."""
_FOLLOWING_UP, _CRITICAL_GAP = 0.8, 4.0
"""Capacity in gaps is this share of the saturation flow, times the chance of a gap so long."""
_HINDRANCE = 0.85
"""The capacity lost to a saturated foe. The rest is those who turn as the lights change."""

Turn = tuple[int, int]


@dataclass(eq=False)
class LaneGroup:
    """Some movements from one road."""

    section: Section
    signal: str | None
    targets: list[int] = field(default_factory=list)
    ways: list[tuple[Join | None, float]] = field(default_factory=list)
    """Each connection, and what it can pass in vehicles a second."""
    lanes: float = 0.0
    """Its share of the road's width."""
    flow: float = 0.0
    """Its vehicles in the whole run."""
    foes: dict["LaneGroup", float] = field(default_factory=dict)
    """The groups that it gives way to, with the share of each one's flow that is in its way."""
    in_gaps: float = 1.0
    """The share of its capacity that their mean flow leaves it, while it gives way."""

    @property
    def turns(self) -> list[Turn]:
        """Its movements, as road and next road."""
        return [(self.section.link.index, target) for target in self.targets]

    def capacity(self, state: str | None = None) -> float:
        """Vehicles a second, while its signal shows a state or with all lights green."""
        if state is None:
            return sum(flow for _, flow in self.ways) * (1.0 if self.signal else self.in_gaps)
        shares = {"G": 1.0} | dict.fromkeys("gOso", self.in_gaps)
        return sum(
            flow * shares.get(state[join.spec.signal_index], 0.0)
            if join is not None and join.spec.signal == self.signal
            else flow
            for join, flow in self.ways
        )


def turn_totals(layout: Layout) -> dict[Turn, float]:
    """The vehicles that take each turn in the whole run."""
    return {turn: float(curve[-1]) for turn, curve in layout.loads.turns.items() if curve[-1] > 0}


def lane_groups(layout: Layout, totals: dict[Turn, float]) -> list[LaneGroup]:
    """Of some turns. Any that give way come after the others, and busier ones first."""
    yields = _yielding(layout.network, totals)
    groups = [
        group
        for section in layout.sections
        for group in _of_section(layout, section, totals, yields)
    ]
    span = max(layout.loads.last_departure - layout.scenario.time.start, 60.0)
    of_turn = {turn: group for group in groups for turn in group.turns}
    for group in groups:
        for turn in group.turns:
            for foe in sorted(yields.get(turn, ())):
                share = totals[turn] / group.flow * totals[foe] / of_turn[foe].flow
                group.foes[of_turn[foe]] = group.foes.get(of_turn[foe], 0.0) + share
        if group.foes:
            crossing = sum(foe.flow * share for foe, share in group.foes.items()) / span
            group.in_gaps = _FOLLOWING_UP * math.exp(-_CRITICAL_GAP * crossing)
    return sorted(groups, key=lambda group: (len(group.foes), -group.flow))


def add_foes(groups: list[LaneGroup], rows: list[dict[str, Any]], dt: float) -> tuple[Any, Any]:
    """Fill in the groups' rows of `Link`, and return the model's `foes` and `hindrance`.

    Where streams give way to one another in a ring, only those that move first count.
    """
    numbers = {group: number for number, group in enumerate(groups)}
    foes, hindrance = list[int](), []
    for group, number in numbers.items():
        rows[number] |= {"first_foe": len(foes), "in_gaps": group.capacity() * dt}
        for foe, share in group.foes.items():
            if numbers.get(foe, number) < number:
                foes.append(numbers[foe])
                hindrance.append(_HINDRANCE * min(share, 1.0) * group.capacity() / foe.capacity())
        rows[number]["foes_end"] = len(foes)
    return np.array(foes, dtype=np.int64), np.array(hindrance, dtype=float)


def _letters(network: Network, join: Join) -> str:
    """What it is shown in each stage."""
    if join.spec.signal is None:
        return ""
    stages = network.programs[join.spec.signal].stages.values()
    return "".join(stage.state[join.spec.signal_index] for stage in stages)


def _yielding(network: Network, totals: dict[Turn, float]) -> dict[Turn, set[Turn]]:
    found: dict[Turn, set[Turn]] = defaultdict(set)
    for conflict in network.conflicts:
        for own, other in (conflict[:2], conflict[1::-1]):
            turn, foe = ((s.join.source.index, s.join.target.index) for s in (own, other))
            shown = [_letters(network, side.join) for side in (own, other)]
            same_signal = own.join.spec.signal == other.join.spec.signal is not None
            pairs = set(map("".join, zip(*shown, strict=True))) if same_signal else {"OO"}
            pairs = {pair.replace("s", "g").replace("o", "g") for pair in pairs}
            gives_way = "gG" in pairs or (own.yields and bool(pairs & {"gg", "OO", "gO", "Og"}))
            if gives_way and turn in totals and foe in totals and turn[0] != foe[0]:
                found[turn].add(foe)
    return found


def _of_section(
    layout: Layout, section: Section, totals: dict[Turn, float], yields: dict[Turn, set[Turn]]
) -> list[LaneGroup]:
    index, per_lane = section.link.index, section.diagram.capacity
    onward = dict.fromkeys(join.target.index for join in section.link.joins)
    targets = [target for target in onward if (index, target) in totals]
    if not targets:
        ways: list[tuple[Join | None, float]] = [(None, per_lane * section.lanes)]
        flow = totals.get((index, EXIT), 0.0)
        return [LaneGroup(section, None, [EXIT], ways, section.lanes, flow)] if flow else []
    groups: dict[Any, LaneGroup] = {}
    owners, joins, movement, rates = [], [], [], []
    for number, target in enumerate(targets):
        own = section.joins_to(target)
        signal = next((join.spec.signal for join in own if join.spec.signal), None)
        letters = frozenset(_letters(layout.network, join) for join in own)
        gives_way = (index, target) in yields
        group = groups.setdefault((signal, letters, gives_way), LaneGroup(section, signal))
        group.targets.append(target)
        group.flow += totals[index, target]
        owners += [group] * len(own)
        joins += own
        movement += [number] * len(own)
        rates += [_GIVING_WAY if gives_way else 1.0] * len(own)
    flows = np.array([totals[index, target] for target in targets])
    lanes = np.array([join.from_lane for join in joins])
    same_lane = lanes[:, None] == lanes
    loads = spread_over_lanes(flows / flows.sum(), np.array(movement), same_lane, np.array(rates))
    loads = loads / rates + 1e-12
    use = np.array([section.lane_use[lane] or 1.0 for lane in lanes])
    shares = use * loads / (same_lane @ loads)
    for group in groups.values():
        mine = np.array([owner is group for owner in owners])
        group.lanes = max(float(shares[mine].sum()), _LEAST_SHARE)
        # First in, first out: the group flows as fast as its fullest lane allows.
        usable = loads[mine].sum() / (same_lane @ loads / use)[mine].max()
        own = [join for join, owner in zip(joins, owners, strict=True) if owner is group]
        at_light = (
            stated_saturation_flow(own) or per_lane * layout.scenario.macro.stop_line_capacity
        )
        flow = (at_light if group.signal else per_lane) * max(usable, _LEAST_SHARE)
        parts = loads[mine] / loads[mine].sum()
        group.ways = list(zip(own, (flow * parts).tolist(), strict=True))
    return list(groups.values())
