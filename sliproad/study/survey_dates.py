"""The weekdays of a run over several days, and what is said of them."""

import datetime
from collections.abc import Mapping

import pandas as pd

from sliproad.calibration.plates.days.calendar import Dates, dates_in, one_date
from sliproad.calibration.wording import a_few
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.schema import Scenario

_USUAL_DAYS, _MOST_DAYS = 5, 1000


def survey_dates(
    days: int | None, first: str | datetime.date | None, dates: Dates | None, scenario: Scenario
) -> list[datetime.date]:
    """The weekdays among `dates`, or so many from the `first`."""
    if dates is not None and (days is not None or first is not None):
        raise InputError("give --dates, or --days and --first-date, not both.")
    if dates is not None:
        weekdays = [date for date in dates_in(dates, "--dates") if date.weekday() < 5]
        if not weekdays:
            raise InputError("--dates: names no weekday, and a survey is of weekdays.")
        return weekdays
    begin = scenario.plates.date if first is None else one_date(first, "--first-date")
    if (days := days or _USUAL_DAYS) > _MOST_DAYS:
        raise InputError(f"--days: a survey may last {_MOST_DAYS:,} days at most.")
    if first is not None and begin.weekday() > 4:
        raise InputError(f"--first-date: {begin} is a {begin:%A}, and a survey is of weekdays.")
    return list(pd.bdate_range(begin, periods=days, unit="s").date)


def variant_dates(
    variant: str | None, on: Dates | None, surveyed: list[datetime.date]
) -> set[datetime.date]:
    """Those on which the variant holds."""
    if on is None:
        return set(surveyed if variant else ())
    if not variant:
        raise InputError("--on gives the dates of a variant. Name one with --variant.")
    if changed := set(dates_in(on, "--on", surveyed[-1])) & set(surveyed):
        return changed
    raise InputError(f"--on: names no day of the survey, {surveyed[0]} to {surveyed[-1]}.")


def by_date(warnings: Mapping[datetime.date, list[str]]) -> list[str]:
    """Each warning once, with its dates unless it holds on all."""
    raised: dict[str, list[datetime.date]] = {}
    for date, texts in warnings.items():
        for text in texts:
            raised.setdefault(text, []).append(date)
    return [
        text if len(dates) == len(warnings) else f"On {a_few(dates)}: {text}"
        for text, dates in raised.items()
    ]
