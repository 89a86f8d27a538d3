"""One signal's part of the link model: its own stop lines, and the next ones that they feed.

The next signals are taken to keep to their plans. Their queues count, and take up room. A turning
queue that is about to outgrow its pocket counts for more, since it would hold up the whole road.
"""

import math
from typing import Any

import numpy as np

from sliproad.controllers.timing.forecast import ArrivalForecast
from sliproad.controllers.timing.lane_groups import add_opposition
from sliproad.controllers.timing.link_model import NEVER_FULL, Link, LinkModel, no_flows
from sliproad.controllers.timing.stages import Stages
from sliproad.controllers.timing.switching import Switching
from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.signals import NET_LOST_TIME
from sliproad.sim.records import table_of

_NEXT_WEIGHT = 0.5
"""Of delay at the next signals, which will adapt too."""
_LEFT_OVER = 20.0
"""Seconds more that those who queue at the horizon are taken to wait."""
_BLOCKING_FROM, _BLOCKING = 0.5, 3.0
"""From this share of its own lanes, a queue's weight rises by so much for each lane beside it."""
_SHORTEST, _FEWEST = 30.0, 4.0
"""The least that a group's own lanes are taken to hold, in metres and in vehicles."""
_LEAST_SHARE = 0.05


class Neighbourhood:
    """`own` and `columns` are the forecast's groups at this signal, and all those in the model."""

    def __init__(self, name: str, forecast: ArrivalForecast, dt: float, steps: int) -> None:
        self.stages = stages = Stages(forecast.layout, name, forecast.groups, NET_LOST_TIME)
        self.own, self._dt, self._steps = stages.links, dt, steps
        feeding = forecast.shares[self.own] * (forecast.shares[self.own] >= _LEAST_SHARE)
        ahead = np.flatnonzero(feeding.any(axis=0))
        self.columns = np.append(self.own, ahead)
        rows: list[dict[str, Any]] = [{"forward": 1, "backward": 1, "weight": 1} for _ in self.own]
        sources, targets = feeding[:, ahead].nonzero()
        for number, row in enumerate(rows):
            row["first_turn"], row["turns_end"] = np.searchsorted(sources, [number, number + 1])
        self._room = np.full(len(self.columns), NEVER_FULL)
        for number, column in enumerate(ahead, len(self.own)):
            group, diagram = forecast.groups[column], forecast.groups[column].section.diagram
            lag = np.average(forecast.lags[self.own, column], weights=feeding[:, column]) / dt
            forward, backward = max(lag, 1), max(lag * diagram.free_speed / diagram.wave_speed, 1)
            rows.append({"forward": forward, "backward": backward, "weight": _NEXT_WEIGHT})
            rows[-1]["capacity"] = diagram.capacity * group.section.lanes * dt * 2
            self._room[number] = diagram.capacity * group.lanes * dt * (forward + backward)
        opposing, hindrance = add_opposition(
            stages.most(), dict(zip(stages.queues, rows, strict=False)), dt
        )
        emphasis = np.ones(steps)
        emphasis[-1] += _LEFT_OVER / dt
        counts = np.zeros((3, steps + 1, len(rows)))
        self.model = LinkModel(
            dt=float(dt),
            links=table_of(Link, rows),
            targets=targets + len(self.own),
            parts=np.tile(feeding[:, ahead][sources, targets], (steps, 1)),
            opposing=opposing,
            hindrance=hindrance,
            arrivals=counts[0],
            room=counts[1],
            bound=counts[2],
            open=np.zeros((steps, len(rows))),
            emphasis=emphasis,
        )
        groups = stages.queues
        lengths = np.array([max(g.section.link.length, _SHORTEST) * g.lanes for g in groups])
        self._storage = (lengths * [g.section.diagram.jam_density for g in groups]).clip(_FEWEST)
        self._others = np.array([min(g.section.lanes / g.lanes - 1, 2) for g in groups]).clip(0)
        self.flows = no_flows(self.model)
        self._switching = stages.switching(dt)._replace(links=np.arange(len(self.own)))

    def bring_up_to_date(self, forecast: ArrivalForecast, lights: Floats) -> None:
        """With what each of the forecast's groups is planned to let by."""
        model, own = self.model, len(self.own)
        model.arrivals[:] = forecast.arrivals(self.own)[:, self.columns]
        model.room[:] = (self._room - forecast.seen[self.columns]).clip(0.5)
        queues = forecast.queues[self.own]
        beyond = (queues / self._storage - _BLOCKING_FROM).clip(0, 1)
        model.links["weight"][:own] = 1 + _BLOCKING * beyond * self._others
        model.open[:, own:] = lights[:, self.columns[own:]]

    def switching(self, before: int, stage: int, age: float, need: Any = None) -> Switching:
        """For a stage of some age, negative while it is yet to begin. A `need` is to be met now."""
        left = NET_LOST_TIME - age if before != stage else 0.0
        lost = self.stages.under_way(before, stage, left, self._dt, self._steps)
        self.model.open[:, : len(self.own)] = -lost
        wait = max(math.ceil((self.stages.min_greens[stage] - age) / self._dt - 1e-6), 0)
        signal = self._switching._replace(present=stage, wait=wait)
        if need is None:
            return signal
        return signal._replace(needs=need[None], deadlines=np.ones(1, dtype=np.int64))
