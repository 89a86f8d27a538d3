"""The `optimise reserve` command."""

from typing import Annotated, Any

import sliproad
from sliproad.cli import flags
from sliproad.cli.signals import DropStages, Replications, Signals, finish, show_plans
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import progress_bar, show, warn

_LINE = "{:>10}  {:<22}{:>9}  {}".format


def reserve(
    scenario: flags.ScenarioName,
    signal: Signals = None,
    held: Annotated[float, flag("N", "Cell model: vehicles that may wait at a source.")] = 0.0,
    occupancy: Annotated[str, flag("P%", "Cell model: how full a link may be.")] = "100%",
    entry_wait: Annotated[str, flag("T", "Micro model: the longest wait to enter.")] = "30 s",
    risk: Annotated[str, flag("P%", "Micro model: the runs that may exceed it.")] = "10%",
    min_cycle: Annotated[str, flag("T", "The shortest cycle to try.")] = "30 s",
    max_cycle: Annotated[str, flag("T", "The longest.")] = "120 s",
    drop_stages: DropStages = False,
    replications: Replications = 10,
    variant: flags.Variant = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    cluster: flags.Cluster = None,
    out: flags.Out = None,
    no_report: flags.NoReport = False,
) -> None:
    """Find how much demand can grow before a queue reaches the edge of the network."""
    out = out or flags.study_out(scenario, variant, "reserve")
    with progress_bar("Raising the demand") as progress:
        summary = sliproad.optimise_reserve(
            scenario,
            signals=signal,
            held=held,
            occupancy=occupancy,
            entry_wait=entry_wait,
            risk=risk,
            min_cycle=min_cycle,
            max_cycle=max_cycle,
            drop_stages=drop_stages,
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
    show_plans(summary)
    header = _LINE("cell model", "micro (95% interval)", f"{summary['risk_pct']:g}% risk", "limit")
    rows = {name: _row(cell, summary["micro"][name]) for name, cell in summary["cell"].items()}
    show("Largest multiplier of demand", {"": header} | rows)
    finish(out, "signals.toml", no_report)


def _row(cell: dict[str, Any], micro: dict[str, Any]) -> str:
    spread = "{mean:.2f} ({low:.2f} to {high:.2f})".format(**micro)
    return _LINE(
        f"{cell['multiplier']:.2f}", spread, f"{micro['at_risk']:.2f}", cell["limit"] or "-"
    )
