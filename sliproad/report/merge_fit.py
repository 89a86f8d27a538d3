"""The report of `sliproad calibrate merge`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.merges.fit import FLOOR, difference
from sliproad.calibration.merges.study import FOLDS, IDENTIFIED
from sliproad.report.distributions import SLOWEST, histogram, quartiles, time_gap_plots, time_gaps
from sliproad.report.figures import DASH, bounds, number, with_interval
from sliproad.report.page import Block, Section, Table, Text, Tile, Tiles, framed, include_line
from sliproad.report.plots import AMBER, BLUE, GREY, plot
from sliproad.report.tables import table
from sliproad.sim.comparison.intervals import share_interval
from sliproad.sim.results.results import Results
from sliproad.sim.units import KM_H

_NAMES = {"three-state": "Three-state", "logistic": "Logistic regression"}
_OUTCOMES = {-1: "predicts better than", 0: "cannot be told apart from", 1: "predicts worse than"}
_SCORES = [
    ("Log loss", "log_loss", 3),
    ("Accuracy", "accuracy", "{:.1%}".format),
    ("MAE", "mae", 3),
    ("RMSE", "rmse", 3),
    # The constant varies only from fold to fold, which is no correlation to speak of.
    ("Correlation", lambda r: DASH if r["name"] == "constant" else number(r["correlation"], 3)),
    ("MAE of actions", "action_mae", 3),
    ("RMSE of actions", "action_rmse", 3),
    ("Correlation of actions", "action_correlation", 3),
]
_FEW_RESAMPLES = 100
_MOST_BINS, _FEWEST_IN_BIN = 8, 40
_WIDEST_SPACING = 100.0


def merge_fit_report(results: Results) -> str:
    summary = results.summary
    fit = "Nash, by least squares" if summary["equilibrium"] == "nash" else "Quantal, by likelihood"
    facts = {
        "Lanes": f"{summary['ramp_lane']} into {summary['target_lane']}",
        "Lane ends at": f"{number(summary['lane_end_m'])} m",
        "Model": _model_name(summary["model"]),
        "Game's equilibrium": fit,
        "Decision every": f"{summary['interval_s']:g} s",
    }
    sections = [
        _key_figures(summary),
        _verdict(summary, results.decisions),
        _held_out_scores(summary),
        _reliability(summary, results.decisions),
        _coefficients(summary, results.coefficients),
        _observed(results.merges),
        _using(summary),
    ]
    return framed(summary, "Merge calibration", sections, facts)


def _key_figures(summary: dict[str, Any]) -> Section:
    count, scores = summary["decisions"], summary["cross_validation"]
    tiles = [
        Tile("Merges", number(summary["merges"]), note=f"in {summary['rows']:,} rows"),
        Tile("Decisions scored", number(count["scored"]), note=f"of {count['all']:,}"),
        *(
            Tile(_model_name(name), number(scores[name]["log_loss"], 3), note="held-out log loss")
            for name in dict.fromkeys([summary["model"], "game", "logistic", "constant"])
        ),
    ]
    basis = (
        "A decision is one driver's choice to merge or wait, labelled by rule from the "
        "trajectories. A lower log loss is better."
    )
    if count["unsafe"]:
        basis += f" The {count['unsafe']:,} decisions with no safe gap are not fitted or scored."
    if count["unsafe_but_merged"]:
        basis += (
            f" At {count['unsafe_but_merged']:,} of those the driver merged before the next "
            "decision all the same."
        )
    return Section("Key figures", [Tiles(tiles)], note=basis)


def _using(summary: dict[str, Any]) -> Section:
    purpose = f"use the fitted {summary['model']} model and its decision interval"
    section = Section("Using the fit", include_line(purpose, "merge.toml"))
    if others := [f"merge-{n}.toml" for n in summary["parameters"] if n != summary["model"]]:
        section.note = f"Also fitted, and included the same way: {', '.join(others)}."
    return section


def _model_name(name: str) -> str:
    """A model's key, as a label."""
    return _NAMES.get(name, name.replace("-", " ").capitalize())


def _predictions(decisions: pd.DataFrame, name: str) -> pd.Series:
    """A model's held-out probabilities of merging. Unsafe decisions have none."""
    return decisions[f"p_{name.replace('-', '_')}"]


