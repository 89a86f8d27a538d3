"""The `policies` command."""

import json
from typing import Annotated, Any

import sliproad
from sliproad.cli.flags import (
    NoReport,
    Out,
    ScenarioName,
    Seed,
    Settings,
    Variant,
    default_out,
    overrides,
)
from sliproad.cli.static_flags import Begin, End, Overrule, source_name
from sliproad.cli.table_flags import flag
from sliproad.cli.terminal import figure, progress_bar, say, say_where, show, warn

_LINE = "{:>12}{:>12}{:>26}".format


def policies(
    scenario: ScenarioName,
    loader: Annotated[str, flag("NAME", "static, or in time slices: queue or ltm.")] = "static",
    policy: Annotated[
        list[str] | None,
        flag(
            "NAME",
            "fixed, equisaturation, delay-minimisation, p0 or hill-climbing. Repeatable. By "
            "default the first four.",
        ),
    ] = None,
    objective: Annotated[str, flag("NAME", "Of routes: equilibrium or optimum.")] = "equilibrium",
    step: Annotated[
        float | None, flag("X", "Of demand, as a share of the scenario's: 0.1, or in slices 0.25.")
    ] = None,
    top: Annotated[
        float | None, flag("X", "The last demand. By default the first that no policy carries.")
    ] = None,
    gap: Annotated[float | None, flag("G", "To reach: 1e-4, or in slices 0.02.")] = None,
    rounds: Annotated[
        int | None, flag("N", "Of routes and greens at one demand: 1000, or in slices 40.")
    ] = None,
    time_slice: Annotated[str | None, flag("T", "How long greens and routes hold: 5 min.")] = None,
    wait_limit: Annotated[
        str | None, flag("T", "In slices, demand is carried if 95% queue for no longer: 10 min.")
    ] = None,
    begin: Begin = None,
    end: End = None,
    overrule: Overrule = False,
    variant: Variant = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = None,
    no_report: NoReport = False,
) -> None:
    """Compare signal policies as demand rises and drivers change their routes."""
    out = out or default_out(source_name(scenario, variant) + "-policies")
    with progress_bar("Raising the demand") as progress:
        summary = sliproad.compare_policies(
            scenario,
            loader=loader,
            policies=[name.strip() for names in policy or () for name in names.split(",")] or None,
            objective=objective,
            step=step,
            top=top,
            gap=gap,
            rounds=rounds,
            time_slice=time_slice,
            wait_limit=wait_limit,
            begin=begin,
            end=end,
            overrule=overrule,
            variant=variant,
            overrides=overrides(settings),
            seed=seed,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    found = summary["policies"]
    show(
        f"{summary['scenario']}: {summary['loader']} loader, routes at {summary['sought']}",
        {"": _LINE("carries", "veh/h", "mean trip at own demand")}
        | {name: _row(figures) for name, figures in found.items()},
    )
    say(summary["verdict"])
    best = min(found, key=lambda name: found[name]["mean_travel_time_s"] or float("inf"))
    files = [(out / f).as_posix() for f in summary["includes"] if f.endswith(f"-{best}.toml")]
    say(f"To run {best}, add --set 'include={json.dumps(files, ensure_ascii=False)}'")
    say_where(out, no_report)


def _row(found: dict[str, Any]) -> str:
    more, mean = "" if found["limit_reached"] else ">= ", found["mean_travel_time_s"]
    return _LINE(
        f"{more}{found['greatest_demand']:.2f}x",
        f"{found['greatest_demand_veh_h']:,.0f}",
        "over capacity" if mean is None else figure(mean, "s"),
    )
