"""Puts a merge calibration's report together, from its summary and tables alone."""

from typing import Any

from sliproad.report.frame import framed
from sliproad.report.merge_fit.coefficients import coefficients
from sliproad.report.merge_fit.observed import observed
from sliproad.report.merge_fit.reliability import reliability
from sliproad.report.merge_fit.verdict import held_out_scores, model_name, verdict
from sliproad.report.page import Block, Code, Section, Text, Tile, Tiles, number
from sliproad.sim.results.results import Results


def merge_fit_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    return framed(
        summary,
        "Merge calibration",
        title=summary["trajectories"],
        facts=_facts(summary),
        sections=[
            _key_figures(summary),
            verdict(summary, results.decisions),
            held_out_scores(summary),
            reliability(summary, results.decisions),
            coefficients(summary, results.coefficients),
            observed(results.merges),
            _using(summary),
        ],
    )


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    fit = "Nash, by least squares" if summary["equilibrium"] == "nash" else "Quantal, by likelihood"
    return {
        "Lanes": f"{summary['ramp_lane']} into {summary['target_lane']}",
        "Lane ends at": f"{number(summary['lane_end_m'])} m",
        "Model": model_name(summary["model"]),
        "Game's equilibrium": fit,
        "Decision every": f"{summary['interval_s']:g} s",
        "Seed": str(summary["seed"]),
    }


def _key_figures(summary: dict[str, Any]) -> Section:
    count, scores = summary["decisions"], summary["cross_validation"]
    tiles = [
        Tile("Merges", number(summary["merges"]), note=f"in {summary['rows']:,} rows"),
        Tile("Decisions scored", number(count["scored"]), note=f"of {count['all']:,}"),
        *(
            Tile(model_name(name), number(scores[name]["log_loss"], 3), note="held-out log loss")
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
    return Section("Key figures", [Tiles(tiles), Text(basis, quiet=True)])


def _using(summary: dict[str, Any]) -> Section:
    blocks: list[Block] = [
        Text(
            f"merge.toml, beside this report, holds the fitted {summary['model']} model and its "
            "decision interval. Copy it next to a scenario, and add this line above the "
            "scenario's first table:"
        ),
        Code('include = "merge.toml"'),
    ]
    if others := [f"merge-{n}.toml" for n in summary["parameters"] if n != summary["model"]]:
        blocks.append(Text(f"Also fitted, and included the same way: {', '.join(others)}.", True))
    return Section("Using the fit", blocks)
