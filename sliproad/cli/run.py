"""`sliproad run`."""

import gc
from typing import Annotated, Any

import typer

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
    stem,
)
from sliproad.cli.terminal import figure, progress_bar, say_where, show, warn
from sliproad.sim.macro.catalogue import MACRO_MODELS

_GARBAGE_BETWEEN_COLLECTIONS = 1_000_000


def run(
    scenario: ScenarioName,
    variant: Variant = None,
    settings: Settings = None,
    model: Annotated[
        str, typer.Option(metavar="NAME", help=f"micro, or one of: {', '.join(MACRO_MODELS)}.")
    ] = "micro",
    seed: Seed = None,
    out: Out = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Also write trajectories.parquet.")
    ] = False,
    threads: Annotated[
        int, typer.Option(metavar="N", help="Threads for a large network. They change no result.")
    ] = 1,
    no_report: NoReport = False,
) -> None:
    """Simulate a scenario, and write its results and report."""
    gc.set_threshold(_GARBAGE_BETWEEN_COLLECTIONS)  # one run makes little, and looking costs 0.3 s
    parts = [part for part in (variant, model != "micro" and model) if part]
    out = out or default_out("-".join([stem(scenario), *parts]))
    with progress_bar("Simulating") as progress:
        summary = sliproad.run(
            scenario,
            variant=variant,
            overrides=overrides(settings),
            seed=seed,
            model=model,
            trajectories=trajectories,
            threads=threads,
            out=out,
            report=not no_report,
            progress=progress,
        ).summary
    warn(summary["warnings"])
    counts = (
        "{demanded:,.0f} demanded = {arrived:,.0f} arrived + {in_network:,.0f} on the road "
        "+ {waiting:,.0f} waiting"
    )
    work, seconds = f"{summary['vehicle_updates']:,} vehicle updates", summary["engine_seconds"]
    if model != "micro":
        work = f"steps of {summary['step_s']:.3g} s"
    per_person = {}
    if "mean_person_delay_s" in summary:
        per_person["Delay per person"] = figure(summary["mean_person_delay_s"], "s")
    show(
        ", ".join([summary["scenario"], *parts]) + f" (seed {summary['seed']})",
        {
            "Vehicles": counts.format(**summary["vehicles"]),
            "Mean travel time": figure(summary["mean_travel_time_s"], "s"),
            "Mean entry wait": figure(summary["mean_entry_wait_s"], "s"),
            "Mean delay": figure(summary["mean_delay_s"], "s"),
            **per_person,
            "Total time": figure(summary["total_time_veh_h"], "veh h"),
            **_of_safety(summary.get("safety")),
            **_of_guideway(summary.get("guideway", {})),
            **_of_routes(summary.get("rerouted")),
            "Collisions, stuck": f"{summary['collisions']}, {summary['stuck']}",
            "Engine": f"{work} in {seconds:.2f} s",
        },
    )
    say_where(out, no_report)


def _of_routes(counts: dict[str, int] | None) -> dict[str, str]:
    words = "{at_departure:,} at departure, {on_the_way:,} on the way"
    return {"Re-routed": words.format(**counts)} if counts else {}


def _of_safety(figures: dict[str, Any] | None) -> dict[str, str]:
    if not figures or figures["time_exposed_s_km"] is None:
        return {}
    text = "exposed {time_exposed_s_km:.2f} s/km, noise {acceleration_noise_m_s2:.2f} m/s2"
    return {"Safety": text.format(**figures)}


def _of_guideway(figures: dict[str, Any]) -> dict[str, str]:
    rows = {
        "Empty running": ("empty_running_pct", "%"),
        "RMS acceleration": ("rms_acceleration_m_s2", "m/s2"),
    }
    return {row: figure(figures[key], unit) for row, (key, unit) in rows.items() if key in figures}
