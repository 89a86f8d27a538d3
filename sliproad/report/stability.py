"""The report of `analyse stability`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.frame import framed
from sliproad.report.page import Section, Table, Text, number
from sliproad.report.plots import MUTED, plot
from sliproad.sim.results.results import Results


def stability_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    pictures = [
        plot(
            "Gain by the period of a wave", _lines(results.gains, "period_s", "gain", "Period (s)")
        ),
        plot(
            "Greatest gain by speed", _lines(results.speeds, "speed_km_h", "gain", "Speed (km/h)")
        ),
        plot(
            "Range of speed along the platoon",
            _lines(results.amplitudes, "place", "amplitude_km_h", "Vehicle"),
            wide=True,
        ),
    ]
    return framed(
        summary,
        "String stability",
        facts={
            "Speed": f"{summary['speed_km_h']:.0f} km/h",
            "Drop": f"{summary['drop_km_h']:.0f} km/h for 5 s",
            "Step": f"{summary['step_s']:g} s",
            "Seed": str(summary["seed"]),
        },
        sections=[_verdict(summary), Section("Waves", pictures, "A gain above 1 is growth.")],
    )


def _word(own: dict[str, Any]) -> str:
    return "Stable" if own["stable"] else "Unstable"


def _verdict(summary: dict[str, Any]) -> Section:
    def simulated(own: dict[str, Any]) -> list[str]:
        growth = [number(own[key], 3) for key in ("mean_growth", "most_growth")]
        return [_word(own), *growth, number(own["first_crash"])]

    rows = [
        [
            name,
            own["law"],
            _word(own["linear"]),
            number(own["linear"]["gain"], 3),
            *simulated(own["simulated"]),
        ]
        for name, own in summary["types"].items()
    ]
    header = ["Type", "Law", "Linear", "Gain", "Simulated", "Mean growth", "Most", "First crash"]
    table = Table(header, rows, 2, ["Whole fleet", "", "", "", *simulated(summary["fleet"])])
    opening = (
        f"In the whole fleet, a disturbance {'fades' if summary['fleet']['stable'] else 'grows'}."
    )
    note = (
        "A type's row is for its mean driver. The linear verdict is on tiny disturbances, and the "
        "simulated one on a large one, which meets the limits of engines and brakes. Growth is "
        "from vehicle to vehicle, and its most is against the first. The safety layer is off."
    )
    return Section("Verdict", [Text("", opening=opening), table, Text(note, quiet=True)])


def _lines(table: pd.DataFrame, x: str, y: str, label: str) -> Callable[[Axes], None]:
    def draw(axes: Axes) -> None:
        for name, own in table.replace(np.inf, np.nan).groupby("type", sort=False):
            axes.plot(own[x], own[y], label=name)
        if y == "gain":
            axes.axhline(1, color=MUTED, linewidth=0.8)
        axes.set(xlabel=label, ylabel="Gain" if y == "gain" else "km/h")
        axes.set_xscale("log" if x == "period_s" else "linear")

    return draw
