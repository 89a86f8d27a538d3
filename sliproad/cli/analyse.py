"""The `analyse` subcommands."""

from typing import Annotated, Any

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import Feet, ScenarioFlags, ScenarioName, TableFlags, Trajectories, flag
from sliproad.cli.terminal import figure, show


@command(ScenarioFlags)
def stability(
    call: Call,
    scenario: ScenarioName,
    speed: Annotated[
        str | None, flag("SPEED", "Of the platoon. By default half the limit.")
    ] = None,
    drop: Annotated[str | None, flag("SPEED", "Of its head. By default a third of that.")] = None,
    vehicles: Annotated[int, flag("N", "In the platoon.")] = 100,
) -> None:
    """Find whether a disturbance grows along a platoon of the scenario's drivers."""
    summary = call.results(
        sliproad.analyse_stability, "Disturbing", call.variant, "stability"
    ).summary
    rows = {"": f"{'linear':<30}simulated"}
    for name, own in summary["types"].items():
        gain = own["linear"]["gain"]
        linear = (
            "unstable even alone" if gain is None else f"{_verdict(own['linear'])}, gain {gain:.3f}"
        )
        rows[f"{name} ({own['law']})"] = f"{linear:<30}{_simulated(own['simulated'])}"
    rows["whole fleet"] = f"{'':<30}{_simulated(summary['fleet'])}"
    show(f"{summary['scenario']}, at {summary['speed_km_h']:.0f} km/h", rows)


def _verdict(own: dict[str, Any]) -> str:
    return "stable" if own["stable"] else "unstable"


def _simulated(own: dict[str, Any]) -> str:
    crash = f", crash at vehicle {own['first_crash']}" if own["first_crash"] else ""
    return f"{_verdict(own)}, mean growth {own['mean_growth']:.3f}{crash}"


@command(TableFlags)
def waves(
    call: Call,
    trajectories: Trajectories,
    segment: Annotated[str, flag("L", "Over which speeds are measured.")] = "100 m",
    below: Annotated[str, flag("SPEED", "Only waves that fall below this count.")] = "60 km/h",
    link: Annotated[str | None, flag("NAME", "Only this link, or NGSIM's Location.")] = None,
    feet: Feet = False,
) -> None:
    """Find where oscillations form and grow, and trace them to lane changes."""
    summary = call.results(sliproad.analyse_waves, None, "waves").summary
    traced = "{events:,}, of which {traced_pct:.0f}% follow a lane change; "
    traced += "by chance {by_chance_pct:.0f}% (p = {p_value:.2g})"
    rows = {
        kind.capitalize(): traced.format(**summary[kind]) if summary[kind]["events"] else "none"
        for kind in ("formation", "growth")
    }
    rows["Wave speed"] = figure(summary["wave_speed_km_h"], "km/h upstream")
    show(f"{summary['vehicles']:,} vehicles, {summary['lane_changes']:,} lane changes", rows)
