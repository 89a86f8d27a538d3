"""What a signal's stages and plans mean for the queues at its stop lines."""

import math
from typing import Any

import numpy as np

from sliproad.controllers.timing.lane_groups import Queue, design_flows
from sliproad.controllers.timing.switching import Switching
from sliproad.sim.arrays import Floats
from sliproad.sim.macro.layout import Layout
from sliproad.sim.network.programs import Period, Timing
from sliproad.sim.network.signal_service import SignalService

_ROUNDING = 1e-6
_NEVER = 10**9


class Stages:
    """Columns are its `links` of the model. Amber counts as red, as does a green's `start_loss`."""

    def __init__(self, layout: Layout, name: str, queues: list[Queue], start_loss: float) -> None:
        self.program = program = layout.network.programs[name]
        self.stages, self.names = list(program.stages.values()), list(program.stages)
        self.start_loss = start_loss
        own = [number for number, queue in enumerate(queues) if queue.signal == name]
        self.links, self.queues = np.array(own, dtype=np.int64), [queues[n] for n in own]
        self._signal = signal = SignalService(layout.lane_groups, name)
        signal.load(
            design_flows(layout, self.queues)[signal.turns], layout.design.heavy[signal.turns]
        )
        of_turn = [np.isin(signal.turns, queue.numbers) for queue in self.queues]
        members = np.reshape(of_turn, (len(own), len(signal.turns))).astype(bool)
        self._flows, self._streams = members @ signal.flows, members[:, signal.turn]
        self._capacities: dict[str, Floats] = {}
        self._curves: dict[tuple[Period, ...], tuple[Floats, Floats]] = {}
        self.service = np.array([self.capacity(stage.state) for stage in self.stages])
        """(stages, links), in vehicles a second."""
        changes = [[program.change(a.state, b.state) for b in self.stages] for a in self.stages]
        self.intergreens = np.array([[sum(p.duration for p in c) for c in row] for row in changes])
        self.meanwhile = np.array(
            [
                [
                    np.minimum(after, self.capacity(c[0].state)) if c else after
                    for c, after in zip(row, self.service, strict=True)
                ]
                for row in changes
            ]
        )
        """(from, to, links): what goes on flowing through a change."""
        self.min_greens = np.array([stage.min_green for stage in self.stages])
        crossing = [
            not signal.streams.aspect(s.state).green[signal.streams.lit].any() for s in self.stages
        ]
        serving, alone = self.service.T > 0, np.eye(len(crossing), dtype=bool)[crossing]
        needs = np.unique(np.vstack([serving, alone]), axis=0)
        self.needs = np.ascontiguousarray(needs[needs.any(axis=1) & ~needs.all(axis=1)])
        """(needs, stages): the stages that serve a queue, and each one for pedestrians."""
        self._needed_by = (self.needs[:, None] == serving).all(axis=2)
        self._of_pedestrians = (self.needs & crossing).any(axis=1)

    def capacity(self, state: str) -> Floats:
        """In vehicles a second. A queue moves as fast as its fullest lane allows."""
        if state not in self._capacities:
            loads = np.where(self._streams, self._signal.loads_in(state), np.inf)
            fullest = np.where(np.isfinite(loads), loads, 0.0).max(axis=1, initial=0.0)
            self._capacities[state] = self._flows / np.where(fullest > 0, fullest, np.inf)
        return self._capacities[state]

    def most(self) -> dict[Queue, float]:
        """What each queue can pass in its best stage."""
        return dict(zip(self.queues, self.service.max(axis=0).tolist(), strict=True))

    def passing(self, plan: Timing, times: Floats) -> Floats:
        """What a fixed plan lets by from each time to the next, allowing for opposing traffic."""
        if plan.periods not in self._curves:
            self._curves[plan.periods] = self._over_a_cycle(plan)
        cycles, within = np.divmod(times - plan.offset, plan.cycle)
        passed = np.empty((len(times), len(self.links)))
        for column, (ends, sums) in enumerate(zip(*self._curves[plan.periods], strict=True)):
            passed[:, column] = cycles * sums[-1] + np.interp(within, ends, sums)
        return np.diff(passed, axis=0).clip(0)

    def _over_a_cycle(self, plan: Timing) -> tuple[Floats, Floats]:
        """(links, corners): the times and the counts of a curve of what can have passed."""
        vehicles, blocked, flows, loads = self._signal.under(plan, self.start_loss)
        weights = self._streams * flows / self._flows[:, None]
        in_a_cycle = plan.cycle * self._flows / (self._streams * loads).max(axis=1, initial=0.0)
        shares = weights @ (vehicles / vehicles.sum(axis=0).clip(_ROUNDING)).T
        sums = (shares * in_a_cycle[:, None]).cumsum(axis=1)
        ends = np.broadcast_to(plan.ends, sums.shape)
        begins = ends - [period.duration for period in plan.periods]
        moving = np.minimum(begins + weights @ blocked.T, ends - _ROUNDING)
        before = sums - shares * in_a_cycle[:, None]
        corners = len(sums), 2 * len(plan.periods)
        return np.dstack([moving, ends]).reshape(corners), np.dstack([before, sums]).reshape(
            corners
        )

    def switching(
        self, dt: float, max_wait: float | None = None, lost: Floats | None = None
    ) -> Switching:
        """Before it has shown anything. `lost` is what each change takes, if not the usual."""
        count = len(self.stages)
        lost = self.intergreens + self.start_loss if lost is None else lost
        held = np.vstack([np.maximum(lost, self.intergreens + self.min_greens), self.min_greens])
        steps = np.arange(math.ceil(lost.max() / dt - _ROUNDING))
        seconds = (lost[:, :, None] - dt * steps).clip(0, dt)
        loss = np.zeros((count + 1, count, len(steps), len(self.links)))
        loss[:count] = seconds[..., None] * (self.service - self.meanwhile)[:, :, None]
        hold = np.ceil(held / dt - _ROUNDING).astype(np.int64)
        needs = self.needs if max_wait else self.needs[:0]
        # However short the wait asked for, there must be time to show every stage.
        window = max(int((max_wait or 0) / dt), int(hold.max(axis=0).sum())) if max_wait else _NEVER
        deadlines = np.full(len(needs), window)
        return Switching(
            self.links, self.service * dt, loss, hold, count, 0, needs, deadlines, window
        )

    def in_need(self, queuing: Any) -> Any:
        """By need, whether anybody waits for it, given the links with a queue."""
        return (self._needed_by @ queuing) | self._of_pedestrians

    def sequence(self, plan: Timing, times: Floats) -> Any:
        """The stage that a plan shows at each time, or that it is changing to."""
        coming = self._coming(plan)
        return np.array([coming[plan.at(time)[0]] for time in times], dtype=np.int64)

    def standing(self, time: float) -> tuple[int, int, float]:
        """Under its own plan: the last stage, this one, and its age, negative before it begins."""
        plan = self.program.plan_at(time + _ROUNDING)[0]
        coming, (number, ends), count = self._coming(plan), plan.at(time), len(plan.periods)
        stage, began = coming[number], ends - plan.periods[number].duration
        before = next(
            (coming[number - n] for n in range(count) if coming[number - n] != stage), stage
        )
        for later in range(number, number + count):
            if plan.periods[later % count].steady:
                break
            began += plan.periods[later % count].duration
        return before, stage, time - began

    def _coming(self, plan: Timing) -> list[int]:
        numbers = {stage.state: number for number, stage in enumerate(self.stages)}
        shown = [numbers.get(p.state) if p.steady else None for p in plan.periods]
        turns = (shown[at:] + shown[:at] for at in range(len(shown)))
        return [next((n for n in ahead if n is not None), 0) for ahead in turns]

    def under_way(self, before: int, stage: int, left: float, dt: float, steps: int) -> Floats:
        """(steps, links): what is lost to a change that has `left` seconds still to run."""
        seconds = (left - dt * np.arange(steps)).clip(0, dt)
        return np.outer(seconds, self.service[stage] - self.meanwhile[before, stage])
