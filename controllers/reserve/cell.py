"""Reserve capacity with physical queues, on the cell model (Wong, Wong and Lo 2007).

It is the largest common multiplier of demand at which nobody is held at a source, and no link is
fuller than a limit.

Ours: as printed, their programme lets demand wait in the source cells, so nothing bounds the
multiplier; and it may hold vehicles back. We run the model forwards, and bisect. In place of their
binary for each light and step we search fixed-time plans, which on their example carry more. A plan
that carries the most can be far worse at today's demand, so the search keeps to those that save
some of today's delay in the link model. Their demand is steady, which overstates what a road
carries when the first of several approaches overflows by chance. So the search is on steady demand,
and a plan is then rated on the arrivals that seeds draw.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.reserve.growth import GRAIN, MOST, ReserveJob, carried, grown, largest
from sliproad.controllers.timing.fixed_plans import PlanSearch, Settings
from sliproad.sim.arrays import Floats
from sliproad.sim.batch import kept
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.control import Control
from sliproad.sim.macro.catalogue import scheme_of
from sliproad.sim.macro.model import MacroModel
from sliproad.sim.macro.trial import Trials
from sliproad.sim.network.programs import Timing
from sliproad.sim.scenario.schema import Scenario

_NOBODY = 0.01
_EMPTYING = 300.0
_RAISES = ((0.1, 4), (0.04, 2), (GRAIN, 1))
"""Each rise of the multiplier, and the stride of the search for a plan that carries it."""
_FINALISTS = 2
_SAVING_KEPT = 0.3
"""The share of the delay that the best plan for today's demand saves, which any must save. It is a
margin for the link model's error."""
_MOST_DELAY = 1.2
"""A multiple of the least delay, which binds if the existing plan carries today's demand. Near
capacity the link model can overstate that plan's delay, and so what there is to save."""


class Loading(NamedTuple):
    """One run. Rows are steps."""

    times: Floats
    origins: list[str]
    waiting: Floats
    links: list[str]
    occupancy: Floats
    """The share of a link's room that is taken."""
    excess: float
    """Vehicle-steps beyond the limits."""


class Found(NamedTuple):
    """Plans, and what they carry."""

    cycle: float
    settings: Settings
    multiplier: float
    suits_today: bool


