"""The report of `calibrate detector`: scores, the trade-off, and the files to include."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sliproad.calibration.incidents import scores, synthetic
from sliproad.calibration.incidents.site import SHORTFALL
from sliproad.report.figures import with_interval
from sliproad.report.frame import framed
from sliproad.report.page import Block, Code, Section, Table, Text
from sliproad.report.plots import GREY, SERIES, plot
from sliproad.sim.results.results import Results

_NAMES = {
    "arterial": "Arterial",
    "arterial-no-lanes": "Arterial, no lane readings",
    "bayesian": "Bayesian",
    "bayesian-no-lanes": "Bayesian, no lane readings",
    "california": "California",
}


def detection_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    first, count = summary["seed"], summary["replications"]
    arterial = "arterial" in summary["detectors"]
    places, kinds = ("Links", [_by_kind(summary)]) if arterial else ("Stations", [])
    return framed(
        summary,
        "Incident detectors on unseen runs",
        facts={
            places: f"{len(summary['stations'])}, read every {summary['interval_s']:g} s",
            "Scored on seeds": f"{first} to {first + count - 1}",
            "Learned on seeds": f"{first + count} to {first + 2 * count - 1}",
        },
        sections=[
            _scores(summary),
            *kinds,
            _by_demand(results),
            _trade_off(results),
            _files(summary),
        ],
    )


def _names(summary: dict[str, Any]) -> dict[str, str]:
    return {name: _NAMES[name] for name in summary["detectors"]}


def _table(summary: dict[str, Any], columns: Mapping[str, tuple[str, int]]) -> Table:
    rows = [
        [_NAMES[name], *(with_interval(found[key], decimals) for key, decimals in columns.values())]
        for name, found in summary["detectors"].items()
    ]
    return Table(["Detector", *columns], rows)


def _scores(summary: dict[str, Any]) -> Section:
    main = {
        "Detected (%)": ("detection_pct", 0),
        "Mean time to detect (s)": ("time_to_detect_s", 0),
        "False alarm rate (%)": ("false_alarm_pct", 3),
        "False alarms a day": ("false_alarms_a_day", 1),
    }
    others = {
        "False alarm rate, incident-free runs only (%)": ("incident_free_runs_false_alarm_pct", 3),
        "Strict false alarm rate (%)": ("strict_false_alarm_pct", 3),
    }
    low, high = synthetic.DEMAND
    lead = (
        f"Each of {summary['replications']} seeds ran with one random incident and without, at "
        f"{low:.0%} to {high:.0%} of the scenario's demand. Of the runs without, "
        f"{summary['congested_incident_free_runs']} were congested. Brackets hold 95% intervals."
    )
    terms = (
        "An incident is detected if its own zone's alarm comes on while it lasts. The false alarm "
        "rate is the share of intervals in which a zone's alarm is on with no incident in that "
        f"zone or the next on either side, then or in the last {scores.CLEARING / 60:g} minutes. "
        "The strict rate counts alarms in those neighbours as false too. Alarms a day are for the "
        "whole road, with traffic like this all day."
    )
    caution = (
        "Simulated loops never fail, and simulated drivers leave a blocked lane sooner than real "
        "ones can know of it. That favours lane readings, so expect less on a real road."
    )
    tables = _table(summary, main), _table(summary, others)
    return Section("Scores", [*tables, Text(terms, quiet=True), Text(caution, quiet=True)], lead)


def _split(summary: dict[str, Any], heading: str, parts: Mapping[str, str]) -> Table:
    rows = [
        [
            label,
            _NAMES[name],
            f"{found[part]['detected']} of {found[part]['incidents']}",
            with_interval(found[part]["detection_pct"]),
            with_interval(found[part]["time_to_detect_s"]),
        ]
        for part, label in parts.items()
        for name, found in summary["detectors"].items()
    ]
    header = [heading, "Detector", "Incidents found", "Detected (%)", "Mean time to detect (s)"]
    return Table(header, rows, text_columns=2)


def _by_kind(summary: dict[str, Any]) -> Section:
    table = _split(summary, "Blocked", {"link_blocked": "The link", "lane_blocked": "A lane"})
    lead = "A zone is the link from one signal to the loops before the next."
    return Section("By kind of incident", [table], lead)


def _by_demand(results: Results) -> Section:
    def draw(over: bool, axes: Axes) -> None:
        incidents = results.incidents[results.incidents["over_capacity"] == over]
        minutes = np.linspace(0, 15, 181)
        for (name, label), colour in zip(_names(results.summary).items(), SERIES, strict=False):
            delay = incidents[f"{name.replace('-', '_')}_time_to_detect_s"].to_numpy(float)
            share = (delay <= 60 * minutes[:, None]).sum(axis=1) / max(len(delay), 1)
            axes.step(minutes, 100 * share, where="post", color=colour, label=label)
        axes.set(xlim=(0, 15), ylim=(0, 102))
        axes.set(xlabel="Minutes since the incident began", ylabel="Detected (%)")

    blocks: list[Block] = [
        _split(results.summary, "Demand", {"over_capacity": "Above", "under_capacity": "Below"}),
        plot("Demand above the remaining capacity", partial(draw, True)),
        plot("Demand below it", partial(draw, False)),
    ]
    lead = (
        f"Demand is above the remaining capacity if over {SHORTFALL:.0%} fewer vehicles "
        "pass during the incident than in the same run without it."
    )
    return Section("By demand", blocks, lead)


def _trade_off(results: Results) -> Section:
    limit = results.summary["false_alarm_limit_pct"]
    rate, among = "false_alarm_pct", ""
    if "arterial" in results.summary["detectors"]:
        rate, among = "incident_free_runs_false_alarm_pct", " in incident-free runs"
    settings = results.thresholds.sort_values([rate, "detection_pct"])

    def draw(column: str, label: str, axes: Axes) -> None:
        axes.axvline(limit, color=GREY, linestyle=":")
        for (name, words), colour in zip(_names(results.summary).items(), SERIES, strict=False):
            rows = settings[settings["detector"] == name]
            x, y = rows[rate], rows[column].astype(float)
            axes.plot(x, y, ".-", color=colour, label=words)
            axes.plot(x[rows["chosen"]], y[rows["chosen"]], "o", ms=10, mfc="none", color=colour)
        axes.set_xscale("symlog", linthresh=0.01, linscale=0.4)
        axes.set(
            xlim=(0, None), ylim=(0, None), xlabel=f"False alarm rate{among} (%)", ylabel=label
        )

    lead = (
        "The rings mark the settings chosen on the training runs alone: those that left incidents "
        f"unnoticed for the least time, with false alarms{among} clearly within {limit:g}% "
        "(dotted)."
    )
    blocks = [
        plot("Detection rate", partial(draw, "detection_pct", "Detected (%)")),
        plot("Mean time to detect", partial(draw, "time_to_detect_s", "Seconds")),
    ]
    return Section("Other thresholds", blocks, lead)


def _files(summary: dict[str, Any]) -> Section:
    rows = [[f"{name}.toml", found["chosen"]] for name, found in summary["detectors"].items()]
    arterial = "arterial" in summary["detectors"]
    files = '["loops.toml", "arterial.toml"]' if arterial else '"bayesian.toml"'
    blocks: list[Block] = [
        Table(["File", "Chosen"], rows, text_columns=2),
        Text("To run with one of them, add to the top of the scenario:"),
        Code(f"include = {files}"),
    ]
    return Section("Learned settings", blocks, "They come from simulated runs, and can be edited.")
