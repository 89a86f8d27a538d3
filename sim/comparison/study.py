"""Runs the replications: a fixed number, or as many as a precision needs."""

import numbers
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import tee

from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import pack
from sliproad.sim.comparison.cases import Case
from sliproad.sim.comparison.intervals import PILOT, Estimate, change_pct, replications_for
from sliproad.sim.comparison.replication import CaseRuns, Replication, replicate
from sliproad.sim.errors import InputError
from sliproad.sim.simulation import BriefSimulation

TOTAL = "total_time_veh_h"

_USUAL, _USUAL_LIMIT = 20, 500
_SEEDS_APART = 100_000
"""Studies with different seeds then share no run."""


@dataclass(frozen=True)
class ReplicationPlan:
    """With a `precision`, in points of per cent, `replications` is the most that are run."""

    model: str
    seed: int
    replications: int
    precision: float | None

    @property
    def pilot(self) -> int | None:
        """The replications that come before any look at the precision."""
        return None if self.precision is None else min(PILOT, self.replications)

    def seed_of(self, replication: int) -> int:
        """Counting from 0."""
        return self.seed * _SEEDS_APART + replication + 1


def plan_of(
    model: str, seed: int, replications: int | None, precision: float | str | None
) -> ReplicationPlan:
    """Check what a user asked for."""
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed: expected a whole number from 0 up, not {seed!r}.")
    if replications is None:
        replications = _USUAL if precision is None else _USUAL_LIMIT
    if not (isinstance(replications, numbers.Integral) and 2 <= replications < _SEEDS_APART):
        raise InputError(
            f"replications: expected a whole number from 2 to {_SEEDS_APART - 1:,}, not "
            f"{replications!r}. One run gives no interval."
        )
    points = None if precision is None else _points(precision)
    return ReplicationPlan(model, int(seed), int(replications), points)


def _points(precision: float | str) -> float:
    with suppress(ValueError, TypeError):
        if not isinstance(precision, str):
            points = 100 * float(precision)
        else:
            points = float(precision.strip()[:-1]) if precision.strip().endswith("%") else 0.0
        if 0 < points < 100:
            return points
    raise InputError(f"precision: expected a share with its sign, such as 1%, not {precision!r}.")


class ComparisonStudy:
    """Making one checks every case. `accounts` fill as it runs."""

    def __init__(self, cases: list[Case], plan: ReplicationPlan) -> None:
        self.cases, self.plan = cases, plan
        self.accounts = {case.name: CaseRuns() for case in cases}
        self.count = 0
        """The replications done."""
        self._packed = {case.name: pack(case.scenario, case.controllers) for case in cases}
        for case in cases:
            self._simulation(case).close()

    def compile(self) -> None:
        """Load the kernel here, so that it is compiled once and forked workers begin with it."""
        with closing(self._simulation(self.cases[0])) as simulation:
            simulation.run_until(simulation.time)

    def run(self, runner: Runner, progress: Callable[[float], None] | None) -> None:
        """Run in stages. Each one's size follows from the results alone, never from the workers."""
        target = self.plan.pilot or self.plan.replications
        while self.count < target:
            # Within one replication, every case has the same seed.
            jobs, done = tee(
                Replication(name, packed, self.plan.model, seed)
                for seed in map(self.plan.seed_of, range(self.count, target))
                for name, packed in self._packed.items()
            )
            runs = runner.map(replicate, jobs, key=Replication.key)
            for number, (job, run) in enumerate(zip(done, runs, strict=True), 1):
                self.accounts[job.name].add(job.seed, run)
                if progress:
                    progress((self.count + number / len(self.cases)) / target)
            self.count = target
            target = min(self.needed(), self.plan.replications)

    def change(self, name: str, against: str, figure: str = TOTAL) -> Estimate:
        """One case against another, in per cent."""
        return change_pct(self.accounts[name][figure], self.accounts[against][figure])

    def needed(self) -> int:
        """How many replications the plan's precision needs, going by those so far."""
        if (precision := self.plan.precision) is None:
            return self.count
        changes = (self.change(case.name, case.against) for case in self.cases)
        return max(replications_for(change, precision) for change in changes)

    def _simulation(self, case: Case) -> BriefSimulation:
        return BriefSimulation(case.scenario, model=self.plan.model, controllers=case.controllers)
