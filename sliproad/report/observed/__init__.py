"""Report sections that set a model against field data, made from saved figures and tables.

`figures` is `Verdict.figures`, and `tables` has the verdict's tables and the observations'.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sliproad.report.observed.checks import checks, set_aside
from sliproad.report.observed.flows import flows, profiles
from sliproad.report.observed.heat_maps import heat_maps
from sliproad.report.observed.journeys import journey_times
from sliproad.report.observed.verdict import verdict
from sliproad.report.page import Section

__all__ = ["evidence", "verdict"]


def evidence(
    figures: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> list[Section | None]:
    """All the sections that follow the verdict."""
    offset = figures["clock_offset_s"]
    return [
        heat_maps(tables["intervals"], offset),
        flows(tables["station_hours"], tables["stations"]),
        profiles(tables["intervals"], tables["stations"], offset),
        journey_times(tables["journey_times"], offset),
        checks(tables.get("checks"), tables.get("balance")),
        set_aside(tables.get("set_aside")),
    ]
