"""Report sections that set a model against field data, made from saved figures and tables.

`figures` is `Verdict.figures`, and `tables` has the verdict's tables and the observations'.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.observed.balance import TOLERANCE
from sliproad.calibration.observed.verdict import (
    CRITERIA,
    ENOUGH_PCT,
    GEH_LIMIT,
    TOTAL_LIMIT_PCT,
    in_words,
    journey_band,
    parts,
    total_holds,
)
from sliproad.report.page import Block, Scale, Section, Table, Text, Tile, Tiles, number
from sliproad.report.plots import (
    AMBER,
    BLUE,
    GREY,
    INK,
    RED,
    WASH,
    clock_axis,
    coloured,
    plot,
    speed_scale,
    top_speed,
)

Figures = Mapping[str, Any]
_COLUMNS = {
    "station_hours": ("Station-hours", 0),
    "geh_under_5_pct": ("GEH under 5 (%)", 0),
    "flow_in_band_pct": ("In band (%)", 0),
    "total_flow_error_pct": ("Total flow error (%)", 1),
    "speed_rmse_km_h": ("Speed RMSE (km/h)", 1),
    "speed_bias_km_h": ("Speed bias (km/h)", 1),
    "journeys": ("Journey times", 0),
    "journeys_within_pct": ("Within limit (%)", 0),
}
_RULES = (
    "The criteria are those of the UK's TAG unit M3.1, and each must hold in more than "
    f"{ENOUGH_PCT:g}% of cases. A flow is within its band if it is off by at most 100 veh/h below "
    "700 veh/h, 15% up to 2,700 veh/h, and 400 veh/h above. The sum of all flows must also be "
    f"within {TOTAL_LIMIT_PCT:g}% of the counts', as FHWA asks. Speeds have no limit, and do not "
    "enter the verdict."
)
_SIDES = {"Observed": "observed_km_h", "Simulated": "simulated_km_h"}
_LONE_STATION_KM = 0.5
_MOST_ROWS, _MOST_PROFILES = 200, 24
_BY_STATION = {
    "observed_veh_h": ("Observed (veh/h)", 0),
    "simulated_veh_h": ("Simulated (veh/h)", 0),
    "mean_geh": ("Mean GEH", 1),
    "geh_under_5_pct": ("GEH under 5 (%)", 0),
    "observed_km_h": ("Observed (km/h)", 0),
    "simulated_km_h": ("Simulated (km/h)", 0),
    "speed_rmse_km_h": ("Speed RMSE (km/h)", 1),
}
_PROFILES = {"veh_h": "Flow (veh/h)", "km_h": "Speed (km/h)"}
_MOST_JOURNEYS, _MOST_PLOTS = 200, 12
_MOST_CHECKS, _MOST_LINES = 100, 30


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


def verdict(figures: Figures, more: Mapping[str, Figures] | None = None) -> Section:
    """`more` are other rows for the table, such as other models'."""
    tiles = [
        Tile(label, number(figures[key]), "%", "met" if figures[key] > ENOUGH_PCT else "not met")
        for key, label in CRITERIA.items()
        if figures[key] is not None
    ]
    if (held := total_holds(figures)) is not None:
        error = number(figures["total_flow_error_pct"], 1)
        tiles.append(Tile("Total flow error", error, "%", "met" if held else "not met"))
    if (rmse := figures["speed_rmse_km_h"]) is not None:
        note = f"over {figures['speed_intervals']:,} intervals"
        tiles.append(Tile("Speed RMSE", number(rmse, 1), "km/h", note))
    opening, reason = in_words(figures)
    blocks: list[Block] = [Text(reason, opening=opening), Tiles(tiles)]
    blocks += [_table({**parts(figures), **(more or {})}), Text(_RULES, quiet=True)]
    days = "the field data" if figures["days"] == 1 else f"the mean of {figures['days']} days"
    runs = "One run" if figures["runs"] == 1 else f"The mean of {figures['runs']} runs"
    return Section("Verdict against the field data", blocks, f"{runs}, against {days}.")


