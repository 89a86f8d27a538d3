"""The `optimise priority` command."""

from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli import flags
from sliproad.cli.signals import Signals, change, finish
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import figure, progress_bar, say, show, warn

_LINE = "{:>16}  {:<24}{:>10}  {}".format


def priority(
    scenario: flags.ScenarioName,
    signal: Signals = None,
    strategy: Annotated[str, flag("NAME", "extension, truncation or both.")] = "both",
    advance: Annotated[str, flag("T", "How long before the line a bus is detected.")] = "10 s",
    clearance: Annotated[str, flag("T", "The green that it needs beyond that.")] = "3 s",
    keep_offset: Annotated[
        bool, typer.Option(help="Get back in step with the plan afterwards.")
    ] = True,
    effort: Annotated[float, flag("X", "Of the training. The paper's is 1.")] = 0.25,
    replications: Annotated[int, flag("N", "Runs of each rule.")] = 20,
    variant: flags.Variant = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    cluster: flags.Cluster = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Train bus priority, and find which rule saves people most time."""
    out = out or flags.study_out(scenario, variant, "priority")
    with progress_bar("Training and trying") as progress:
        summary = sliproad.optimise_priority(
            scenario,
            signals=signal,
            strategy=strategy,
            advance=advance,
            clearance=clearance,
            keep_offset=keep_offset,
            effort=effort,
            replications=replications,
            variant=variant,
            overrides=flags.overrides(settings),
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    header = _LINE("delay per person", "change (95% interval)", "person h", "change")
    show(
        f"{summary['scenario']}: {summary['replications']} runs (seed {summary['seed']})",
        {"": header} | {name: _row(case) for name, case in summary["variants"].items()},
    )
    best = summary["best"]
    say("No priority is best." if best == "none" else f"The {best} rule saves people most time.")
    finish(out, None if best == "none" else f"priority-{best}.toml", no_report)


def _row(case: dict[str, Any]) -> str:
    delay, time = (
        "" if case["outcome"] == "baseline" else change(case[f"person_{name}_change_pct"])
        for name in ("delay", "time")
    )
    total = f"{case['total_time_person_h']['mean']:,.1f}"
    return _LINE(figure(case["mean_person_delay_s"]["mean"], "s"), delay, total, time).rstrip()
