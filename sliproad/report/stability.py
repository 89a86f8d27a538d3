"""The report of `analyse stability`."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.report.figures import number
from sliproad.report.page import Section, Table, Text, framed
from sliproad.report.plots import MUTED, lines, plot
from sliproad.sim.results.results import Results


def stability_report(results: Results) -> str:
    summary = results.summary
    facts = {
        "Speed": f"{summary['speed_km_h']:.0f} km/h",
        "Drop": f"{summary['drop_km_h']:.0f} km/h for 5 s",
        "Step": f"{summary['step_s']:g} s",
    }
    return framed(summary, "String stability", [_verdict(summary), _waves(results)], facts)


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
    return Section("Verdict", [Text("", opening=opening), table], note=note)


def _waves(results: Results) -> Section:
    section = Section("Waves", lead="A gain above 1 is growth.")
    with plot(section, "Gain by the period of a wave", "Period (s)", "Gain") as axes:
        lines(axes, _by_type(results.gains, "period_s", "gain"))
        axes.axhline(1, color=MUTED, linewidth=0.8)
        axes.set_xscale("log")
    with plot(section, "Greatest gain by speed", "Speed (km/h)", "Gain") as axes:
        lines(axes, _by_type(results.speeds, "speed_km_h", "gain"))
        axes.axhline(1, color=MUTED, linewidth=0.8)
    with plot(section, "Range of speed along the platoon", "Vehicle", "km/h", wide=True) as axes:
        lines(axes, _by_type(results.amplitudes, "place", "amplitude_km_h"))
    return section


def _by_type(rows: pd.DataFrame, x: str, y: str) -> dict[str, pd.Series]:
    return dict(list(rows.replace(np.inf, np.nan).set_index(x).groupby("type", sort=False)[y]))