def _table(rows: Mapping[str, Figures]) -> Table:
    """A row for each verdict, without the columns for which there are no data."""
    shown = {
        key: form
        for key, form in _COLUMNS.items()
        if any(
            row[key] if isinstance(row[key], int) else row[key] is not None for row in rows.values()
        )
    }
    words = {True: "passes", False: "fails", None: number(None)}
    return Table(
        ["", "Verdict", *(label for label, _ in shown.values())],
        [
            [name, words[row["passes"]], *(number(row[key], n) for key, (_, n) in shown.items())]
            for name, row in rows.items()
        ],
        text_columns=2,
    )


def heat_maps(intervals: pd.DataFrame, offset: float) -> Section | None:
    """Each station colours the road halfway to its neighbours."""
    timed = intervals.groupby("station")["observed_km_h"].transform("count") > 0
    rows = intervals[timed & intervals["chainage_m"].notna()]
    if rows.empty:
        return None
    speeds = pd.concat([rows[column] for column in _SIDES.values()])
    scale = speed_scale(top_speed(speeds.to_frame("speed_km_h")))
    observed, simulated = (
        plot(title, partial(_draw_speeds, rows, column, offset, scale), height=3.6, scale=scale)
        for title, column in _SIDES.items()
    )
    lead = "Traffic drives up each plot. Grey is no reading. A mark on the right is a station"
    lead += ", and is hollow if it was held out." if rows["held_out"].any() else "."
    return Section("Speed along the road", [observed, simulated], lead)


def _draw_speeds(rows: pd.DataFrame, column: str, offset: float, scale: Scale, axes: Axes) -> None:
    speeds = rows.groupby(["chainage_m", "begin_s"])[column].mean().unstack()
    at, times = speeds.index.to_numpy() / 1000, np.append(speeds.columns, rows["end_s"].max())
    half = np.diff(at) / 2 if len(at) > 1 else np.array([_LONE_STATION_KM / 2])
    edges = np.r_[at[0] - half[0], at[:-1] + half[: len(at) - 1], at[-1] + half[-1]]
    axes.set_facecolor(WASH)
    values = np.ma.masked_invalid(speeds.to_numpy(float))
    axes.pcolormesh(times + offset, edges, values, rasterized=True, **coloured(scale))
    clock_axis(axes, times[0] + offset, times[-1] + offset)
    axes.grid(False)
    axes.set_ylabel("Distance (km)")
    for held_out, own in rows.groupby("held_out"):
        marks, face = own["chainage_m"].unique() / 1000, "white" if held_out else INK
        beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False}
        axes.plot([1.02] * len(marks), marks, "<", ms=4, c=INK, mfc=face, mew=0.7, **beside)


def flows(hours: pd.DataFrame, stations: pd.DataFrame) -> Section | None:
    """The scatter within the GEH bands, the spread of GEH, and a row for each station."""
    if stations.empty:
        return None
    blocks: list[Block] = []
    if len(hours):
        blocks.append(plot("Hourly flows", partial(_scatter, hours), height=3.6))
        blocks.append(plot("Station-hours by GEH", partial(_geh_curve, hours), height=3.6))
    shown = {key: form for key, form in _BY_STATION.items() if stations[key].notna().any()}
    rows = [
        [_name(row), *(number(row[key], decimals) for key, (_, decimals) in shown.items())]
        for row in stations[:_MOST_ROWS].to_dict("records")
    ]
    blocks.append(Table(["Station", *(label for label, _ in shown.values())], rows))
    if len(stations) > _MOST_ROWS:
        blocks.append(Text("The other stations are in stations.csv.", quiet=True))
    return Section("Flows", blocks)


def _name(station: dict[str, object]) -> str:
    return f"{station['station']}{' (held out)' if station['held_out'] else ''}"


