"""The report of `calibrate following`."""

from typing import Any

from sliproad.report.figures import shortened
from sliproad.report.page import Section, Text, framed, include_line
from sliproad.report.plots import BLUE, GREY, INK, lines, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MOST_EXAMPLES = 4


def following_report(results: Results) -> str:
    summary = results.summary
    facts = {
        "Drivers": summary["drivers"],
        "Step": f"{summary['step_s']:g} s",
        "Desired speed": f"{summary['speed_limit_km_h']:.0f} km/h",
    }
    sections = [_verdict(summary), _drivers(results), _examples(results)]
    return framed(summary, "Car following", sections, facts)


def _verdict(summary: dict[str, Any]) -> Section:
    laws, best = summary["laws"], summary["best"]
    level = [n for n, own in laws.items() if n != best and (own["behind_best_low_m"] or 0) <= 0]
    text = f"These data do not tell it from {', '.join(level)}." if level else ""
    columns = [
        ("Law", "name"),
        ("Default (m)", "default_m", 2),
        ("One for all (m)", "pooled_m", 2),
        ("Per driver (m)", "held_out_m", 2),
        ("Where fitted (m)", "fitted_m", 2),
        ("Log-likelihood", "log_likelihood", 1),
        ("Drivers won (%)", "wins_pct", 0),
    ]
    note = (
        "Each is the drivers' mean of the root mean square error of the spacing. The first three "
        "are on the last 30% of each episode, which no fit has seen. The others are of a second "
        "fit, to the whole. A law wins a driver by the likelihood-ratio test."
    )
    verdict = Text(text, opening=f"{best} predicts these drivers best.")
    use = include_line("have them take the place of a scenario's cars", "drivers.toml")
    return Section("Verdict", [verdict, table(laws, columns, note=note), *use])


def _drivers(results: Results) -> Section:
    best, drivers = results.summary["best"], results.drivers
    lead = "In SI units. Where an episode says little, a driver stays near the fit to all."
    section = Section(f"Parameters of {best}", lead=lead)
    for name, pooled in results.summary["laws"][best]["pooled"].items():
        with plot(section, shortened(name, 40), y="Drivers", third=True, height=2.0) as axes:
            axes.hist(drivers.loc[drivers["law"] == best, name], 20, color=BLUE)
            axes.axvline(pooled, color=INK, linewidth=1, label="one for all")
    return section


def _examples(results: Results) -> Section:
    section = Section("One driver", lead="The episode of median length, fitted as a whole.")
    for law in list(results.summary["laws"])[:_MOST_EXAMPLES]:
        own = results.examples[results.examples["law"] == law].set_index("time_s")
        gaps = {name: own[f"{name}_m"] for name in ("observed", "default", "fitted")}
        with plot(section, law, "Seconds", "Gap (m)", from_zero=True, height=2.2) as axes:
            lines(axes, gaps, (INK, GREY, BLUE))
    return section
