"""Drivers who switch between two sites when a road is closed.

Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17, counts
the vehicles seen at the first site on one day and at the second on another, and fits that to the
closure and its age on each of the two days. Rerouting shows as a positive `second_closed`, and its
fading as a negative `second_weekdays_closed`. The model is of both the count and the rate.
"""

import pandas as pd

from sliproad.calibration.plates.days.calendar import Closure
from sliproad.calibration.plates.days.overlap import Overlaps
from sliproad.calibration.plates.days.regression import COLUMNS, caveats, fit_pairs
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


def study_rerouting(
    overlaps: Overlaps, closure: Closure, pairs: list[tuple[str, str]], asked: bool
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
            fit = fits[f"rerouting from {first} to {second}"] = fit_pairs(
                table, measure, errors[apart], terms
            )
            models.append(fit.table.assign(**names, measure=measure)[_MODELS])
    if not tables:
        switches = pd.DataFrame(columns=["from", "to", "first_date", "second_date", "recurring"])
        return {"switches": switches, "rerouting": pd.DataFrame(columns=_MODELS)}, notes
    switches, coefficients = (pd.concat(parts, ignore_index=True) for parts in (tables, models))
    return {"switches": switches, "rerouting": coefficients}, notes + caveats(fits, _REASONS)
