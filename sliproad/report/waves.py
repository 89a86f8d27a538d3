"""The report of `analyse waves`."""

from typing import Any

import pandas as pd

from sliproad.report.figures import number
from sliproad.report.page import Section, Text, framed
from sliproad.report.plots import INK, coloured, plot, speed_scale
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_KINDS = ("formation", "growth")


def waves_report(results: Results) -> str:
    summary = results.summary
    facts = {
        "Data": "simulated" if summary["simulated"] else "from a file",
        "Vehicles": summary["vehicles"],
        "Lane changes": summary["lane_changes"],
        "Wave speed": f"{number(summary['wave_speed_km_h'], 1)} km/h upstream",
        "Seed": None,
    }
    sections = [_verdict(summary), _events(results), _stations(results.stations)]
    return framed(summary, "Oscillations and lane changes", sections, facts)


def _verdict(summary: dict[str, Any]) -> Section:
    if not any(summary[kind]["events"] for kind in _KINDS):
        opening = f"No oscillation forms or grows below {summary['below_km_h']:.0f} km/h."
        return Section("Verdict", [Text("", opening=opening)])
    clear = [
        kind for kind in _KINDS if summary[kind]["events"] and summary[kind]["p_value"] < 0.025
    ]
    opening = "Oscillations follow lane changes no more often than by chance."
    if clear:
        opening = f"Lane changes come before {' and '.join(clear)} more often than by chance."
    columns = [
        ("Event", "name", str.capitalize),
        ("Found", "events", 0),
        ("Traced (%)", "traced_pct", 0),
        ("By chance (%)", "by_chance_pct", 0),
        ("p", "p_value", 3),
        ("Spacing entered (m)", "trigger_spacing_m", 0),
        ("By others (m)", "other_spacing_m", 0),
        ("p", "spacing_p_value", 3),
    ]
    note = (
        "By the rules of Ahn and Cassidy (2007). The spacings are medians, for the lane changes "
        "that were traced and for all others. The p-values take events as independent, which "
        "those of one wave are not quite."
    )
    kinds = table({kind: summary[kind] for kind in _KINDS}, columns)
    return Section("Verdict", [Text("", opening=opening), kinds], note=note)


def _events(results: Results) -> Section:
    scale = speed_scale(results.speeds["speed_km_h"])
    field = results.speeds.pivot(index="position_m", columns="time_s", values="speed_km_h")
    events, half = results.events, results.summary["segment_m"] / 2
    x, y, traced = events["time_s"], events["from_m"] + half, events["trigger_time_s"].notna()
    title = "Speed, and each event by whether it was traced to a lane change"
    section, times = Section("Events"), (field.columns.min(), field.columns.max())
    with plot(section, title, times, "Position (m)", wide=True, height=4, scale=scale) as axes:
        middles = field.index + half
        axes.pcolormesh(field.columns, middles, field, rasterized=True, **coloured(scale))
        for label, own, colour in (("traced", traced, INK), ("not", ~traced, "#d9dee3")):
            axes.scatter(x[own], y[own], 7, colour, label=label, rasterized=True)
        axes.grid(False)
    return section


def _stations(stations: pd.DataFrame) -> Section:
    section = Section("Along the road", lead="Of speeds in 30 s, against the five minutes around.")
    for title, column, unit in (
        ("Amplitude", "amplitude_km_h", "km/h"),
        ("Synchrony of neighbouring lanes", "synchrony", "Correlation"),
    ):
        with plot(section, title, "Position (m)", unit) as axes:
            axes.plot(stations["position_m"], stations[column], "o-", markersize=3)
    return section
