"""Letting drivers adapt their routes from day to day."""

import datetime
import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from sliproad.api.arguments import PathLike, Progress, seed_or, within
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import scenario_head
from sliproad.api.survey_dates import by_date, survey_dates, variant_dates
from sliproad.calibration.data.daily_counts import DailyCounts, read_daily_counts
from sliproad.calibration.learning.rate import FASTEST, SLOWEST, TRIALS, RateFit, fit_rate
from sliproad.calibration.plates.days.calendar import Dates
from sliproad.controllers.assignment.day_to_day.catalogue import RULES
from sliproad.controllers.assignment.day_to_day.findings import Diary
from sliproad.controllers.assignment.day_to_day.process import Outcome, check_alike, live, settled
from sliproad.controllers.assignment.day_to_day.rules import rule_named
from sliproad.controllers.assignment.dynamic.findings import caveats
from sliproad.controllers.assignment.dynamic.study import DynamicSetting, DynamicStudy
from sliproad.controllers.assignment.replay import includes
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.units import DURATION

_USUAL_DAYS, _USUAL_RATE = 20, 0.05
_STARTS = ("settled", "scenario")


@publishes("adapt")
def adapt(
    scenario: ScenarioLike,
    *,
    days: int | None = None,
    first_date: str | datetime.date | None = None,
    variant: str | None = None,
    on: Dates | None = None,
    rule: str = "smith",
    rate: float | None = None,
    dispersion: float = 1.0,
    counts: PathLike | None = None,
    loader: str = "micro",
    start_from: str = "settled",
    interval: float | str | None = None,
    overrule: bool = False,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Run weekday after weekday, with drivers who change route on what they met the day before.

    A `variant` holds `on` some dates, or on all. The `rate` of learning is given, or fitted to a
    file of daily `counts`. The tables are `days`, `routes`, `route_days` and `link_days`; with
    cameras in the micro model, `sightings`; and after a fit, `fit` and `trials`.
    """
    _check(rule, rate, dispersion, start_from, counts is not None, days or first_date)
    options = table_options(reading)
    given = load(scenario, overrides=overrides)
    length = None if interval is None else within("--interval", DURATION, interval, "1 s", "24 h")
    setting = DynamicSetting(given, loader, seed_or(seed, given.seed), length, overrule)
    with publishing(out, report) as publication:
        usual = varied = DynamicStudy(setting, drawn=False)
        if variant:
            changed_road = load(scenario, variant=variant, overrides=overrides)
            varied = DynamicStudy(replace(setting, scenario=changed_road), drawn=False)
            check_alike(usual, varied)
        seen = None
        if counts is not None:
            seen = read_daily_counts(Path(counts), options, usual.travellers.network)
            first_date, last = seen.table["date"].min(), seen.table["date"].max()
            days = int(np.busday_count(first_date, last)) + 1
        dates = survey_dates(_USUAL_DAYS if days is None else days, first_date, None, given)
        changed = variant_dates(variant, on, dates)
        studies = {date: varied if date in changed else usual for date in dates}
        learning, lived = rule_named(rule, dispersion), 0
        first = usual.start
        if start_from == "settled":
            first = settled(usual, learning, run_in=rule == "logit")

        def outcomes(at_rate: float) -> Iterator[Outcome]:
            nonlocal lived
            for outcome in live(studies, first, learning, at_rate):
                lived += 1
                if progress:
                    progress(lived / len(dates) / (1 + TRIALS * (seen is not None)))
                yield outcome

        fit = None if seen is None else _fitted(seen, outcomes)
        rate = fit.rate if fit else _USUAL_RATE if rate is None else float(rate)
        diary = Diary(outcomes(rate), dict.fromkeys(changed, variant or ""), studies)
        about = f"The routes of {given.name} on {dates[-1]}, as drivers had learnt them."
        summary = {
            **scenario_head("adapt", given, setting.seed),
            "loader": loader,
            "rule": rule,
            "rate": rate,
            "dates": list(map(str, dates)),
            "variant": variant,
            "variant_dates": sorted(map(str, changed)),
            **diary.figures(),
            "includes": includes(diary.last.choices.route_choice(), about),
            "warnings": [
                *dict.fromkeys(caveats(usual) + caveats(varied)),
                *by_date(diary.warnings),
            ],
        }
        publication.results = Results(summary, diary.tables())
        if seen and fit:
            _add_fit(publication.results, seen, fit)
    return publication.results


def _check(
    rule: str, rate: float | None, dispersion: float, start: str, fitting: bool, days: object
) -> None:
    if rule not in RULES:
        raise InputError(f"--rule: {unknown('rule', str(rule), RULES)}")
    if start not in _STARTS:
        raise InputError(f"--start-from: {unknown('start', str(start), _STARTS)}")
    for flag, value, most in (("--rate", rate, 10), ("--dispersion", dispersion, 1000)):
        if value is not None and not (
            isinstance(value, numbers.Real) and 0 <= float(value) <= most
        ):
            raise InputError(f"{flag}: expected a number from 0 to {most}, not {value!r}.")
    if fitting and (rate is not None or days):
        raise InputError("--counts sets the rate and the days, so give neither by a flag.")


def _fitted(seen: DailyCounts, outcomes: Callable[[float], Iterator[Outcome]]) -> RateFit:
    def predict(rate: float) -> Any:
        volumes = {day.date: day.choices.volumes() for day in outcomes(rate)}
        rows = seen.table[["date", "link"]].itertuples(index=False)
        return np.array([volumes[date][link] for date, link in rows])

    return fit_rate(seen.table, predict)


def _add_fit(results: Results, seen: DailyCounts, fit: RateFit) -> None:
    summary = results.summary
    summary["fit"] = {"rate": fit.rate, "low": fit.low, "high": fit.high, "scatter": fit.scatter}
    summary["warnings"] += seen.warnings
    if fit.low is None or fit.high is None:
        ends = [f"{SLOWEST:g}"] * (fit.low is None) + [f"{FASTEST:g}"] * (fit.high is None)
        summary["warnings"].append(
            f"The counts do not settle the rate: {' and '.join(ends)} would fit as well. It takes "
            "sites that gain or lose traffic, on days after a change that --variant and --on give."
        )
    table = seen.table.drop(columns="link").assign(fitted=fit.fitted).astype({"date": "str"})
    results.tables.update(fit=pd.DataFrame(table), trials=fit.trials, set_aside=seen.set_aside)
