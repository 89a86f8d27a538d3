"""Checks the counts before they are used: each detector's health, then the balance between them."""

import datetime
from dataclasses import dataclass, replace

import pandas as pd

from sliproad.calibration.data.detectors.readings import Readings
from sliproad.calibration.observed.balance import balance
from sliproad.calibration.observed.health import blank_faults
from sliproad.calibration.observed.hours import in_intervals
from sliproad.calibration.observed.station_matching import MatchedStations
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.times import DAY
from sliproad.sim.units import clock

_MOST_SPELLS = 3


@dataclass(frozen=True)
class CheckedCounts:
    """`readings` have NaN for what is faulty. Counts that only fail to balance are still there."""

    readings: Readings
    faults: pd.DataFrame
    balance: pd.DataFrame
    warnings: list[str]


def check(readings: Readings, sites: MatchedStations) -> CheckedCounts:
    """Check all the data of these stations, and not only the hours of the run."""
    stations, network = sites.table(), sites.road.network
    meters = [network.link(meter.link, "") for meter in network.scenario.meters.values()]
    lit = {link.id for meter in meters for link in (meter, *(j.target for j in meter.joins))}
    metered = stations.index[stations["link"].isin(lit - sites.road.main.keys())]
    rows, spells = blank_faults(readings.rows, stations["lanes"].to_dict(), set(metered))
    spells["when"] = [
        "throughout" if spell.throughout else _period(spell.begin, spell.end, readings.day)
        for spell in spells.itertuples()
    ]
    warnings = _fault_warnings(spells)
    if rows[["flow", "speed"]].isna().all(axis=None):
        raise InputError(" ".join(["no station has a usable flow or speed.", *warnings]))
    sound = replace(readings, rows=rows)
    stretches = balance(sites, in_intervals(sound, None))
    faults = spells[["station", "fault", "quantity", "when", "detail"]].drop_duplicates()
    return CheckedCounts(
        sound, faults.astype("str"), stretches, warnings + _balance_warnings(stretches)
    )


def _period(begin: float, end: float, day: datetime.date | None) -> str:
    date = f"{day + datetime.timedelta(begin // DAY)} " if day else ""
    return f"{date}{clock(begin % DAY)} to {clock(begin % DAY + end - begin)}"


def _fault_warnings(spells: pd.DataFrame) -> list[str]:
    warnings = []
    for (station, fault, quantity), own in spells.groupby(["station", "fault", "quantity"]):
        times = list(own["when"].unique())
        more = f" and {len(times) - _MOST_SPELLS} more times" if len(times) > _MOST_SPELLS else ""
        when = "throughout" if "throughout" in times else f"at {', '.join(times[:_MOST_SPELLS])}"
        warnings.append(
            f"{station} is {fault}: it {own['detail'].iloc[0]} {when}{more}. These "
            f"{'readings' if quantity == 'flow' else 'speeds'} are left out of fits and verdicts."
        )
    return warnings


def _balance_warnings(stretches: pd.DataFrame) -> list[str]:
    warnings = []
    for row in stretches[stretches["verdict"].isin(["gains", "loses"])].to_dict("records"):
        share = "" if pd.isna(row["gain_pct"]) else f" ({abs(row['gain_pct']):.0f}%)"
        cause = "A count is wrong, or the scenario lacks a ramp here. No run can match both ends."
        suspect, partial = row["suspect"], row["lanes_missed_at"]
        if partial and suspect in ("", *partial.split(", ")):
            cause = (
                f"The scenario has a lane beside {partial} that is not counted. If the real road "
                "has too, the difference may pass there."
            )
        elif suspect:
            many = (row["gain_veh_h"] > 0) == (suspect in row["leaving"].split(", "))
            cause = (
                f"{suspect} probably counts too {'many' if many else 'few'}, as the stretch on its "
                f'other side is off the opposite way. --leave-out "{suspect}" does without it.'
            )
        warnings.append(
            f"The counts do not balance: {abs(row['gain_veh_h']):,.0f} veh/h{share} "
            f"{'appear' if row['verdict'] == 'gains' else 'vanish'} between {row['from']} and "
            f"{row['to']}. {cause}"
        )
    return warnings
