"""`sliproad calibrate corridor`."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

from sliproad.calibration.corridor import findings
from sliproad.calibration.corridor.fitted_scenario import with_guesses
from sliproad.calibration.corridor.measures import CorridorMeasures
from sliproad.calibration.corridor.problem import PARTS, CorridorProblem
from sliproad.calibration.corridor.study import PER_ROUND, CorridorCalibration
from sliproad.calibration.corridor.unknowns import Values
from sliproad.calibration.observed.measured_runs import MicroRuns
from sliproad.calibration.observed.verdict import judge, parts, run_warnings
from sliproad.sim.engine.controller import Controller
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.scenario_files.writer import toml_text
from sliproad.sim.simulation import Simulation
from sliproad.sim.units import SHARE
from sliproad.study.checks import PYTHON_ONLY, Many, Quantity, as_list, names_in, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.field_data import observe, road_of, verdicts_listing
from sliproad.study.options import AgainstField
from sliproad.study.overview import Overview

_MOST_JUDGED = 4
_USUAL_SPREAD, _SPREAD_OF_GUESSES = 0.3, 1.0


def _scenario_file(summary: dict[str, Any]) -> dict[str, str]:
    about = "Calibrated to field data. The report beside this file says how well it fits."
    return {"calibrated.toml": toml_text(summary["calibrated"], [about])}


def _parts(fit: Many[str]) -> list[str]:
    given = names_in(fit)
    for name in [name for name in given or [""] if name not in PARTS]:
        raise ValueError(unknown("part", name, PARTS))
    return [part for part in PARTS if part in given]


@command(
    folder="calibration",
    report="corridor_fit:corridor_fit_report",
    files=_scenario_file,
    keeps_runs=True,
)
def calibrate_corridor(
    study: Study,
    scenario: ScenarioLike,
    *,
    controllers: Annotated[Iterable[Controller], PYTHON_ONLY] = (),
    budget: Annotated[int, whole(2 + PER_ROUND)] = 80,
    fit: Annotated[Many[str], _parts] = "demand,capacities,drivers",
    prior_error: Annotated[Quantity, within(SHARE, "1%", "1000%")] = None,
    **shared: Unpack[AgainstField],
) -> Results:
    """Fit a scenario's demand and drivers to counts, speeds, journey times and plate surveys.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        controllers: Controllers to add to the scenario's own.
        budget: The most runs of the micro model.
        fit: What may change.
        prior_error: How far the scenario's demand may be off. By default 30%.

    Returns:
        The new scenario as `summary["calibrated"]`, which `run` takes as it is, and the tables
        `demand`, `parameters` and `sections` beside those of `validate`.

    Example:
        >>> road = sliproad.load("on-ramp", overrides={"time.end": "07:20"})
        >>> counts = sliproad.run(road, overrides={"demand_scale": 0.8})
        >>> fit = sliproad.calibrate_corridor(road, observed=counts, budget=4, workers=1)
        >>> sliproad.check(fit.summary["calibrated"])["vehicles"] < sliproad.check(road)["vehicles"]
        True
    """
    fitted, own = as_list(fit), list(controllers)
    given, guessed = with_guesses(study.load(scenario))
    spread = prior_error or (_SPREAD_OF_GUESSES if guessed else _USUAL_SPREAD)
    observations = observe(given, shared)
    seen = observations.fitted()
    check = Simulation(given, seed=study.seed, controllers=own)
    if not (seen.readings[["flow", "speed"]].count().any() or len(seen.journeys)):
        raise InputError("no data are left to fit: all are held out or faulty.")
    problem = CorridorProblem(given, road_of(given), seen, fitted, math.log1p(spread))
    judged = range(study.seed, study.seed + min(max(budget // 10, 1), _MOST_JUDGED))
    if study.runner.is_local:
        check.run_until(check.time)  # compiles here, rather than in every worker
    check.close()
    runs = MicroRuns(study.runner, own, study.progress(0, 1 / budget))

    def simulate(cases: Sequence[tuple[Values, int]]) -> list[CorridorMeasures]:
        made = [(problem.scenario_of(values), judged.stop + n) for values, n in cases]
        return [problem.targets.simulated(run) for run in runs.of(made, seen)]

    before = judge(observations, runs.of([(given, n) for n in judged], observations))
    search = CorridorCalibration(problem, simulate, budget - 2 * len(judged), study.seed)
    calibrated = problem.scenario_of(values := search.run())
    last = runs.of([(calibrated, n) for n in judged], observations)
    after, tables = judge(observations, last), findings.tables(problem, values, search.trials)
    document, lost = findings.handed_over(calibrated, "demand" in fitted)
    said = [*observations.warnings, *_guessed(guessed), *lost]
    said += findings.doubts(problem, values, tables) + run_warnings(observations, last, said)
    summary = {
        "fitted": [part for part in fitted if problem.grid or part != "capacities"],
        "prior_error_pct": 100 * spread,
        "budget": budget,
        "runs": runs.count,
        "runs_reused": study.runner.reused,
        "before": before.figures,
        "observed": after.figures,
        "warnings": said,
        "calibrated": document,
    }
    return Results(summary, tables | after.tables | observations.tables)


def _guessed(names: list[str]) -> list[str]:
    start = "The scenario has no demand at {}, so the fit, and 'before', start from a guess there."
    return [start.format(", ".join(names))] if names else []


def overview(results: Results, out: Path) -> Overview:
    summary, after = results.summary, parts(results.summary["observed"])
    columns = {"Before": summary["before"], "After": after.pop(next(iter(after)))} | after
    yield verdicts_listing("{scenario}: calibrated in {runs} runs".format(**summary), columns)
    yield f"To run it: sliproad run {out / 'calibrated.toml'}"
