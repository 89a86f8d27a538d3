"""The report of `analyse waves`."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.frame import framed
from sliproad.report.page import Section, Table, Text, number
from sliproad.report.plots import INK, clock_axis, coloured, plot, speed_scale, top_speed
from sliproad.sim.results.results import Results

_KINDS = ("formation", "growth")


def waves_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    return framed(
        summary,
        "Oscillations and lane changes",
        title=summary["trajectories"],
        facts={
            "Data": "simulated" if summary["simulated"] else "from a file",
            "Vehicles": number(summary["vehicles"]),
            "Lane changes": number(summary["lane_changes"]),
            "Wave speed": f"{number(summary['wave_speed_km_h'], 1)} km/h upstream",
        },
        sections=[_verdict(summary), _events(results), _stations(results.stations)],
    )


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
    keys = ["events", "traced_pct", "by_chance_pct", "p_value", "trigger_spacing_m"]
    keys += ["other_spacing_m", "spacing_p_value"]
    rows = [
        [kind.capitalize(), *(number(summary[kind][k], 3 * k.endswith("value")) for k in keys)]
        for kind in _KINDS
    ]
    header = ["Event", "Found", "Traced (%)", "By chance (%)", "p", "Spacing entered (m)"]
    note = (
        "By the rules of Ahn and Cassidy (2007). The spacings are medians, for the lane changes "
        "that were traced and for all others. The p-values take events as independent, which "
        "those of one wave are not quite."
    )
    table = Table([*header, "By others (m)", "p"], rows)
    return Section("Verdict", [Text("", opening=opening), table, Text(note, quiet=True)])


def _events(results: Results) -> Section:
    scale = speed_scale(top_speed(results.speeds))
    field = results.speeds.pivot(index="position_m", columns="time_s", values="speed_km_h")
    events, half = results.events, results.summary["segment_m"] / 2

    def draw(axes: Axes) -> None:
        axes.pcolormesh(
            field.columns, field.index + half, field, rasterized=True, **coloured(scale)
        )
        traced = events["trigger_time_s"].notna()
        for label, own, colour in (
            ("traced", events[traced], INK),
            ("not", events[~traced], "#d9dee3"),
        ):
            axes.scatter(
                own["time_s"], own["from_m"] + half, 7, colour, label=label, rasterized=True
            )
        axes.set_ylabel("Position (m)")
        axes.grid(False)
        clock_axis(axes, field.columns.min(), field.columns.max())

    title = "Speed, and each event by whether it was traced to a lane change"
    return Section("Events", [plot(title, draw, wide=True, height=4, scale=scale)])


def _stations(stations: pd.DataFrame) -> Section:
    def line(column: str, label: str) -> Any:
        def draw(axes: Axes) -> None:
            axes.plot(stations["position_m"], stations[column], "o-", markersize=3)
            axes.set(xlabel="Position (m)", ylabel=label)

        return draw

    blocks = [
        plot("Amplitude", line("amplitude_km_h", "km/h")),
        plot("Synchrony of neighbouring lanes", line("synchrony", "Correlation")),
    ]
    return Section("Along the road", blocks, "Of speeds in 30 s, against the five minutes around.")
