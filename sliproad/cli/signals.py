"""The `optimise signals` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.flags import (
    Cluster,
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Settings,
    Variant,
    Workers,
    overrides,
    study_out,
)
from sliproad.cli.table_flags import flag, pairs
from sliproad.cli.terminal import progress_bar, say, say_where, show, warn
from sliproad.sim.errors import InputError

Signals = Annotated[list[str] | None, flag("NAME", "Only this signal. Repeatable.")]
DropStages = Annotated[
    bool, typer.Option("--drop-stages", help="A plan may leave out a stage that no movement needs.")
]
Replications = Annotated[int, flag("N", "Runs of each plan.")]


def signals(
    scenario: ScenarioName,
    method: Annotated[
        str,
        flag("NAME", "milp: the best stages for some minutes. fixed: a plan for the whole run."),
    ] = "milp",
    signal: Signals = None,
    start: Annotated[str | None, flag("TIME", "milp: by default the end of the warm-up.")] = None,
    horizon: Annotated[str | None, flag("T", "milp: how long to plan for, 5 min.")] = None,
    step: Annotated[str | None, flag("T", "milp: the model's step, 4 s.")] = None,
    max_queue: Annotated[
        list[str] | None,
        flag("[LINK=]L", "milp: a bound on queues, as 80 m or 50%. Repeatable with links."),
    ] = None,
    max_wait: Annotated[str | None, flag("T", "milp: the longest red, 120 s.")] = None,
    lost_time: Annotated[
        str | None, flag("T", "milp: of each change. By default its intergreen and 2 s.")
    ] = None,
    gap: Annotated[str | None, flag("P%", "milp: stop this near the optimum, 0.1%.")] = None,
    time_limit: Annotated[str | None, flag("T", "milp: of the solver, 60 s.")] = None,
    nodes: Annotated[int | None, flag("N", "milp: limit its work so, and results repeat.")] = None,
    min_cycle: Annotated[str | None, flag("T", "fixed: by default 30 s.")] = None,
    max_cycle: Annotated[str | None, flag("T", "fixed: by default 120 s.")] = None,
    drop_stages: DropStages = False,
    replications: Replications = 10,
    model: Annotated[str, flag("NAME", "The traffic model that runs the plans.")] = "micro",
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    workers: Workers = None,
    cluster: Cluster = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Find the best signal timings, and try them beside the existing ones."""
    out = out or study_out(scenario, variant, "signals")
    with progress_bar("Timing the signals") as progress:
        summary = sliproad.optimise_signals(
            scenario,
            method=method,
            signals=signal,
            start=start,
            horizon=horizon,
            step=step,
            max_queue=_bounds(max_queue or []),
            max_wait=max_wait,
            lost_time=lost_time,
            gap=gap,
            time_limit=time_limit,
            nodes=nodes,
            min_cycle=min_cycle,
            max_cycle=max_cycle,
            drop_stages=drop_stages or None,
            variant=variant,
            overrides=overrides(settings),
            replications=replications,
            model=model,
            seed=seed,
            workers=workers,
            cluster=cluster,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    (_show_schedule if method == "milp" else show_plans)(summary)
    existing, best = summary["variants"].values()
    show(
        f"{summary['replications']} runs of the {summary['model']} model (seed {summary['seed']})",
        {
            "Total time": _against(existing, best, "total_time_veh_h", "change_pct", "veh h"),
            "Mean delay": _against(existing, best, "mean_delay_s", "delay_change_pct", "s"),
            "Verdict": best["outcome"],
        },
    )
    if method == "milp":
        say("For a fixed plan that covers the whole run, add --method fixed.")
    finish(out, "signals.toml", no_report)


def show_plans(summary: dict[str, Any]) -> None:
    """Print fixed plans."""
    rows = {
        name[:40]: f"offset {plan['offset_s']:g} s; "
        + ", ".join(f"{stage}: {green:g} s" for stage, green in plan["greens_s"].items())
        for name, plan in summary["plans"].items()
    }
    show(f"{summary['scenario']}: a cycle of {summary['cycle_s']:g} s", rows)


def finish(out: Path, file: str | None, no_report: bool) -> None:
    """Say how to run a plan, and where the results are."""
    if file:
        say(f'To run it, add --set "include={(out / file).as_posix()}"')
    say_where(out, no_report)


def change(interval: dict[str, Any]) -> str:
    """A change in per cent, with its interval."""
    known = interval["mean"] is not None
    return "{mean:+z.1f}% ({low:+z.1f} to {high:+z.1f})".format(**interval) if known else ""


def _bounds(given: list[str]) -> str | dict[str, str] | None:
    if all("=" in text for text in given):
        return pairs("--max-queue", given) or None
    if len(given) > 1:
        raise InputError("--max-queue: give one length for all links, or LINK=LENGTH for each.")
    return given[0]


def _show_schedule(summary: dict[str, Any]) -> None:
    from sliproad.sim.units import clock

    show(
        f"{summary['scenario']}: {clock(summary['start_s'])} to {clock(summary['end_s'])}",
        {
            "Delay in the link model": f"{summary['delay_veh_h']:.3f} veh h, against "
            f"{summary['existing_delay_veh_h']:.3f} under the signals' own plans",
            "Optimality gap": f"{summary['gap_pct']:.2f}%",
            "Solver": f"{summary['solve_seconds']:.2f} s, {summary['binaries']:,} binaries",
        },
    )


def _against(existing: Any, best: Any, figure: str, changed: str, unit: str) -> str:
    before, after = existing[figure]["mean"], best[figure]["mean"]
    if before is None or after is None:
        return "-"
    return f"from {before:,.1f} to {after:,.1f} {unit}: {change(best[changed])}"
