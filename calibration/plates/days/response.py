"""The response to a closure: flows at sites, journeys between them, and rerouting.

Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17, counts
the vehicles seen at the first site on one day and at the second on another, and fits that to the
closure and its age on each of the two days. Rerouting shows as a positive `second_closed`, and its
fading as a negative `second_weekdays_closed`. The model is of both the count and the rate.
"""

from collections.abc import Callable, Mapping

import pandas as pd

from sliproad.calibration.plates.days.calendar import Closure
from sliproad.calibration.plates.days.journeys import Pairs, study_journeys
from sliproad.calibration.plates.days.overlap import Overlaps
from sliproad.calibration.plates.days.regression import COLUMNS, caveats, fit_pairs
from sliproad.calibration.plates.days.site_flows import group_tests, normalised, site_changes
from sliproad.sim.errors import InputError

_MODELS = ["from", "to", "measure", *COLUMNS]
_REASONS = {
    f"{day}_{term}": reason.format(day)
    for day in ("first", "second")
    for term, reason in {
        "closed": "there are too few days to tell it from the others",
        "weekdays_closed": "it takes two closed days at the {} site",
    }.items()
}


def study_response(
    overlaps: Overlaps,
    closure: Closure,
    groups: Mapping[str, list[str]],
    pairs: Pairs,
    reroute: Pairs,
    trim: float,
    progress: Callable[[float], None],
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Tables and warnings. With no pair to `reroute`, it is the clearest loser and gainer."""
    panel, dates = overlaps.panel, list(overlaps.panel.dates.values())
    if len(set(states := closure.terms(dates)["closed"])) < 2:
        raise InputError(
            f"--closed: the road is {'closed' if states[0] else 'open'} on every weekday of the "
            f"survey, {dates[0]} to {dates[-1]}. It takes days of both kinds to see a response."
        )
    counts = panel.counts.assign(**closure.terms(panel.counts["date"]))
    counts["normalised"] = normalised(counts)
    sites = site_changes(counts)
    tests = group_tests(counts, {"all": list(panel.days)} | {k: v for k, v in groups.items() if v})
    warnings = []
    if few := list(sites["site"][sites[["open_days", "closed_days"]].min(axis=1) < 2]):
        where = "any site" if len(few) == len(sites) else f"site {', '.join(few)}"
        warnings.append(f"There is no test of the flow at {where}: it takes two days of each kind.")
    rerouted = reroute or _likeliest(sites)
    switches, doubts = _study_rerouting(overlaps, closure, rerouted, bool(reroute))
    journeys, caveats = study_journeys(panel, closure, pairs, trim, progress)
    tables = {"counts": counts, "tests": tests, "sites": sites} | journeys | switches
    return tables, warnings + caveats + doubts


def _likeliest(sites: pd.DataFrame) -> Pairs:
    changes = sites.set_index("site")["change"]
    lost, gained = changes[(sites["high"] < 0).to_numpy()], changes[(sites["low"] > 0).to_numpy()]
    return [(lost.idxmin(), gained.idxmax())] if len(lost) and len(gained) else []


def _study_rerouting(
    overlaps: Overlaps, closure: Closure, pairs: Pairs, asked: bool
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """For each of some pairs of sites: the one that drivers leave, and the one they take to.

    A pair without days to compare is an error only if the user `asked` for it.
    """
    tables, models, fits, notes = [], [], {}, []
    for first, second in pairs:
        overlap, names = overlaps.between(first, second), {"from": first, "to": second}
        apart = (overlap.table["first_date"] != overlap.table["second_date"]).to_numpy()
        table = overlap.table[apart]
        terms = {
            f"{day}_{term}": values
            for day in ("first", "second")
            for term, values in closure.terms(table[f"{day}_date"]).items()
        }
        if min(len(set(terms["first_closed"])), len(set(terms["second_closed"]))) < 2:
            cause = f"It takes open and closed days at both {first} and {second}."
            cause = cause if len(table) else overlaps.no_plates(first)
            notes.append(f"There is no model of rerouting. {cause}")
            if asked:
                raise InputError(f"--reroute: {notes[-1]}")
            continue
        tables.append(table.assign(**names, **terms)[[*names, *table, *terms]])
        for measure, errors in overlap.errors.items():
            fit = fit_pairs(table, measure, errors[apart], terms)
            fits[f"rerouting from {first} to {second}"] = fit
            models.append(fit.table.assign(**names, measure=measure)[_MODELS])
    if not tables:
        switches = pd.DataFrame(columns=["from", "to", "first_date", "second_date", "recurring"])
        return {"switches": switches, "rerouting": pd.DataFrame(columns=_MODELS)}, notes
    switches, coefficients = (pd.concat(parts, ignore_index=True) for parts in (tables, models))
    return {"switches": switches, "rerouting": coefficients}, notes + caveats(fits, _REASONS)
