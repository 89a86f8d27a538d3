"""Max-pressure: show the stage whose movements have the most queue to pass on.

    pressure of a stage = the sum over its movements of saturation flow × (queue − queue ahead)

The queue ahead is the mean of the next signal's queues, weighted by their turning shares. The rule
is Varaiya's. It needs no knowledge of demand and, with point queues and no lost time, keeps queues
bounded whenever any control can.

Ours: vehicles about to arrive count as queuing, and turning shares are those counted so far. Since
each change loses time, another stage must beat the present one by a factor, so that greens lengthen
as queues grow. A stage ends at its maximum green if others wait, and after `max_wait` a queue
has its turn, as does a stage for no traffic, such as one for pedestrians.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sliproad.controllers.signals.junction import Junction
from sliproad.controllers.signals.stage_choice import SOMEBODY, StageChoice
from sliproad.sim.engine.road import Road
from sliproad.sim.network.network import RoadLink
from sliproad.sim.scenario.fields import Duration, Interval

_MOST_LINKS_AHEAD = 10
_RECOUNT = 120.0
"""Seconds after which permitted turns are rated anew, by the opposing flows counted meanwhile."""


def _next_approach(road: Road, link: RoadLink) -> tuple[str, list[int]] | None:
    """The first signal straight on from a link, and its movements from there."""
    for _ in range(_MOST_LINKS_AHEAD):
        if signal := next((j.spec.signal for j in link.joins if j.spec.signal), None):
            movements = road._signalled[signal][1]
            return signal, [n for n, movement in enumerate(movements) if movement.source is link]
        turns = {join.target: road._network.turn(link, join.target) for join in link.joins}
        onward = [target for target, turn in turns.items() if turn == "through"]
        if not (onward := onward or [target for target, turn in turns.items() if turn != "back"]):
            break
        link = onward[0]
    return None


def _signals_ahead(road: Road, junction: Junction) -> dict[str, Any]:
    """For each, which movement here feeds which there, as a matrix."""
    feeds: dict[str, Any] = {}
    for number, movement in enumerate(junction.movements):
        if approach := _next_approach(road, movement.target):
            signal, rows = approach
            shape = len(junction.movements), len(road._signalled[signal][1])
            feeds.setdefault(signal, np.zeros(shape))[number, rows] = 1.0
    return feeds


class MaxPressure(StageChoice):
    """Shows the stage with the most pressure, in any order.

    Settings:
        signals: Their names. By default all.
        horizon: Moving vehicles within so many seconds of the stop line count as queuing.
        switch_ratio: How many times the present stage's pressure another must have.
        max_wait: The duration after which any queue has its turn.

    >>> control = sliproad.MaxPressure(max_wait="90 s")
    >>> runs = [sliproad.run("staggered", model="ltm", controllers=c) for c in ([], [control])]
    >>> runs[1].summary["total_time_veh_h"] < runs[0].summary["total_time_veh_h"]
    True
    """

    horizon: Duration = 5.0
    switch_ratio: Annotated[float, Field(ge=1, le=100)] = 4.0
    max_wait: Interval = 120.0
    _ahead: dict[Junction, dict[str, Any]] = {}
    _waiting_since: dict[Junction, Any] = {}
    _last_shown: dict[Junction, Any] = {}
    _counted: dict[Junction, tuple[float, Any]] = {}

    def start(self, road: Road) -> None:
        super().start(road)
        for junction in self._asked:
            self._ahead[junction] = _signals_ahead(road, junction)
            self._waiting_since[junction] = np.full(len(junction.movements), road.time)
            self._last_shown[junction] = np.full(len(junction.stages), road.time)
            self._counted[junction] = road.time, road.movements(junction.name).passed

    def _choose(self, road: Road, junction: Junction, present: int, at_maximum: bool) -> int:
        seen, (then, passed) = road.movements(junction.name, self.horizon), self._counted[junction]
        if road.time - then >= _RECOUNT:
            junction.expect((seen.passed - passed).clip(0) / (road.time - then))
            self._counted[junction] = road.time, seen.passed
        service = junction.service
        self._last_shown[junction][present] = road.time
        for stage in junction.without_traffic:
            if road.time - self._last_shown[junction][stage] >= self.max_wait:
                return stage
        backlog = np.maximum(seen.queue + seen.approaching - self._queues_ahead(road, junction), 0)
        pressures = service @ backlog
        waiting = (seen.queue > SOMEBODY) & (service[present] < service.max(axis=0))
        since = self._waiting_since[junction]
        since[~waiting] = road.time
        if waiting.any() and road.time - since.min() >= self.max_wait:
            serving = service[:, since.argmin()]
            return int(np.where(serving == serving.max(), pressures, -1).argmax())
        if waiting.any() and at_maximum:
            relieving = (service > service[present])[:, waiting].any(axis=1)
            return int(np.where(relieving, pressures, -1).argmax())
        best = int(pressures.argmax())
        # Movements that would keep their green are no reason to stay, nor to change.
        shared = np.minimum(service[best], service[present]) @ backlog
        gain, loss = pressures[best] - shared, pressures[present] - shared
        return best if gain > self.switch_ratio * loss + SOMEBODY else present

    def _queues_ahead(self, road: Road, junction: Junction) -> Any:
        queues = np.zeros(len(junction.movements))
        for signal, feeds in self._ahead[junction].items():
            there = road.movements(signal, self.horizon)
            counts = there.passed + there.queue + SOMEBODY
            queues += feeds @ (there.queue * counts) / np.maximum(feeds @ counts, SOMEBODY)
        return queues
