"""The report of `calibrate following`."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.report.frame import framed
from sliproad.report.page import Block, Code, Section, Table, Text, number, shortened
from sliproad.report.plots import BLUE, GREY, INK, plot
from sliproad.sim.results.results import Results

_MOST_EXAMPLES = 4


def following_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    return framed(
        summary,
        "Car following",
        title=summary["trajectories"],
        facts={
            "Drivers": number(summary["drivers"]),
            "Step": f"{summary['step_s']:g} s",
            "Desired speed": f"{summary['speed_limit_km_h']:.0f} km/h",
        },
        sections=[_verdict(summary), _drivers(summary, results.drivers), _examples(results)],
    )


def _verdict(summary: dict[str, Any]) -> Section:
    laws, best = summary["laws"], summary["best"]
    level = [n for n, own in laws.items() if n != best and (own["behind_best_low_m"] or 0) <= 0]
    text = f"These data do not tell it from {', '.join(level)}." if level else ""
    rows = [
        [
            name,
            *(number(own[key], 2) for key in ("default_m", "pooled_m", "held_out_m", "fitted_m")),
            number(own["log_likelihood"], 1),
            number(own["wins_pct"]),
        ]
        for name, own in laws.items()
    ]
    header = ["Law", "Default (m)", "One for all (m)", "Per driver (m)", "Where fitted (m)"]
    note = (
        "Each is the drivers' mean of the root mean square error of the spacing. The first three "
        "are on the last 30% of each episode, which no fit has seen. The others are of a second "
        "fit, to the whole. A law wins a driver by the likelihood-ratio test."
    )
    blocks: list[Block] = [
        Text(text, opening=f"{best} predicts these drivers best."),
        Table([*header, "Log-likelihood", "Drivers won (%)"], rows),
        Text(note, quiet=True),
        Text("To have them take the place of a scenario's cars, add to it:"),
        Code('include = "drivers.toml"'),
    ]
    return Section("Verdict", blocks)


def _drivers(summary: dict[str, Any], drivers: pd.DataFrame) -> Section:
    own, blocks = drivers[drivers["law"] == summary["best"]], list[Block]()
    for name, pooled in summary["laws"][summary["best"]]["pooled"].items():

        def draw(axes: Axes, values: pd.Series = own[name], pooled: float = pooled) -> None:
            axes.hist(values, 20, color=BLUE)
            axes.axvline(pooled, color=INK, linewidth=1, label="one for all")
            axes.set_ylabel("Drivers")

        blocks.append(plot(shortened(name, 40), draw, third=True, height=2.0))
    lead = "In SI units. Where an episode says little, a driver stays near the fit to all."
    return Section(f"Parameters of {summary['best']}", blocks, lead)


def _examples(results: Results) -> Section:
    blocks: list[Block] = []
    for law in list(results.summary["laws"])[:_MOST_EXAMPLES]:

        def draw(axes: Axes, law: str = law) -> None:
            own = results.examples[results.examples["law"] == law]
            for name, colour in (("observed", INK), ("default", GREY), ("fitted", BLUE)):
                axes.plot(own["time_s"], own[f"{name}_m"], color=colour, label=name)
            axes.set(xlabel="Seconds", ylabel="Gap (m)", ylim=(0, None))

        blocks.append(plot(shortened(law, 40), draw, height=2.2))
    return Section("One driver", blocks, "The episode of median length, fitted as a whole.")
