"""A scenario as a link model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sliproad.controllers.timing.lane_groups import Queue, add_opposition, queues_of, turn_totals
from sliproad.controllers.timing.link_model import NEVER_FULL, Link, LinkModel
from sliproad.controllers.timing.stages import Stages
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.loads import EXIT
from sliproad.sim.macro.state import PASSING_ROOM
from sliproad.sim.macro.trial import Trials
from sliproad.sim.network.capacity.signals import NET_LOST_TIME
from sliproad.sim.network.programs import Timing
from sliproad.sim.records import table_of
from sliproad.sim.scenario.schema import Scenario

_SHARE_PERIOD, _SHARE_VEHICLES = 900.0, 10.0
"""Turning shares hold this long, and lean on the whole run's as if it added so many vehicles."""
_EMPTYING = 300.0


class SignalNetwork:
    """The model's links are the `groups`, then the `origins`. Raises InputError without signals."""

    def __init__(self, scenario: Scenario, start_loss: float = NET_LOST_TIME) -> None:
        if scenario.guideway is not None:
            raise scenario.error("guideway", "a guideway has no signals to time.")
        self.layout = layout = Trials(scenario).layout("ltm", {})
        self.scenario, self.loads = layout.scenario, layout.loads
        if not self.scenario.signals:
            raise scenario.error("signals", "there are none to time.")
        self.groups = queues_of(layout, turn_totals(layout))
        self.origins = [link for link, curve in sorted(self.loads.origins.items()) if curve[-1] > 0]
        self.start, stop = self.scenario.time.start, self.scenario.time.stop
        self.end = self.loads.last_departure + _EMPTYING if stop is None else stop
        self.signals = {
            name: Stages(layout, name, self.groups, start_loss) for name in self.scenario.signals
        }
        if not any(len(signal.links) for signal in self.signals.values()):
            raise scenario.error("signals", "no traffic passes any of them.")
        self._on_road: dict[int, list[int]] = defaultdict(list)
        for number, group in enumerate(self.groups):
            self._on_road[group.section.link.index].append(number)

    def roads(self) -> list[str]:
        """By link of the model, the name of its road."""
        sections = [g.section for g in self.groups] + [
            self.layout.sections[link] for link in self.origins
        ]
        return [section.link.id for section in sections]

    def model(self, dt: float, steps: int, reach: Mapping[int, float] | None = None) -> LinkModel:
        """From the start of the run. `reach` is the share of a road that its queue may fill."""
        times, count = self.start + dt * np.arange(steps + 1), len(self.groups)
        links, room = zip(*(self._sized(group, dt) for group in self.groups), strict=True)
        entries = [self.layout.sections[link] for link in self.origins]
        opened = [0.0 if group.signal else group.capacity for group in self.groups]
        opened += [section.diagram.capacity * section.lanes for section in entries]
        rows = [*links, *({"forward": 1.0, "backward": 1.0} for _ in entries)]
        bound = np.zeros(len(rows))
        for number, group in enumerate(self.groups):
            if (share := (reach or {}).get(group.section.link.index)) is not None:
                link, bound[number] = rows[number], share * room[number]
                link |= {"bounded": True, "to_bound": (1 - share) * link["forward"]}
                link["back_to_bound"] = share * link["backward"]
        arrivals = np.zeros((steps + 1, len(rows)))
        for number, origin in enumerate(self.origins, count):
            arrivals[:, number] = np.interp(times, self.loads.times, self.loads.origins[origin])
        targets, parts = self._turns(rows, times[:-1])
        most = {queue: flow for own in self.signals.values() for queue, flow in own.most().items()}
        opposing, hindrance = add_opposition(most, dict(zip(self.groups, rows, strict=False)), dt)
        return LinkModel(
            dt=float(dt),
            links=table_of(Link, [row | {"weight": 1.0} for row in rows]),
            targets=targets,
            parts=parts,
            opposing=opposing,
            hindrance=hindrance,
            arrivals=arrivals - arrivals[0],
            room=np.tile([*room, *[NEVER_FULL] * len(entries)], (steps + 1, 1)),
            bound=np.tile(bound, (steps + 1, 1)),
            open=np.tile(dt * np.array(opened), (steps, 1)),
            emphasis=np.ones(steps),
        )

    def own_lights(self, model: LinkModel, without: Iterable[str] = ()) -> Floats:
        """Under the scenario's plans, from the start of the run. Some signals may be left red."""
        lights, end = model.open.copy(), self.start + model.dt * model.steps
        for name in self.signals.keys() - set(without):
            time: float | None = self.start
            while time is not None and time < end:
                first = math.ceil((time - self.start) / model.dt)
                plan, time = self.signals[name].program.plan_at(time + 1e-6)
                self.show(model, lights, name, plan, first)
        return lights

    def show(
        self, model: LinkModel, lights: Floats, signal: str, plan: Timing, first: int = 0
    ) -> None:
        """Set a signal's columns of `lights` to a fixed plan, from a step on."""
        times = self.start + model.dt * np.arange(first, model.steps + 1)
        lights[first:, self.signals[signal].links] = self.signals[signal].passing(plan, times)

    def _sized(self, group: Queue, dt: float) -> tuple[dict[str, Any], float]:
        """A road that a step would cross is stretched, and given the room that its flow needs."""
        section, diagram = group.section, group.section.diagram
        forward = max(section.length / diagram.free_speed / dt, 1.0)
        backward = max(section.length / diagram.wave_speed / dt, 1.0)
        needed = diagram.capacity * group.lanes * dt * (forward + backward)
        sized = {"forward": forward, "backward": backward}
        sized["capacity"] = diagram.capacity * section.lanes * dt
        return sized, max(needed, PASSING_ROOM)

    def _turns(self, rows: list[dict[str, Any]], times: Floats) -> tuple[Any, Floats]:
        period = ((times - self.start) // _SHARE_PERIOD).astype(int)
        edges = self.start + _SHARE_PERIOD * np.arange(period[-1] + 2)
        shares: dict[tuple[int, int], Floats] = {}
        for section in self.layout.sections:
            turns = [(section.link.index, target) for target in section.turns]
            if all(turn in self.loads.turns for turn in turns):
                curves = [np.interp(edges, self.loads.times, self.loads.turns[t]) for t in turns]
                counts = np.diff(curves) + _SHARE_VEHICLES * np.c_[list(section.turns.values())]
                shares |= zip(turns, counts / counts.sum(axis=0), strict=True)
        taking = [sum(shares[turn] for turn in group.turns) for group in self.groups]
        ways = [
            [(turn[1], shares[turn] / own) for turn in group.turns if turn[1] != EXIT]
            for group, own in zip(self.groups, taking, strict=True)
        ]
        ways += [[(link, np.ones(len(edges) - 1))] for link in self.origins]
        targets, parts = list[int](), []
        for row, onward in zip(rows, ways, strict=True):
            row["first_turn"] = len(targets)
            for road, share in onward:
                targets += self._on_road[road]
                parts += [share * taking[number] for number in self._on_road[road]]
            row["turns_end"] = len(targets)
        return np.array(targets, dtype=np.int64), np.ascontiguousarray(np.transpose(parts)[period])

    def warnings(self) -> list[str]:
        """What the scenario has and the model lacks."""
        scenario = self.scenario
        lacking = [key for key in ("incidents", "meters", "diversions") if getattr(scenario, key)]
        text = f"The link model leaves out the {' and '.join(lacking)}. The runs have them."
        return [text] if lacking else []
