"""The arcs of a scenario's junctions, whose capacities depend on the flows on other arcs.

The arcs are the links, then a *stop line* for each lane group, then the movements.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from sliproad.controllers.assignment.performance import Performance, StopLines, Timings
from sliproad.controllers.assignment.static.arcs import Arc, costs_at
from sliproad.sim.arrays import Floats
from sliproad.sim.records import Rows
from sliproad.sim.units import VEH_H

_NUDGE = 0.02 * VEH_H


@dataclass(frozen=True)
class Junctions:
    """All those of a network, under a plan for each signal."""

    performance: Performance
    timings: Timings

    @property
    def lines(self) -> slice:
        """The arcs that are stop lines."""
        links = len(self.performance.links)
        return slice(links, links + len(self.performance.groups))

    def turning_flows(self, arcs: Rows[Arc], flows: Floats) -> Floats:
        """By movement, from the flows that choose each arc."""
        return np.asarray((flows + arcs["background"])[self.lines.stop :])

    def at(self, arcs: Rows[Arc], flows: Floats) -> Rows[Arc]:
        """The arcs, with the capacities that these flows leave them."""
        turning = self.turning_flows(arcs, flows)
        return self._with(arcs, self.performance.stop_lines(turning, self.timings))

    def _with(self, arcs: Rows[Arc], found: StopLines) -> Rows[Arc]:
        changed = cast(Any, arcs).copy()
        for name in ("capacity", "green", "cycle", "giving_way"):
            changed[name][self.lines] = getattr(found, name)
        changed["free_time"][self.lines.stop :] = found.turn_time
        return cast(Rows[Arc], changed)

    def external_costs(self, arcs: Rows[Arc], flows: Floats) -> Floats:
        """By arc, the time that one more car costs others by changing the capacities at a junction.

        `arcs` are those `at` the flows. A movement at every junction is nudged at once.
        """
        performance, lines, total = self.performance, self.lines, flows + arcs["background"]
        names = [movement.node for movement in performance.turns.movements]
        node = np.unique(names, return_inverse=True)[1]
        of_arcs = np.append(node[[group.turns[0] for group in performance.groups]], node)
        times, slopes = costs_at(arcs, flows, False)
        waiting = np.flatnonzero(np.isin(node, node[performance.lane_groups.controlled]))
        by_movement = np.zeros(len(node))
        passing = performance.stop_lines(self.turning_flows(arcs, flows), self.timings).passing
        while len(waiting):
            firsts = np.unique(node[waiting], return_index=True)[1]
            movements, waiting, nudged = waiting[firsts], np.delete(waiting, firsts), passing.copy()
            nudged[movements] += _NUDGE
            changed = self._with(arcs, performance.stop_lines_passing(nudged, self.timings))
            lost = total * (costs_at(changed, flows, False)[0] - times)
            by_movement[movements] = np.bincount(of_arcs, lost[lines.start :])[node[movements]]
        # No arc may cost less than nothing, so a movement's gain is taken off its stop line.
        by_movement, gain = by_movement / _NUDGE, np.zeros(len(performance.groups))
        np.maximum.at(gain, performance.group_of, -by_movement)
        off_line = np.minimum(gain, (times + total * slopes)[lines])
        on_movements = np.maximum(by_movement + off_line[performance.group_of], 0.0)
        return np.concatenate([np.zeros(lines.start), -off_line, on_movements])
