"""What the commands that time signals share: which signals, and plans to take them over."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sliproad.controllers.timing.fixed_plans import Settings
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.engine.controller import all_controllers, signals_of
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.schema import Scenario
from sliproad.study.checks import Many, as_list
from sliproad.study.overview import Listing

Entries = dict[str, dict[str, Any]]


def cycle_range(given: Mapping[str, Any]) -> tuple[float, float]:
    """From the options of `FixedPlans`."""
    least, most = given["min_cycle"] or 30.0, given["max_cycle"] or 120.0
    if least > most:
        raise InputError("--min-cycle is above --max-cycle.")
    return least, most


def chosen_signals(site: SignalNetwork, names: Many[str] | None) -> list[str]:
    """By default all that have traffic and more than one stage."""
    asked = as_list(names) or list(site.signals)
    for name in asked:
        if name not in site.signals:
            raise InputError(f"--signal: {unknown('signal', str(name), site.signals)}")
    signals = {name: site.signals[name] for name in asked}
    if chosen := [name for name, own in signals.items() if len(own.links) and own.names[1:]]:
        return chosen
    raise InputError("--signal: none of them has both traffic and more than one stage.")


def in_place_of(scenario: Scenario, general: Scenario, signals: list[str], new: Entries) -> Entries:
    """Entries of `[controllers]`: new ones, and those that must give the signals up."""
    entries = {}
    for name, controller in all_controllers(scenario, ()):
        run = signals_of(controller, general)
        if set(run) & set(signals):
            others = [signal for signal in run if signal not in signals]
            keeps = others and getattr(controller, "changes", None) is None
            change = {"signals": others} if keeps else {"enabled": False}
            entries[name] = scenario.controllers[name].model_dump(exclude_none=True) | change
    # One that was off, or has just been turned off, may have the same name.
    return entries | {
        n: e | {"enabled": True} if n in scenario.controllers else e for n, e in new.items()
    }


def with_entries(scenario: Scenario, entries: Entries) -> dict[str, Any]:
    """The overrides that lay them over the scenario's."""
    return {"controllers": scenario.document().get("controllers", {}) | entries}


def controllers_file(about: str, entries: Entries) -> dict[str, Any]:
    """For a summary's `includes`."""
    return {"about": about, "table": "controllers", "settings": entries}


def plan_figures(settings: Settings) -> dict[str, Any]:
    """For a summary."""
    return {n: {"greens_s": own.greens, "offset_s": own.offset} for n, own in settings.items()}


def plans_table(site: SignalNetwork, settings: Settings) -> pd.DataFrame:
    """A row for each stage, with when its green begins in the common cycle."""
    rows = []
    for name, setting in settings.items():
        plan = site.signals[name].program.timing(*setting)
        ends = [end for end, period in zip(plan.ends, plan.periods, strict=True) if period.steady]
        rows += [
            (
                name,
                stage,
                plan.cycle,
                setting.offset,
                (setting.offset + end - green) % plan.cycle,
                green,
            )
            for (stage, green), end in zip(setting.greens.items(), ends, strict=True)
        ]
    return pd.DataFrame(
        rows, columns=["signal", "stage", "cycle_s", "offset_s", "begin_s", "green_s"]
    )


def plans_listing(summary: Mapping[str, Any]) -> Listing:
    """For an overview."""
    rows = {
        name[:40]: f"offset {plan['offset_s']:g} s; "
        + ", ".join(f"{stage}: {green:g} s" for stage, green in plan["greens_s"].items())
        for name, plan in summary["plans"].items()
    }
    title = "{scenario}: the plan found, on a cycle of {cycle_s:g} s".format(**summary)
    return Listing(title, rows.items())
