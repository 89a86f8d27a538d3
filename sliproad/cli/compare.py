"""The `compare` command."""

import tomllib
from contextlib import suppress
from typing import Annotated, Any

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import BatchFlags, ScenarioName, Settings, flag
from sliproad.cli.terminal import say, show
from sliproad.sim.errors import InputError

_EXPOSED = "time_exposed_s_km"


@command(BatchFlags)
def compare(
    call: Call,
    scenario: ScenarioName,
    variants: Annotated[
        list[str] | None,
        flag("NAME", "Compare only these, against the first. Repeatable.", "--variant"),
    ] = None,
    sweep: Annotated[
        list[str] | None, flag("KEY=A,B,...", "Try each of some values. Repeatable.")
    ] = None,
    replications: Annotated[
        int | None, flag("N", "Runs of each variant: 20, or with --precision at most 500.")
    ] = None,
    precision: Annotated[
        str | None, flag("P%", "Go on until each change is known to within this, such as 1%.")
    ] = None,
    model: Annotated[str, flag("NAME", "The traffic model.")] = "micro",
    overrides: Settings = None,
) -> None:
    """Run a scenario's variants many times, and say which is best and how surely."""
    summary = call.results(
        sliproad.compare, "Comparing", "compare", sweep=_sweeps(sweep or [])
    ).summary
    title = (
        f"{summary['scenario']}: {summary['replications']} replications (seed {summary['seed']})"
    )
    if summary["runs_reused"]:
        title += f", with {summary['runs_reused']:,} runs kept from before"
    rows = {name: _row(case) for name, case in summary["variants"].items()}
    show(title, {"": f"{'veh h':>9}  {'change':>7}  95% interval"} | rows)
    if safety := {n: _safety(c) for n, c in summary["variants"].items() if _EXPOSED in c}:
        header = f"{'peak flow (veh/h)':<24}{'exposed (s/km)':<24}acceleration noise (m/s2)"
        show("Capacity and safety, with 95% intervals", {"": header} | safety)
    for paragraph in summary["verdict"]:
        say(paragraph)


def _row(case: dict[str, Any]) -> str:
    total, change = f"{case['total_time_veh_h']['mean']:9,.1f}", case["change_pct"]
    if case["outcome"] == "baseline" or change["mean"] is None:
        return total
    interval = "{low:+z.1f} to {high:+z.1f}%".format(**change)
    return f"{total}  {change['mean']:+z6.1f}%  {interval:<16}  {case['outcome']}"


def _safety(case: dict[str, Any]) -> str:
    digits = {"peak_flow_veh_h": 0, _EXPOSED: 2, "acceleration_noise_m_s2": 2}
    cells = [
        "-"
        if case[key]["mean"] is None
        else "{mean:.{0}f} ({low:.{0}f} to {high:.{0}f})".format(n, **case[key])
        for key, n in digits.items()
    ]
    return "".join(f"{cell:<24}" for cell in cells).rstrip()


def _sweeps(given: list[str]) -> dict[str, list[Any]]:
    from sliproad.sim.scenario.overrides import parse_setting

    sweeps: dict[str, list[Any]] = {}
    for text in given:
        key, _, values = (part.strip() for part in text.partition("="))
        if not values:
            raise InputError(f"--sweep {text}: expected KEY=A,B,..., such as demand_scale=0.8,1.")
        if key in sweeps:
            raise InputError(f"--sweep {key}: comes twice. List its values once, with commas.")
        sweeps[key] = [parse_setting(f"{key}={value}")[1] for value in values.split(",")]
        with suppress(tomllib.TOMLDecodeError):  # tables and quoted text may hold commas
            sweeps[key] = tomllib.loads(f"values = [{values}]")["values"]
    return sweeps
