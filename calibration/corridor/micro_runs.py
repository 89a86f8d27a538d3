"""A calibration's runs of the micro model: counted, spread over the workers, and kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sliproad.calibration.observed.measured_runs import MeasuredRun, MeasuringJob, simulate
from sliproad.calibration.observed.observations import Observations
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import pack
from sliproad.sim.engine.controller import Controller
from sliproad.sim.scenario.schema import Scenario

_MEASURED = ("flow", "speed"), ("vehicles", "travel_time", "travel_time_se")


@dataclass
class MicroRuns:
    """`on_run` is told how many have finished."""

    runner: Runner
    controllers: Sequence[Controller]
    on_run: Callable[[int], None]
    count: int = 0

    def of(self, cases: Sequence[tuple[Scenario, int]], seen: Observations) -> list[MeasuredRun]:
        """Each scenario on its seed, measured as `seen` was."""
        jobs = [
            MeasuringJob(pack(scenario, self.controllers), seen, seed) for scenario, seed in cases
        ]
        found = self.runner.map(_plainly, jobs, key=MeasuringJob.key)
        runs = []
        for readings, journeys, waiting, warnings in found:
            tables = seen.readings.assign(**readings), seen.journeys.assign(**journeys)
            runs.append(MeasuredRun(*tables, waiting, warnings))
            self.count += 1
            self.on_run(self.count)
        return runs


def _plainly(job: MeasuringJob) -> list[Any]:
    """Only what was measured, so that the store stays small."""
    run = simulate(job)
    tables = zip((run.readings, run.journeys), _MEASURED, strict=True)
    return [*({n: table[n].tolist() for n in names} for table, names in tables), *run[2:]]
