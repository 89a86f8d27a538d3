"""Simulating a plate survey over several days."""

import datetime
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import pandas as pd

from sliproad.api.arguments import PathLike, Progress, seed_or
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import records, scenario_head
from sliproad.api.survey_dates import by_date, survey_dates, variant_dates
from sliproad.calibration.plates.days import trial
from sliproad.calibration.plates.days.calendar import Dates
from sliproad.sim.batch import Runner
from sliproad.sim.batch.packing import pack
from sliproad.sim.demand.population import Day
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.survey import DaySimulation, SurveyDay, survey_day

_OF_A_DAY = ("mean_travel_time_s", "mean_delay_s", "total_time_veh_h", "stuck")


@publishes("plates simulate")
def simulate_survey(
    scenario: ScenarioLike,
    *,
    days: int | None = None,
    first_date: str | datetime.date | None = None,
    dates: Dates | None = None,
    variant: str | None = None,
    on: Dates | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Run a scenario's cameras on several weekdays, with drivers who recur, and match the plates.

    Give `days` and `first_date`, or else `dates`. A `variant` holds `on` some of them, or on all.
    The tables are `sightings`, the generated survey; `truth`; `estimates`; `sites` and `days`.
    """
    runner = Runner(workers, cluster)
    usual = load(scenario, overrides=overrides)
    varied = load(scenario, variant=variant, overrides=overrides) if variant else usual
    surveyed = survey_dates(days, first_date, dates, usual)
    changed = variant_dates(variant, on, surveyed)
    cases = {date: varied if date in changed else usual for date in surveyed}
    seed = seed_or(seed, usual.seed)
    plan = {date: Day(case.population, seed, surveyed[0], date) for date, case in cases.items()}
    with publishing(out, report) as publication:
        packed = {}
        for date in {id(case): date for date, case in cases.items()}.values():
            _check(cases[date], plan[date], len(surveyed), compile_here=cluster is None)
            packed[id(cases[date])] = pack(cases[date])
        jobs = [SurveyDay(packed[id(case)], plan[date]) for date, case in cases.items()]
        seen = {}
        with runner:
            for date, day in zip(surveyed, runner.map(survey_day, jobs), strict=True):
                seen[date] = day
                if progress:
                    progress(len(seen) / (len(jobs) + 1))
        publication.results = _results(usual, seed, seen, variant, changed)
    return publication.results


def _check(scenario: Scenario, day: Day, days: int, *, compile_here: bool) -> None:
    """Find faults before any day is run, and load the kernel once for all the workers."""
    with closing(DaySimulation(scenario, day)) as simulation:
        timing = simulation.scenario.time
        if not simulation.sites:
            cause = 'there are none. Add some, such as corridor.cameras.A = { at = "1 km" }.'
            raise scenario.error("cameras", cause)
        if days > 1 and (timing.stop or simulation.departures.time.max(initial=0)) > (
            timing.start + DAY
        ):
            raise scenario.error("time", "the run lasts over 24 hours, so the days would overlap.")
        if compile_here:
            simulation.run_until(simulation.time)


def _results(
    scenario: Scenario,
    seed: int,
    days: trial.Days,
    variant: str | None,
    changed: set[datetime.date],
) -> Results:
    sightings = pd.concat([day.sightings for day in days.values()], ignore_index=True)
    truth, sites = trial.truth_table(days), trial.site_table(days)
    estimates = trial.estimates_table(days, sightings, truth)
    runs = pd.DataFrame(
        {"date": str(date), "variant": variant if date in changed else ""}
        | {"vehicles": day.summary["vehicles"]["demanded"]}
        | {figure: day.summary[figure] for figure in _OF_A_DAY}
        for date, day in days.items()
    )
    silent = sites.groupby("site", sort=False)["recorded"].sum().loc[lambda total: total == 0]
    summary = {
        **scenario_head("plates simulate", scenario, seed),
        "plates": "generated",
        "dates": list(map(str, days)),
        "variant": variant,
        "variant_dates": sorted(map(str, changed)),
        "sites": list(sites["site"].unique()),
        "sightings": len(sightings),
        "pairs": records(pd.DataFrame(trial.accuracy(estimates))),
        "warnings": by_date({date: day.summary["warnings"] for date, day in days.items()})
        + [f"Camera {site} recorded no plate." for site in silent.index],
    }
    tables = {"sightings": sightings, "truth": truth, "estimates": estimates, "sites": sites}
    return Results(summary, tables | {"days": runs})