def _verdict(summary: dict[str, Any], decisions: pd.DataFrame) -> Section:
    """A model is called better or worse only if the interval of the difference excludes zero."""
    scored, scores = decisions[decisions["safe"]], summary["cross_validation"]

    def less(one: str, other: str) -> dict[str, float]:
        if (one, other) == ("game", "logistic"):
            return dict(summary["game_less_logistic"])
        ours, theirs = (_predictions(scored, name).to_numpy() for name in (one, other))
        return difference(ours, theirs, scored["merged"].to_numpy(), scored["merge"].to_numpy())

    blocks: list[Block] = []
    for name in dict.fromkeys([summary["model"], "game"]):
        subject = "The game" if name == "game" else f"The {name} model"
        constant, logistic = less(name, "constant"), less(name, "logistic")
        signs = (int(gap["low"] > 0) - int(gap["high"] < 0) for gap in (constant, logistic))
        first, second = (_OUTCOMES[sign] for sign in signs)
        joint = " or" if first == second == _OUTCOMES[0] else " and"
        joint = joint if first == second else f", but {second}"
        headline = f"{subject} {first} a constant probability{joint} a logistic regression."
        detail = (
            f"On merges held out of the fit, its log loss less the constant's is "
            f"{with_interval(constant, 3)}, and less the regression's {with_interval(logistic, 3)}."
        )
        blocks.append(Text(detail, opening=headline))
    if summary["equilibrium"] == "nash":
        note = (
            "Nash equilibria mostly give probabilities of 0 or 1, and log loss punishes each such "
            f"miss heavily, even scored as {FLOOR:g}. The quantal form is fitted for log loss."
        )
        blocks.append(Text(note))
    blocks.append(Text(_yielding(summary["yielding"])))
    share = float(scored["merged"].mean())
    usual = "merge" if share > 0.5 else "wait"
    caution = (
        f"Accuracy alone proves nothing here: always answering “{usual}” is right at "
        f"{max(share, 1 - share):.1%} of the scored decisions, and the game at "
        f"{scores['game']['accuracy']:.1%}."
    )
    basis = (
        "Brackets hold 95% intervals, which take merges as the units and allow for chance in the "
        "sample, but not in how it was split. They say nothing of other sites or speeds."
    )
    return Section("Verdict", [*blocks, Text(caution)], note=basis)


def _yielding(found: dict[str, Any] | None) -> str:
    if not found:
        return "No lag's choice could be labelled, so these data do not test the game's yielding."
    counts = f"The lag yields at {found['yielded']:,} of {found['decisions']:,} labelled decisions"
    if found["yielded"] in (0, found["decisions"]):
        return f"{counts}, so these data cannot show what makes it yield."
    game, constant = (number(found[name]["log_loss"], 3) for name in ("game", "constant"))
    return f"{counts}. There the game's log loss is {game}, against {constant} for a constant."


def _held_out_scores(summary: dict[str, Any]) -> Section:
    """Every model that was fitted, the best first."""
    ranked = sorted(summary["cross_validation"].items(), key=lambda item: item[1]["log_loss"])
    blocks: list[Block] = [table(dict(ranked), [("Merging", "name", _model_name), *_SCORES])]
    if found := summary["yielding"]:
        rows = {name: found[name] for name in ("game", "constant")}
        blocks.append(table(rows, [("Yielding", "name", _model_name), *_SCORES]))
    note = (
        "MAE, RMSE and correlation compare what drivers did with the predicted probability. Those "
        "of actions compare it with the likelier action, as Liu, Xin, Adam and Ban (2007) do. The "
        "regression is on the two spacings, the two relative speeds and the distance left."
    )
    if "game-as-published" in summary["cross_validation"]:
        note += " The game as published lacks the terms that Sliproad adds to the paper's payoffs."
    if found:
        note += " The constant for yielding is the share in all the data, and is not held out."
    lead = (
        f"The merges are split into {FOLDS} parts, and each is predicted by a fit to the others. "
        "All models are scored on the same decisions."
    )
    return Section("Held-out scores", blocks, lead, note)


def _coefficients(summary: dict[str, Any], fitted: pd.DataFrame) -> Section:
    """Up to three tables: identified, left to the priors, and beyond any data."""
    held, resamples = fitted["doubt_left"].isna(), summary["resamples"]
    settled, open_ = fitted[fitted["identified"]], fitted[~fitted["identified"] & ~held]
    columns = [
        ("Coefficient", "coefficient"),
        ("Value", "value", 3),
        *[("95% interval", partial(bounds, decimals=3))] * bool(resamples),
        ("Prior", "prior", 3),
        ("Doubt left", "doubt_left", "{:.0%}".format),
    ]
    blocks: list[Block] = []
    if len(settled):
        why = (
            f"The data leave {IDENTIFIED:.0%} of the prior's standard deviation, or less. That "
            "narrows a value down, and does not mean that it differs from zero."
        )
        blocks += [Text(why, opening="Identified."), table(settled, columns)]
    if len(open_):
        why = (
            "These data say little about each alone: the situation is rare in them, or another "
            "coefficient can stand in. The values lean on the priors, so do not quote them as "
            "findings about the site."
        )
        blocks += [Text(why, opening="Not identified."), table(open_, columns)]
    if held.any():
        value = ("Coefficient", lambda row: f"{row['coefficient']} = {row['value']:g}")
        blocks.append(Text("No data could identify these.", opening="Held fixed."))
        blocks.append(table(fitted[held], [value, ("Why", "note", str)]))
    note = "Doubt left is the standard deviation after the fit, as a share of the prior's. "
    if not resamples:
        note += "There are no intervals, as the fit was not resampled: give --resamples 200."
    else:
        note += f"Intervals come from {resamples:,} fits to merges drawn with replacement."
        if resamples < _FEW_RESAMPLES:
            note += " So few make them rough, and too narrow."
    lead = (
        f"Of the {summary['model']} model, fitted to all the merges. The data identify "
        f"{len(settled)} of the {(~held).sum()} that are fitted."
    )
    return Section("Coefficients", blocks, lead, note)


