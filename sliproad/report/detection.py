"""The report of `calibrate detector`: scores, the trade-off, and the files to include."""

from typing import Any

import numpy as np

from sliproad.calibration.incidents import scores, synthetic
from sliproad.calibration.incidents.site import SHORTFALL
from sliproad.report.figures import with_interval
from sliproad.report.page import Section, Table, Text, framed, include_line
from sliproad.report.plots import GREY, SERIES, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_NAMES = {
    "arterial": "Arterial",
    "arterial-no-lanes": "Arterial, no lane readings",
    "bayesian": "Bayesian",
    "bayesian-no-lanes": "Bayesian, no lane readings",
    "california": "California",
}
_DETECTION = [
    ("Detected (%)", "detection_pct", with_interval),
    ("Mean time to detect (s)", "time_to_detect_s", with_interval),
]
_INCIDENT_FREE = "incident_free_runs_false_alarm_pct"


def detection_report(results: Results) -> str:
    summary = results.summary
    first, count = summary["seed"], summary["replications"]
    places = "Links" if "arterial" in summary["detectors"] else "Stations"
    facts = {
        places: f"{len(summary['stations'])}, read every {summary['interval_s']:g} s",
        "Scored on seeds": f"{first} to {first + count - 1}",
        "Learned on seeds": f"{first + count} to {first + 2 * count - 1}",
    }
    sections = [_scores(summary), _by_kind(summary), _by_demand(results), _trade_off(results)]
    return framed(summary, "Incident detectors on unseen runs", [*sections, _files(summary)], facts)


def _scores(summary: dict[str, Any]) -> Section:
    detector = ("Detector", "name", _NAMES.get)
    main = [
        *_DETECTION,
        ("False alarm rate (%)", "false_alarm_pct", with_interval, 3),
        ("False alarms a day", "false_alarms_a_day", with_interval, 1),
    ]
    others = [
        ("False alarm rate, incident-free runs only (%)", _INCIDENT_FREE, with_interval, 3),
        ("Strict false alarm rate (%)", "strict_false_alarm_pct", with_interval, 3),
    ]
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
    tables = (table(summary["detectors"], [detector, *columns]) for columns in (main, others))
    return Section("Scores", [*tables, Text(terms, quiet=True)], lead, caution)


def _split(summary: dict[str, Any], heading: str, parts: dict[str, str]) -> Table:
    rows = [
        found[part] | {"part": label, "detector": _NAMES[name]}
        for part, label in parts.items()
        for name, found in summary["detectors"].items()
    ]
    count = ("Incidents found", lambda row: f"{row['detected']} of {row['incidents']}")
    return table(rows, [(heading, "part"), ("Detector", "detector"), count, *_DETECTION])


def _by_kind(summary: dict[str, Any]) -> Section | None:
    if "arterial" not in summary["detectors"]:
        return None
    kinds = _split(summary, "Blocked", {"link_blocked": "The link", "lane_blocked": "A lane"})
    lead = "A zone is the link from one signal to the loops before the next."
    return Section("By kind of incident", [kinds], lead)


def _by_demand(results: Results) -> Section:
    lead = (
        f"Demand is above the remaining capacity if over {SHORTFALL:.0%} fewer vehicles "
        "pass during the incident than in the same run without it."
    )
    split = _split(results.summary, "Demand", {"over_capacity": "Above", "under_capacity": "Below"})
    section, minutes = Section("By demand", [split], lead), np.linspace(0, 15, 181)
    for over, title in ((True, "Demand above the remaining capacity"), (False, "Demand below it")):
        incidents = results.incidents[results.incidents["over_capacity"] == over]
        with plot(section, title, "Minutes since the incident began", "Detected (%)") as axes:
            for name in results.summary["detectors"]:
                delay = incidents[f"{name.replace('-', '_')}_time_to_detect_s"].to_numpy(float)
                share = (delay <= 60 * minutes[:, None]).sum(axis=1) / max(len(delay), 1)
                axes.step(minutes, 100 * share, where="post", label=_NAMES[name])
            axes.set(xlim=(0, 15), ylim=(0, 102))
    return section


def _trade_off(results: Results) -> Section:
    limit, detectors = results.summary["false_alarm_limit_pct"], results.summary["detectors"]
    rate, among = "false_alarm_pct", ""
    if "arterial" in detectors:
        rate, among = _INCIDENT_FREE, " in incident-free runs"
    lead = (
        "The rings mark the settings chosen on the training runs alone: those that left incidents "
        f"unnoticed for the least time, with false alarms{among} clearly within {limit:g}% "
        "(dotted)."
    )
    section = Section("Other thresholds", lead=lead)
    settings = results.thresholds.sort_values([rate, "detection_pct"])
    for title, column, unit in (
        ("Detection rate", "detection_pct", "Detected (%)"),
        ("Mean time to detect", "time_to_detect_s", "Seconds"),
    ):
        with plot(section, title, f"False alarm rate{among} (%)", unit, from_zero=True) as axes:
            axes.axvline(limit, color=GREY, linestyle=":")
            for name, colour in zip(detectors, SERIES, strict=False):
                rows = settings[settings["detector"] == name]
                x, y, chosen = rows[rate], rows[column].astype(float), rows["chosen"]
                axes.plot(x, y, ".-", color=colour, label=_NAMES[name])
                axes.plot(x[chosen], y[chosen], "o", ms=10, mfc="none", color=colour)
            axes.set_xscale("symlog", linthresh=0.01, linscale=0.4)
            axes.set_xlim(left=0)
    return section


def _files(summary: dict[str, Any]) -> Section:
    columns = [("File", "name", "{}.toml".format), ("Chosen", "chosen", str)]
    arterial = "arterial" in summary["detectors"]
    files = ["loops.toml", "arterial.toml"] if arterial else ["bayesian.toml"]
    blocks = [table(summary["detectors"], columns), *include_line("run with one of them", *files)]
    return Section("Learned settings", blocks, "They come from simulated runs, and can be edited.")
