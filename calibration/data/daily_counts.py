"""Reads daily counts: a row for each site and date."""

import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sliproad.calibration.wording import a_few
from sliproad.sim.errors import InputError, suggest
from sliproad.sim.formats.tables import Column, Options, read_table
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.network.network import Network

_COLUMNS = (
    Column("site", "text", ("camera", "detector", "station", "link", "location", "site id")),
    Column("date", "date", ("day", "survey date", "datum", "fecha", "jour")),
    Column("vehicles", "number", ("count", "counts", "volume", "flow", "total", "veh")),
)


class DailyCounts(NamedTuple):
    """`table` has `site`, `date`, `vehicles` and the number of the site's `link`."""

    table: pd.DataFrame
    set_aside: pd.DataFrame
    warnings: list[str]


def read_daily_counts(path: Path, options: Options, network: Network) -> DailyCounts:
    """A site is a camera, a detector, a place or a link. Rows for one site and date add up."""
    read, scenario = read_table(path, _COLUMNS, options), network.scenario
    rows, source = read.frame, read.source
    if len(negative := rows["line"][rows["vehicles"] < 0]):
        raise InputError(f"{source}: line {negative.iloc[0]}: vehicles is negative.")
    assert read.day is not None
    rows["date"] = [read.day + datetime.timedelta(days) for days in rows["date"] // DAY]
    where = {name: name for name in (*network.links, *scenario.places)}
    where |= {name: site.link for name, site in (scenario.detectors | scenario.cameras).items()}
    warnings = [f"{source}: {warning}" for warning in read.warnings()]
    if strange := sorted(set(rows["site"]) - set(where)):
        cause = f"{source}: '{strange[0]}' is no camera, detector or link of the scenario"
        if len(strange) == rows["site"].nunique():
            raise InputError(f"{cause}. {suggest(strange[0], where)}")
        more = f", nor are {len(strange) - 1} more" * (len(strange) > 1)
        warnings.append(f"{cause}{more}. Those rows are left out.")
    if weekends := sorted({date for date in rows["date"] if date.weekday() > 4}):
        warnings.append(f"{source}: weekends are left out: {a_few(weekends)}.")
    rows = rows[~rows["site"].isin(strange) & ~rows["date"].isin(weekends)]
    table = rows.groupby(["site", "date"], as_index=False)["vehicles"].sum()
    if (dead := table["vehicles"] == 0).any():
        warnings.append(f"{source}: {dead.sum():,} daily count(s) of 0 are left out.")
    table = table[~dead].reset_index(drop=True)
    if len(table) < table["site"].nunique() + 3:
        raise InputError(f"{source}: there are too few weekdays with counts to see a change.")
    table["link"] = [network.link(where[site], site).index for site in table["site"]]
    return DailyCounts(table, read.set_aside_table(), warnings)
