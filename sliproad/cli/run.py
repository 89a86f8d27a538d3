"""`sliproad run`."""

import gc
from typing import Annotated, Any

import typer

import sliproad
from sliproad.cli.calling import Call, command
from sliproad.cli.flags import ScenarioFlags, ScenarioName, flag
from sliproad.cli.terminal import figure, show
from sliproad.sim.guideway.aggregate.catalogue import AGGREGATE_MODELS
from sliproad.sim.macro.catalogue import MACRO_MODELS

_GARBAGE_BETWEEN_COLLECTIONS = 1_000_000
_MODELS = f"micro, {', '.join(MACRO_MODELS)}; on a guideway micro, {', '.join(AGGREGATE_MODELS)}."


@command(ScenarioFlags)
def run(
    call: Call,
    scenario: ScenarioName,
    model: Annotated[str, flag("NAME", _MODELS)] = "micro",
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Also write trajectories.parquet.")
    ] = False,
    threads: Annotated[int, flag("N", "Threads for a large network. They change no result.")] = 1,
) -> None:
    """Simulate a scenario, and write its results and report."""
    gc.set_threshold(_GARBAGE_BETWEEN_COLLECTIONS)  # one run makes little
    parts = [part for part in (call.variant, model != "micro" and model) if part]
    results = call.results(sliproad.run, "Simulating", *parts)
    summary = results.summary
    counts = (
        "{demanded:,.0f} demanded = {arrived:z,.0f} arrived + {in_network:z,.0f} on the road "
        "+ {waiting:z,.0f} waiting"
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
            "Mean travel time": figure(summary["mean_travel_time_s"], "s") + " (of the arrived)",
            "Mean entry wait": figure(summary["mean_entry_wait_s"], "s"),
            "Mean delay": figure(summary["mean_delay_s"], "s"),
            **per_person,
            "Total time": figure(summary["total_time_veh_h"], "veh h"),
            **_of_junctions(results.tables.get("movements")),
            **_of_safety(summary.get("safety")),
            **_of_guideway(summary.get("guideway", {})),
            **_of_routes(summary.get("rerouted")),
            **_of_jams(summary),
            "Collisions, stuck": f"{summary['collisions']}, {summary['stuck']}",
            "Engine": f"{work} in {seconds:.2f} s",
        },
    )


def _of_junctions(movements: Any) -> dict[str, str]:
    if movements is None or not (saturation := movements["degree_of_saturation"]).gt(0).any():
        return {}
    worst, over = movements.loc[saturation.idxmax()], (saturation > 1).sum()
    text = f"{saturation.max():.2f} at {worst['junction']}, from {worst['from']}"
    return {"Highest saturation": text + f" ({over:,} movement(s) above 1)" * bool(over)}


def _of_jams(summary: dict[str, Any]) -> dict[str, str]:
    from sliproad.sim.results.jams import jam_events

    return {"Jams": events} if (events := jam_events(summary)) else {}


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
    shown = {row: figure(figures[key], unit) for row, (key, unit) in rows.items() if key in figures}
    if any(figures.get(key) for key in ("held_back", "went_round", "closed_up")):
        words = "{held_back:,} held back, {went_round:,} went round, {closed_up:,} closed up"
        shown["Against jams"] = words.format(**figures)
    return shown
