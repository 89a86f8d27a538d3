"""The response to a closure: flows at sites, journeys between them, and rerouting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from sliproad.calibration.plates.days.calendar import Closure
from sliproad.calibration.plates.days.journeys import checked_trim, study_journeys
from sliproad.calibration.plates.days.overlap import Overlaps
from sliproad.calibration.plates.days.panel import Panel
from sliproad.calibration.plates.days.rerouting import study_rerouting
from sliproad.calibration.plates.days.site_flows import group_tests, normalised, site_changes
from sliproad.sim.errors import InputError


@dataclass(frozen=True)
class ClosureResponse:
    """docs/plates.md describes the tables. `trim` is in seconds."""

    tables: dict[str, pd.DataFrame]
    trim: float
    warnings: list[str]


def study_response(
    panel: Panel,
    closure: Closure,
    overlaps: Overlaps,
    groups: Mapping[str, list[str]],
    pairs: list[tuple[str, str]],
    reroute: list[tuple[str, str]],
    trim: float | None,
    progress: Callable[[float], None] | None = None,
) -> ClosureResponse:
    """With no pair to `reroute`, the sites are those that clearly lost and gained most."""
    dates = list(panel.dates.values())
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
    switches, doubts = study_rerouting(
        overlaps, closure, reroute or _likeliest(sites), bool(reroute)
    )
    trim = checked_trim(panel, pairs, trim)
    journeys, caveats = study_journeys(panel, closure, pairs or None, trim, progress)
    tables = {"counts": counts, "tests": tests, "sites": sites} | journeys | switches
    return ClosureResponse(tables, trim, warnings + caveats + doubts)


def _likeliest(sites: pd.DataFrame) -> list[tuple[str, str]]:
    changes = sites.set_index("site")["change"]
    lost, gained = changes[(sites["high"] < 0).to_numpy()], changes[(sites["low"] > 0).to_numpy()]
    return [(lost.idxmin(), gained.idxmax())] if len(lost) and len(gained) else []
