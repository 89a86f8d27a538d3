"""The link model's links: the network's lane groups, with the traffic that uses them.

Turns of one lane group that have green in different stages queue apart, so that each can call its
own stage.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.loads import EXIT
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.sections import Section
from sliproad.sim.network.opposition import opposition
from sliproad.sim.network.programs import GREEN_LETTERS
from sliproad.sim.units import VEH_H

_LEAST_SHARE = 0.15
"""Of a lane. However few a queue's drivers are, they need room."""
_LEAST_FLOW = 1 * VEH_H
_HINDRANCE = 0.85
"""The capacity lost to a saturated opposing queue. The rest stands for the sneakers, which a
constraint on each step's flows cannot hold."""

Turn = tuple[int, int]


@dataclass(eq=False)
class Queue:
    """Some movements from one road, which are served first in, first out."""

    section: Section
    signal: str | None
    turns: list[Turn] = field(default_factory=list)
    """As road and next road."""
    numbers: list[int] = field(default_factory=list)
    """The same in `network.turns`."""
    lanes: float = 0.0
    """Its share of the road's width."""
    flow: float = 0.0
    """Its vehicles in the whole run."""
    capacity: float = 0.0
    """In vehicles a second, if it has no signal."""
    opposing: dict["Queue", float] = field(default_factory=dict)
    """The queues that it gives way to at a signal, with the share of each that is in its way."""


def turn_totals(layout: Layout) -> dict[Turn, float]:
    """The vehicles that take each turn in the whole run."""
    return {turn: float(curve[-1]) for turn, curve in layout.loads.turns.items() if curve[-1] > 0}


def design_flows(layout: Layout, queues: list[Queue]) -> Floats:
    """By turn of the network, with a little on any of the queues' turns that has no demand."""
    flows, used = layout.design.flows.copy(), [n for queue in queues for n in queue.numbers]
    flows[used] = flows[used].clip(_LEAST_FLOW)
    return flows


def queues_of(layout: Layout, totals: dict[Turn, float]) -> list[Queue]:
    """For some turns. Any that give way come after the others, and busier ones first."""
    queues = [queue for section in layout.sections for queue in _of_road(layout, section, totals)]
    groups, flows, heavy = layout.lane_groups, design_flows(layout, queues), layout.design.heavy
    saturation = groups.capacities(flows, heavy).degree_of_saturation
    weights = opposition(groups, flows, heavy).weights
    of_turn = {turn: queue for queue in queues for turn in queue.numbers}
    part = {turn: flows[turn] / flows[queue.numbers].sum() for turn, queue in of_turn.items()}
    for queue in queues:
        queue.capacity = queue.section.diagram.capacity * queue.lanes
        if groups.controlled[queue.numbers].any():
            queue.capacity = float(flows[queue.numbers].sum() / saturation[queue.numbers].max())
        for turn in queue.numbers if queue.signal else ():
            for other in sorted(weights[turn].keys() & of_turn.keys()):
                share = queue.opposing.get(of_turn[other], 0.0)
                queue.opposing[of_turn[other]] = share + part[turn] * part[other]
    return sorted(queues, key=lambda queue: (sum(queue.opposing.values()), -queue.flow))


def add_opposition(
    capacities: dict[Queue, float], rows: dict[Queue, dict[str, Any]], dt: float
) -> tuple[Any, Any]:
    """Fill in some queues' `rows` of `Link`, and return the model's `opposing` and `hindrance`.

    `capacities` are the most that those with a signal pass in any stage. Where queues give way to
    one another in a ring, only those that move first count.
    """
    numbers = {queue: number for number, queue in enumerate(rows)}
    opposing, hindrance = list[int](), []
    for queue, row in rows.items():
        row |= {"first_opposing": len(opposing), "in_gaps": capacities.get(queue, 0.0) * dt}
        for other, share in queue.opposing.items():
            if capacities.get(other) and numbers[other] < numbers[queue]:
                opposing.append(numbers[other])
                hindrance.append(_HINDRANCE * share * capacities[queue] / capacities[other])
        row["opposing_end"] = len(opposing)
    return np.array(opposing, dtype=np.int64), np.array(hindrance, dtype=float)


def _of_road(layout: Layout, section: Section, totals: dict[Turn, float]) -> list[Queue]:
    network, groups, index = layout.network, layout.lane_groups, section.link.index
    own = range(network.turns.first[index], network.turns.first[index + 1])
    queues: dict[tuple[int, Any], Queue] = {}
    for number in own:
        if (turn := (index, int(network.turns.target[number]))) in totals:
            signal, lights = groups.signal[number], groups.lights[number]
            stages = network.programs[signal].stages.values() if signal else ()
            green = tuple(any(s.state[n] in GREEN_LETTERS for n in lights) for s in stages)
            queue = queues.setdefault((groups.of_turn[number], green), Queue(section, signal))
            queue.turns.append(turn)
            queue.numbers.append(number)
            queue.flow += totals[turn]
    if not queues:
        flow = totals.get((index, EXIT), 0.0)
        return [Queue(section, None, [(index, EXIT)], [], section.lanes, flow)] if flow else []
    widths = {
        group: sum(section.lane_use[lane] for lane in groups.groups[group].lanes) or 1.0
        for group in groups.of_turn[own]
    }
    for (group, _), queue in queues.items():
        sharing = sum(other.flow for (its, _), other in queues.items() if its == group)
        share = widths[group] / sum(widths.values()) * queue.flow / sharing
        queue.lanes = max(section.lanes * share, _LEAST_SHARE)
    return list(queues.values())
