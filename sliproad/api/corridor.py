"""Calibrating a corridor to counts, speeds, journey times and plate surveys."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sliproad.api.arguments import PathLike, Progress, names_in, seed_or, whole, within
from sliproad.api.observing import field_data_of, observe, road_of
from sliproad.api.resuming import FINISHED, resuming
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import scenario_head
from sliproad.calibration.corridor import findings
from sliproad.calibration.corridor.fitted_scenario import with_guesses
from sliproad.calibration.corridor.measures import CorridorMeasures
from sliproad.calibration.corridor.micro_runs import MicroRuns
from sliproad.calibration.corridor.problem import PARTS, CorridorProblem
from sliproad.calibration.corridor.study import PER_ROUND, CorridorCalibration
from sliproad.calibration.corridor.unknowns import Values
from sliproad.calibration.observed.verdict import judge, run_warnings
from sliproad.sim import units
from sliproad.sim.batch import Runner
from sliproad.sim.engine.controller import Controller
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.simulation import Simulation

_MOST_JUDGED = 4
_USUAL_SPREAD, _SPREAD_OF_GUESSES = 0.3, 1.0


@publishes("calibrate corridor")
def calibrate_corridor(
    scenario: ScenarioLike,
    *,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    controllers: Iterable[Controller] = (),
    budget: int = 80,
    fit: str | Iterable[str] = PARTS,
    prior_error: float | str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **field_data: Any,
) -> Results:
    """Fit a scenario to field data in at most `budget` runs of the micro model.

    `field_data` are `observed`, `plates`, `journeys`, `hold_out` and the rest, as for `validate`.
    `fit` is any of "demand", "capacities" and "drivers". `prior_error` is how far the scenario's
    demand may be off. `summary["calibrated"]` is the new scenario, which `run` takes as it is. The
    tables include `demand`, `parameters` and `sections`. With `out`, finished runs are kept.
    """
    budget = whole("--budget", budget, 2 + PER_ROUND)
    runner, parts, own = Runner(workers, cluster), _parts(fit), list(controllers)
    given, guessed = with_guesses(load(scenario, variant=variant, overrides=overrides))
    spread = _SPREAD_OF_GUESSES if guessed else _USUAL_SPREAD
    if prior_error is not None:
        spread = within("--prior-error", units.SHARE, prior_error, "1%", "1000%")
    observations = observe(given, field_data_of(field_data))
    seen = observations.fitted()
    check = Simulation(given, seed=seed_or(seed, given.seed), controllers=own)
    if not (seen.readings[["flow", "speed"]].count().any() or len(seen.journeys)):
        raise InputError("no data are left to fit: all are held out or faulty.")
    problem = CorridorProblem(given, road_of(given), seen, parts, math.log1p(spread))
    judged = range(check.seed, check.seed + min(max(budget // 10, 1), _MOST_JUDGED))
    with resuming(out) as store, publishing(out, report) as publication, runner:
        if cluster is None:
            check.run_until(check.time)  # compiles here, rather than in every worker
        check.close()
        runs = MicroRuns(runner, store, own, lambda n: progress(n / budget) if progress else None)

        def simulate(cases: Sequence[tuple[Values, int]]) -> list[CorridorMeasures]:
            made = [(problem.scenario_of(values), judged.stop + n) for values, n in cases]
            return [problem.targets.simulated([run]) for run in runs.of(made, seen)]

        before = judge(observations, runs.of([(given, n) for n in judged], observations))
        study = CorridorCalibration(problem, simulate, budget - 2 * len(judged), check.seed)
        calibrated = problem.scenario_of(values := study.run())
        last = runs.of([(calibrated, n) for n in judged], observations)
        after, tables = judge(observations, last), findings.tables(problem, values, study.trials)
        document, lost = findings.handed_over(calibrated, "demand" in parts)
        said = [*observations.warnings, *_guessed(guessed), *lost]
        said += findings.doubts(problem, values, tables) + run_warnings(observations, last, said)
        summary = {
            **scenario_head("calibrate corridor", given, check.seed),
            "fitted": [part for part in parts if problem.grid or part != "capacities"],
            "prior_error_pct": 100 * spread,
            "budget": budget,
            "runs": len(runs.keys),
            "runs_reused": store.reused if store else 0,
            "before": before.figures,
            "observed": after.figures,
            "warnings": said,
            "calibrated": document,
        }
        publication.results = Results(summary, tables | after.tables | observations.tables)
        if store is not None and publication.folder is not None:
            store.export(publication.folder / FINISHED, runs.keys)
    return publication.results


def _parts(fit: str | Iterable[str]) -> list[str]:
    given = names_in(fit)
    for name in [name for name in given or [""] if name not in PARTS]:
        raise InputError(f"fit: {unknown('part', name, PARTS)}")
    return [part for part in PARTS if part in given]


def _guessed(names: list[str]) -> list[str]:
    start = "The scenario has no demand at {}, so the fit, and 'before', start from a guess there."
    return [start.format(", ".join(names))] if names else []