def _scatter(hours: pd.DataFrame, axes: Axes) -> None:
    top = 1.06 * max(hours[["observed_veh_h", "simulated_veh_h"]].max(axis=None), 100)
    observed = np.linspace(0, top, 200)
    for limit, alpha in ((2 * GEH_LIMIT, 0.18), (GEH_LIMIT, 0.42)):
        # The two roots of GEH = limit, for the simulated flow.
        middle, half = observed + limit**2 / 4, limit * np.sqrt(observed + limit**2 / 16)
        label = f"GEH under {limit:g}"
        axes.fill_between(observed, middle - half, middle + half, fc=GREY, alpha=alpha, label=label)
    for held_out, own in hours.groupby("held_out"):
        label = "Held out" if held_out else "Station-hour"
        points = own["observed_veh_h"], own["simulated_veh_h"]
        colour = AMBER if held_out else BLUE
        axes.plot(*points, "o", ms=3, mew=0, c=colour, label=label, rasterized=len(hours) > 1000)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Observed (veh/h)", ylabel="Simulated (veh/h)")


def _geh_curve(hours: pd.DataFrame, axes: Axes) -> None:
    top = max(1.1 * hours["geh"].quantile(0.98), 2 * GEH_LIMIT)
    limits = np.linspace(0, top, 300)
    for held_out, own in hours.groupby("held_out"):
        share = 100 * np.searchsorted(np.sort(own["geh"]), limits) / len(own)
        colour, label = (AMBER, "Held out") if held_out else (BLUE, "Station-hours")
        axes.plot(limits, share, c=colour, label=label)
    axes.plot([GEH_LIMIT, GEH_LIMIT, top], [0, 85, 85], c=RED, lw=0.9, label="To pass, stay above")
    axes.set(xlim=(0, top), ylim=(0, 102), xlabel="GEH", ylabel="With a lower GEH (%)")


def profiles(intervals: pd.DataFrame, stations: pd.DataFrame, offset: float) -> Section | None:
    """Flow and speed over time. Of many stations, the main road's come first, then the worst."""
    known = stations.dropna(how="all", subset=["observed_veh_h", "observed_km_h"])
    ranked = known.assign(aside=known["chainage_m"].isna())
    ranked = ranked.sort_values(["aside", "mean_geh"], ascending=[True, False])
    blocks: list[Block] = []
    for station in ranked[:_MOST_PROFILES].sort_index().to_dict("records"):
        rows = intervals[intervals["station"] == station["station"]]
        for unit, label in _PROFILES.items():
            if rows[f"observed_{unit}"].notna().any():
                draw = partial(_profile, rows, unit, offset, not blocks)
                blocks.append(
                    plot(f"{_name(station)}: {label.split()[0].lower()}", draw, height=1.6)
                )
    lead = ""
    if len(known) > _MOST_PROFILES:
        lead = f"{_MOST_PROFILES} of the {len(known)} stations. All are in intervals.csv."
    return Section("Station by station", blocks, lead)


def _profile(rows: pd.DataFrame, unit: str, offset: float, legend: bool, axes: Axes) -> None:
    edges = np.append(rows["begin_s"], rows["end_s"].max()) + offset
    for side, colour in (("observed", INK), ("simulated", RED)):
        values = rows[f"{side}_{unit}"].to_numpy(float)
        label = side.capitalize() * legend
        axes.plot(edges.repeat(2)[1:-1], values.repeat(2), c=colour, lw=1.1, label=label)
    clock_axis(axes, edges[0], edges[-1])
    axes.set(ylim=(0, 1.08 * axes.get_ylim()[1]), xlabel="", ylabel=_PROFILES[unit])