class CellReserve:
    """Up to `held` vehicles may wait at a source, and a link may be `occupancy` full.

    With the arrivals of a `job`, those of its last `entry_wait` may wait too, as in a micro run.
    """

    def __init__(
        self, scenario: Scenario, held: float, occupancy: float, job: ReserveJob | None = None
    ) -> None:
        self._scenario, self._held, self._occupancy = scenario, held + _NOBODY, occupancy
        self._seeds, self._entry_wait = ([job.seed], job.entry_wait) if job else ([], 0.0)
        self._model = lru_cache(maxsize=24)(self._lay_out)

    def run(self, multiplier: float, plans: Mapping[str, Timing]) -> Loading:
        """Signals without one of `plans` are run as the scenario has it."""
        unused, steps = self._model(multiplier)
        model, layout = unused.twin(), unused.layout
        clock = Clock(model, layout.scenario.time.start, layout.dt)
        heads = Control(layout.network, model, clock).devices.signals
        for name, plan in plans.items():
            heads[name].ask(plan)
        clock.run_to(steps)
        clock.stop()
        links, names = model.world.links, list(layout.network.links)
        stored = model.world.curves[: steps + 1, :, 0] - model.world.curves[: steps + 1, :, 1]
        room, waiting = links["jam_density"] * links["length"], stored[:, len(names) :]
        beyond = stored[:, : len(names)] - self._occupancy * room - _NOBODY
        arrived = model.world.curves[: steps + 1, len(names) :, 0]
        recent = (
            arrived - arrived[(np.arange(steps + 1) - round(self._entry_wait / layout.dt)).clip(0)]
        )
        return Loading(
            clock.start + layout.dt * np.arange(steps + 1),
            [names[link] for link in model.world.origins["link"]],
            waiting,
            names,
            stored[:, : len(names)] / room,
            float((waiting - recent - self._held).clip(0).sum() + beyond.clip(0).sum()),
        )

    def multiplier(self, plans: Mapping[str, Timing], guess: float = 1.0) -> float:
        """The largest that is carried."""
        return largest(lambda multiplier: self._excess(multiplier, plans) == 0, guess, 4)

    def limit(self, multiplier: float, plans: Mapping[str, Timing]) -> tuple[str, float] | None:
        """The link that gives out first at a little more than a multiplier, and when."""
        run = self.run(round(multiplier + GRAIN, 6), plans)
        faults = np.hstack([run.waiting > self._held, run.occupancy > self._occupancy + 1e-6])
        steps, places = faults.nonzero()
        names = run.origins + run.links
        return (names[places[0]], float(run.times[steps[0]])) if len(steps) else None

    def best(
        self, search: PlanSearch, cycles: list[float], progress: Callable[[float], None]
    ) -> list[Found]:
        """For each cycle, from its plan of least delay. Only the most promising are raised."""
        today = search.least_delays(cycles, lambda done: progress(done / 3))
        least = min(plan.delay for plan in today)
        most_delay = least + (1 - _SAVING_KEPT) * max(search.delay.own - least, 0.0)
        if self._excess(1.0, {}) == 0:
            most_delay = min(most_delay, _MOST_DELAY * least)
        found, guess = list[Found](), 1.0
        for cycle, settings, delay in today:
            guess = self.multiplier(search.timings(settings), guess)
            # On the existing cycle, the plan of least delay needs no margin.
            limit = search.delay.own if cycle == search.own_cycle else most_delay
            found.append(Found(cycle, settings, guess, delay <= max(limit, most_delay)))
        suitable = [number for number, own in enumerate(found) if own.suits_today]
        finalists = sorted(suitable, key=lambda number: -found[number].multiplier)[:_FINALISTS]
        for done, number in enumerate(finalists, 1):
            progress(done / (_FINALISTS + 1))
            start = found[number], max(most_delay, today[number].delay)
            deciding = search.key, self._held, self._occupancy, start
            found[number] = kept(partial(self._raised, search, *start), "reserve", *deciding)
        return found

    def _raised(self, search: PlanSearch, found: Found, most_delay: float) -> Found:
        def cost(aim: float, plans: Mapping[str, Timing]) -> float:
            return self._excess(aim, plans) if search.delay(plans) <= most_delay else math.inf

        for more, stride in _RAISES:
            while (aim := round(found.multiplier + more, 6)) <= MOST:
                settings, _ = search.climb(found.settings, partial(cost, aim), (stride,), 0.0)
                carried = self.multiplier(search.timings(settings), aim)
                if carried > found.multiplier:
                    found = found._replace(settings=settings, multiplier=carried)
                if carried < aim:
                    break
        return found

    def _excess(self, multiplier: float, plans: Mapping[str, Timing]) -> float:
        return self.run(multiplier, plans).excess

    def _lay_out(self, multiplier: float) -> tuple[MacroModel, int]:
        layout = Trials(grown(self._scenario, multiplier), self._seeds).layout("ctm", {})
        timing, world = layout.scenario.time, layout.world
        end = layout.loads.last_departure + _EMPTYING if timing.stop is None else timing.stop
        steps = max(round((end - timing.start) / layout.dt), 1)
        # Every step's counts are wanted, and none of the stations'.
        world.run[0].curve_every = 1
        world.links["stations_end"] = world.links["first_station"]
        curves = np.zeros((steps + 2, *world.curves.shape[1:]))
        layout.world = world._replace(curves=curves)
        return MacroModel(layout, scheme_of("ctm")), steps


def carried_by_both(held: float, occupancy: float, job: ReserveJob) -> dict[str, Any]:
    """What the micro model carries, and the `cell_multiplier` on the same arrivals."""
    with job.packed.opened() as scenario:
        multiplier = CellReserve(scenario, held, occupancy, job).multiplier({}, job.guess)
    return carried(job) | {"cell_multiplier": multiplier}
