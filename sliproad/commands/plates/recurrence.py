"""`sliproad plates recurrence`."""

from typing import Annotated, Unpack

from sliproad.calibration.data.plates.survey import Source
from sliproad.calibration.plates.days.recurrence import ALL_SITES, study_recurrence
from sliproad.sim.results.results import Results
from sliproad.study.checks import Many, whole
from sliproad.study.command import command
from sliproad.study.context import Study, records
from sliproad.study.options import SurveyDays
from sliproad.study.overview import Listing, Overview, figure, with_bounds
from sliproad.study.survey_days import panel_results, read_panel, sites_in

_TERMS = {
    "intercept": "Recurrence at no distance",
    "weekdays_apart": "Each weekday apart",
    "different_week": "In a different week",
    "same_weekday": "On the same weekday",
}


@command(report="recurrence:recurrence_report")
def plate_recurrence(
    study: Study,
    survey: Many[Source],
    *,
    sites: Annotated[Many[str], "--site"] = (),
    max_apart: Annotated[int, whole(1)] = 20,
    **shared: Unpack[SurveyDays],
) -> Results:
    """Find what share of one day's drivers come again on another.

    Args:
        survey: Tables of site, date, time and plate, or folders of them.
        sites: A site to use. By default all.
        max_apart: Compare days up to this many weekdays apart.

    Returns:
        The tables `rates`, `sites`, `coefficients` and `set_aside`.

    Example:
        >>> survey = sliproad.simulate_survey("survey", days=3, workers=1)
        >>> sliproad.plate_recurrence(survey).summary["sites"][0]["recurrence_pct"] > 0
        True
    """
    panel, overlaps = read_panel(study, survey, shared)
    chosen = sites_in(panel, sites, "--site") or list(panel.days)
    tables, warnings = study_recurrence(overlaps, chosen, max_apart, study.progress())
    pooled = tables["coefficients"].loc[lambda rows: rows["site"] == ALL_SITES]
    summary = {
        "max_apart": max_apart,
        "sites": records(tables["sites"]),
        "model": {row.pop("term"): row for row in records(pooled.drop(columns="site"))},
        "warnings": warnings,
    }
    return panel_results(panel, summary, tables)


def overview(results: Results) -> Overview:
    summary = results.summary
    rows = [
        (row["site"], figure(row["recurrence_pct"], "%"), figure(row["next_day_pct"], "%"))
        for row in summary["sites"]
    ]
    title = f"Drivers who come again, over {len(summary['dates']):,} days"
    yield Listing(title, rows, ("", "over all pairs of days", "on the next weekday"))
    terms = [
        (_TERMS[term], with_bounds(row, 2, "estimate", sign="+"))
        for term, row in summary["model"].items()
    ]
    yield Listing("All sites, in percentage points, with 95% intervals", terms)