def journey_times(journeys: pd.DataFrame, offset: float) -> Section | None:
    """A row for each journey, and the longest ones over time."""
    if journeys.empty:
        return None
    pairs = {
        f"{start} to {end}{' (held out)' if own['held_out'].any() else ''}": own
        for (start, end), own in journeys.groupby(["from", "to"], sort=False)
    }
    rows = [
        [
            name,
            number(len(own)),
            number(own["observed_s"].mean()),
            number(own["simulated_s"].mean()),
            number(own["error_pct"].mean(), 1),
            number(100 * own["within"].mean()),
        ]
        for name, own in list(pairs.items())[:_MOST_JOURNEYS]
    ]
    header = [
        "Journey",
        "Periods",
        "Observed (s)",
        "Simulated (s)",
        "Error (%)",
        "Within limit (%)",
    ]
    blocks: list[Block] = [Table(header, rows)]
    if missing := int(journeys["simulated_s"].isna().sum()):
        note = f"In {missing} period(s) no simulated vehicle finished the journey. These fail."
        blocks.append(Text(note, quiet=True))
    longest = sorted(pairs, key=lambda name: -pairs[name]["observed_s"].mean())[:_MOST_PLOTS]
    blocks += [
        plot(name, partial(_draw_journeys, pairs[name], offset), height=2.2) for name in longest
    ]
    return Section("Journey times", blocks, "By the time at which the journey begins.")


def _draw_journeys(rows: pd.DataFrame, offset: float, axes: Axes) -> None:
    begin, end, observed = rows["begin_s"] + offset, rows["end_s"] + offset, rows["observed_s"]
    band, middle = journey_band(observed), (begin + end) / 2
    bars = axes.bar(
        middle, 2 * band / 60, end - begin, (observed - band) / 60, color=GREY, alpha=0.3
    )
    bars[0].set_label("Within 15% or 1 min")
    axes.plot(middle, observed / 60, "o-", ms=3, c=INK, label="Observed")
    axes.plot(middle, rows["simulated_s"] / 60, "o-", ms=3, c=RED, label="Simulated")
    clock_axis(axes, begin.min(), end.max())
    axes.set(ylim=(0, None), ylabel="Journey time (min)")


def checks(faults: pd.DataFrame | None, balance: pd.DataFrame | None) -> Section | None:
    """Faulty detectors, then the balance of each stretch."""
    if faults is None or balance is None:
        return None
    blocks: list[Block] = [Text("None is dead, stuck or implausible.", opening="Detectors.")]
    if len(faults):
        rows = faults[["station", "fault", "detail", "when"]][:_MOST_CHECKS].to_numpy().tolist()
        blocks = [
            Text("These readings are left out of fits and verdicts.", opening="Detectors."),
            Table(["Station", "Fault", "What it does", "When"], rows, text_columns=4),
        ]
    if balance.empty:
        none = "No stretch has counts of all its ways in or all its ways out, so none was checked."
        return Section("Checks of the counts", [*blocks, Text(none, opening="Balance.")])
    off = balance["verdict"].isin(["gains", "loses"])
    found = f"{off.sum()} of {len(balance)} stretches gain or lose more than they can explain."
    note = (
        f"Over all the data, with the ramps between. A stretch balances within {TOLERANCE:.0%} "
        "and what a queue can store. An open one is off in a way that an uncounted ramp allows."
    )
    shown = balance.loc[off.sort_values(ascending=False, kind="stable").index[:_MOST_CHECKS]]
    rows = [
        [
            *(row[key] for key in ("entering", "leaving", "verdict", "suspect")),
            *(number(row[key]) for key in ("in_veh_h", "out_veh_h")),
            number(row["gain_pct"], 1),
        ]
        for row in shown.astype({"suspect": object}).fillna({"suspect": ""}).to_dict("records")
    ]
    header = ["In at", "Out at", "Verdict", "Suspect", "In (veh/h)", "Out (veh/h)", "Gain (%)"]
    blocks += [Text(found, opening="Balance."), Table(header, rows, 4), Text(note, quiet=True)]
    return Section("Checks of the counts", blocks)


def set_aside(table: pd.DataFrame | None) -> Section | None:
    """A row for each file and reason."""
    if table is None or table.empty:
        return None
    rows = []
    for (file, reason), lines in table.groupby(["file", "reason"], sort=False)["line"]:
        listed = ", ".join(map(str, lines[:_MOST_LINES])) + ", …" * (len(lines) > _MOST_LINES)
        rows.append([file, reason, listed, number(len(lines))])
    blocks = [Table(["File", "Reason", "Lines", "Rows"], rows[:_MOST_CHECKS], text_columns=3)]
    return Section("Rows set aside", blocks, "All are listed in set_aside.csv.")