def binned(predicted: pd.Series, done: pd.Series) -> pd.DataFrame:
    """For bins of about equal size: the mean prediction, and the share seen with Wilson's bounds.

    Equal predictions stay in one bin, since a Nash game gives little but 0 and 1.
    """
    rows = pd.DataFrame({"predicted": predicted, "done": done}).astype(float).dropna()
    count = int(np.clip(len(rows) // _FEWEST_IN_BIN, 2, _MOST_BINS))
    middle = (rows["predicted"].rank() - 0.5) / len(rows)
    groups = rows.groupby((middle * count).astype(int))
    bins = groups["done"].agg(observed="mean", decisions="size", done="sum")
    bins[["low", "high"]] = list(map(share_interval, bins["done"].astype(int), bins["decisions"]))
    return bins.assign(predicted=groups["predicted"].mean())


def _reliability(summary: dict[str, Any], decisions: pd.DataFrame) -> Section:
    """The chosen model beside the regression for merging, and the game for yielding."""
    lead = (
        "Held-out predictions. Where they are right, points lie on the diagonal. The further they "
        "spread along it, the better the model tells one decision from another."
    )
    note = (
        "Each point is a group of decisions with like predictions. Its bar is a 95% Wilson "
        "interval, which takes the decisions as independent."
    )
    section = Section("Predicted and observed", lead=lead, note=note)
    merging = [
        (_model_name(name), colour, binned(_predictions(decisions, name), decisions["merged"]))
        for name, colour in (("logistic", AMBER), (summary["model"], BLUE))
    ]
    _plot_bins(section, "Merging before the next decision", merging)
    if summary["yielding"]:
        yielding = [("Game", BLUE, binned(decisions["p_yield"], decisions["yielded"]))]
        _plot_bins(section, "The lag yielding", yielding)
    else:
        section.note += " Yielding is not shown, as no lag's choice could be labelled."
    return section


def _plot_bins(section: Section, title: str, series: list[tuple[str, str, pd.DataFrame]]) -> None:
    top = max(float(bins[["predicted", "high"]].to_numpy().max()) for _, _, bins in series)
    limits = (-0.02, min(np.ceil(top * 10) / 10, 1.0) + 0.02)
    with plot(section, title, "Predicted probability", "Share observed", height=3.4) as axes:
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle="--")
        for label, colour, bins in series:
            axes.vlines(bins["predicted"], bins["low"], bins["high"], color=colour, linewidth=1.1)
            axes.plot(bins["predicted"], bins["observed"], "o", color=colour, label=label, ms=5)
        axes.set(xlim=limits, ylim=limits)


def _observed(merges: pd.DataFrame) -> Section:
    """Distributions at each vehicle's first row in the target lane."""
    note = (
        "A spacing is front to front. A time gap is bumper to bumper, over the speed of the "
        f"vehicle behind, and is left out below {SLOWEST:g} m/s. A merge with no lead or no lag in "
        "sight is missing from that side's figures."
    )
    lead = (
        "As observed, not as modelled. The lead is the vehicle ahead in the target lane, and the "
        "lag the one behind."
    )
    section = Section("Where and into what gaps", lead=lead, note=note)
    along, speed = merges["distance_in_m"], merges["speed_m_s"] / KM_H
    length = float((along + merges["distance_left_m"]).median())
    histogram(section, "Where drivers merge", "Distance along the lane (m)", along, round(length))
    histogram(section, "Speed on merging", "Speed (km/h)", speed, float(speed.max()))
    for side in ("lead", "lag"):
        if (spacings := merges[f"{side}_spacing_m"]).notna().any():
            title, beyond = f"Spacing to the {side}", f"Over {_WIDEST_SPACING:g} m"
            histogram(section, title, "Spacing (m)", spacings, _WIDEST_SPACING, beyond)
    time_gap_plots(section, merges)
    to_lead, to_lag = time_gaps(merges)
    measures = [
        ("Distance along the lane (m)", along, 0),
        ("Speed (km/h)", speed, 0),
        ("Spacing to the lead (m)", merges["lead_spacing_m"], 1),
        ("Spacing to the lag (m)", merges["lag_spacing_m"], 1),
        ("Time gap to the lead (s)", to_lead, 2),
        ("Time gap left to the lag (s)", to_lag, 2),
    ]
    rows = [[name, number(v.count()), *quartiles(v, decimals)] for name, v, decimals in measures]
    header = ["On merging", "Merges", "Lower quartile", "Median", "Upper quartile"]
    return section.add(Table(header, rows))
