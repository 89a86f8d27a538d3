"""`sliproad adapt`."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Unpack

import numpy as np
import pandas as pd

from sliproad.calibration.data.daily_counts import DailyCounts, read_daily_counts
from sliproad.calibration.learning.rate import FASTEST, SLOWEST, TRIALS, RateFit, fit_rate
from sliproad.calibration.plates.days.calendar import Dates
from sliproad.controllers.assignment.day_to_day.findings import Diary
from sliproad.controllers.assignment.day_to_day.process import Outcome, check_alike, live, settled
from sliproad.controllers.assignment.day_to_day.rules import RULES, rule_named
from sliproad.controllers.assignment.dynamic.catalogue import LOADERS
from sliproad.controllers.assignment.dynamic.findings import caveats
from sliproad.controllers.assignment.dynamic.study import DynamicSetting, DynamicStudy
from sliproad.controllers.assignment.replay import includes
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario_files.loader import ScenarioLike, load
from sliproad.sim.units import DURATION
from sliproad.study.checks import PathLike, Quantity, number, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study, table_options
from sliproad.study.options import OneVariant, Reading
from sliproad.study.overview import Listing, Overview, figure
from sliproad.study.survey_dates import by_date, survey_dates, variant_dates

_USUAL_DAYS, _USUAL_RATE, _MOST_ROWS = 20, 0.05, 15


class AdaptOptions(OneVariant, Reading):
    """It may read counts."""


@command(
    folder=lambda given: ["learning" if given["counts"] else "days"],
    report="day_to_day:day_to_day_report",
)
def adapt(
    study: Study,
    scenario: ScenarioLike,
    *,
    days: Annotated[int | None, whole(1)] = None,
    first_date: datetime.date | str | None = None,
    on: Dates | None = None,
    rule: Literal["smith", "bnn", "replicator", "projection", "logit"] = "smith",
    rate: Annotated[float | None, number(0, 10)] = None,
    dispersion: Annotated[float, number(0, 1000)] = 1.0,
    counts: PathLike | None = None,
    loader: Literal["queue", "ltm", "micro"] = "micro",
    start_from: Literal["settled", "scenario"] = "settled",
    interval: Annotated[Quantity, within(DURATION, "1 s", "24 h")] = None,
    overrule: bool = False,
    **shared: Unpack[AdaptOptions],
) -> Results:
    """Let drivers change route from day to day, as after a closure, or fit how fast they do.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        days: Weekdays to run. By default 20.
        first_date: The first of them, as 2025-06-02.
        on: The dates on which the variant holds. By default all.
        rule: How drivers answer to what they met the day before.
        rate: The share who switch in a day, per minute saved. By default 0.05.
        dispersion: The logit rule's weight on cost, per minute.
        counts: Daily counts to fit the rate to.
        loader: The model of flows.
        start_from: Begin at equilibrium, or on the scenario's own routes.
        interval: Route shares hold this long. By default 5 min.
        overrule: Also free the journeys that state their route.

    Returns:
        The tables `days`, `routes`, `route_days` and `link_days`. Cameras in the micro model add
        `sightings`, and a fit adds `fit` and `trials`.

    Example:
        >>> len(sliproad.adapt("two-routes", days=3, loader="queue").days)
        3
    """
    if counts is not None and (rate is not None or days or first_date):
        raise InputError("--counts sets the rate and the days, so give neither by a flag.")
    given, variant = study.load(scenario, varied=False), shared["variant"]
    setting = DynamicSetting(given, loader, study.seed, interval, overrule)
    usual = varied = DynamicStudy(setting, drawn=False)
    if variant:
        changed_road = load(scenario, variant=variant, overrides=shared["overrides"])
        varied = DynamicStudy(replace(setting, scenario=changed_road), drawn=False)
        check_alike(usual, varied)
    seen = None
    if counts is not None:
        seen = read_daily_counts(Path(counts), table_options(shared), usual.travellers.network)
        first_date, last = seen.table["date"].min(), seen.table["date"].max()
        days = int(np.busday_count(first_date, last)) + 1
    dates = survey_dates(days or _USUAL_DAYS, first_date, None, given)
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
            study.progress()(lived / len(dates) / (1 + TRIALS * (seen is not None)))
            yield outcome

    fit = None if seen is None else _fitted(seen, outcomes)
    rate = fit.rate if fit else _USUAL_RATE if rate is None else rate
    diary = Diary(outcomes(rate), dict.fromkeys(changed, variant or ""), studies)
    about = f"The routes of {given.name} on {dates[-1]}, as drivers had learnt them."
    summary = {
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
    results = Results(summary, diary.tables())
    if seen and fit:
        _add_fit(results, seen, fit)
    return results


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


def overview(results: Results, out: Path) -> Overview:
    summary, table = results.summary, results.days
    rows = [
        (day.date, figure(day.total_time_veh_h), f"{day.relative_gap:.1%}", day.variant)
        for day in table.iloc[:: -(-len(table) // _MOST_ROWS)].itertuples()
    ]
    title = f"{summary['scenario']}: {RULES[summary['rule']]} at a rate of {summary['rate']:.3g}"
    yield Listing(f"{title}, on {LOADERS[summary['loader']]}", rows, ("", "veh h", "gap", ""))
    if fit := summary.get("fit"):
        low, high = ("?" if fit[end] is None else f"{fit[end]:.3g}" for end in ("low", "high"))
        yield f"Fitted rate: {fit['rate']:.3g} (95% interval {low} to {high})"
    if "sightings" in summary:
        yield f"Generated survey: {out / 'sightings.csv'}"
