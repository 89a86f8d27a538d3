"""The policies' curves as tables, as fields of a summary, and in words."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sliproad.controllers.planning.policies.demand_growth import Aim, Curve, Regime, State
from sliproad.controllers.planning.policies.signals import Signals
from sliproad.sim.engine.controller import all_controllers, signals_of
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import HOUR

_ALIKE = 1.05
"""Limits within this ratio of one another."""
_MOST_LISTED = 6


def cost_table(curves: Mapping[str, Curve], period: float, *, steady: bool) -> pd.DataFrame:
    """A row for each policy and demand. Times are missing where they have no bound."""
    rows = [
        {
            "policy": name,
            "demand": state.demand,
            "demand_veh_h": state.vehicles / period * HOUR,
            "carried": state.carried,
            **_times(state),
            "saturation" if steady else "wait_95_s": _finite(state.strain),
            "bottleneck": state.bottleneck,
            "relative_gap": state.gap,
            "converged": state.settled,
            "rounds": state.rounds,
        }
        for name, curve in curves.items()
        for state in curve.states
    ]
    numbers = ["total_time_veh_h", "mean_travel_time_s", "relative_gap"]
    return pd.DataFrame(rows).astype(dict.fromkeys(numbers, float))


def green_table(curves: Mapping[str, Curve], signals: Signals) -> pd.DataFrame:
    """A row for each policy but `fixed`, and each demand, time slice and stage."""
    rows = [
        (name, state.demand, start, *row)
        for name, curve in curves.items()
        for state in (curve.states if name != "fixed" else ())
        for start, greens in zip(state.starts.tolist(), state.greens, strict=True)
        for row in signals.rows(greens)
    ]
    columns = ["policy", "demand", "begin_s", "signal", "stage", "green_s", "cycle_s"]
    return pd.DataFrame(rows, columns=columns)


def figures(curve: Curve, period: float) -> dict[str, Any]:
    """One policy's entry in a summary."""
    own, last, failed = curve.at_own_demand, curve.last_carried, curve.first_failed
    return {
        "greatest_demand": last.demand if last else 0.0,
        "greatest_demand_veh_h": last.vehicles / period * HOUR if last else 0.0,
        "limit_reached": failed is not None,
        "bottleneck": failed.bottleneck if failed else None,
        "carries_own_demand": own.carried,
        **_times(own),
        "converged": not _unsettled(curve),
    }


def verdict(policies: Mapping[str, Mapping[str, Any]]) -> str:
    """Which carries most, from each one's `figures`."""
    limits = {name: found["greatest_demand"] for name, found in policies.items()}
    most, least = max(limits.values()), min(limits.values())
    if not most:
        return "No policy carries any of the demand."
    best = [name for name, limit in limits.items() if limit * _ALIKE >= most]
    bound = "" if all(policies[name]["limit_reached"] for name in best) else "at least "
    amount = f"{bound}{min(limits[name] for name in best):.2f} times the scenario's demand"
    if len(best) == len(limits):
        return f"{'Every policy carries' if best[1:] else f'{best[0]} carries'} {amount}."
    worst = _listed([name for name, limit in limits.items() if limit <= least * _ALIKE])
    ratio = f" That is {most / least:.1f} times as much as {worst}." if least else ""
    return f"Most is carried by {_listed(best)}: {amount}.{ratio}"


def quickest(curves: Mapping[str, Curve]) -> str:
    """The policy with the least total time at the scenario's own demand, or the least overload."""
    own = {name: curve.at_own_demand for name, curve in curves.items()}
    return min(own, key=lambda name: (own[name].total_time, own[name].strain))


def over_capacity(curves: Mapping[str, Curve], *, steady: bool) -> list[str]:
    """A sentence for each policy that does not carry the scenario's own demand."""
    sentences = []
    for name, curve in curves.items():
        if (own := curve.at_own_demand).carried:
            continue
        if steady:
            cause = f"the stop line '{own.bottleneck}' has {own.strain:.0%} of what it can pass"
        elif math.isinf(own.total_time):
            cause = f"traffic is stuck for good on '{own.bottleneck}'"
        else:
            wait = f"{own.strain / 60:,.1f} min"
            cause = f"one vehicle in 20 queues for {wait} or more, most on '{own.bottleneck}'"
        sentences.append(f"Under {name}, the scenario's own demand exceeds capacity: {cause}.")
    return sentences


def full_links(curves: Mapping[str, Curve]) -> list[str]:
    """Where a limit is too high, since the steady model lets links pass more than they can."""
    return [
        f"Under {name}, the link '{full[0].full_link}' is over capacity from {full[0].demand:.2f} "
        "times the demand. Only stop lines count towards the limit, so less may be carried."
        for name, curve in curves.items()
        if (full := [state for state in curve.states if state.carried and state.full_link])
    ]


def shortfalls(curves: Mapping[str, Curve], aim: Aim) -> list[str]:
    """A sentence for each policy whose routes and greens did not always come to agree."""
    sentences = []
    for name, curve in curves.items():
        if states := _unsettled(curve):
            where = [f"{state.demand:.3g}" for state in states]
            where[_MOST_LISTED:] = ["more"] * (len(where) > _MOST_LISTED)
            sentences.append(
                f"Under {name}, routes and greens did not converge at {_listed(where)} times the "
                f"demand: they stopped at a gap of up to {max(s.unrest for s in states):.2g}, "
                f"short of {aim.gap:g}. Raise --rounds or --gap."
            )
    return sentences


def includes(
    curves: Mapping[str, Curve], regimes: Mapping[str, Regime], signals: Signals
) -> dict[str, Any]:
    """The summary's field from which the folder gets each policy's plan and routes."""
    files, scenario = {}, signals.performance.network.scenario
    for name, curve in curves.items():
        own = curve.at_own_demand
        about = f"under the policy {name}, at the scenario's own demand"
        about += "." if own.carried else ", which it does not carry."
        if name != "fixed":
            plans = _in_place_of(scenario, signals.controllers(own.starts, own.greens))
            files[f"plan-{name}.toml"] = _file(f"The greens {about}", "controllers", plans)
        routes = regimes[name].route_choice(own)
        files[f"routes-{name}.toml"] = _file(f"The routes {about}", "route_choice", routes)
    return files


def _file(about: str, table: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {"about": about, "table": table, "settings": settings}


def _in_place_of(scenario: Scenario, plans: dict[str, Any]) -> dict[str, Any]:
    """With the scenario's own signal controllers turned off, since they would overrule a plan."""
    off = {
        name: {"type": scenario.controllers[name].type, "enabled": False}
        for name, controller in all_controllers(scenario, ())
        if signals_of(controller, scenario)
    }
    # One that was off, or has just been turned off, may have the same name.
    return off | {
        name: plan | {"enabled": True} if name in scenario.controllers else plan
        for name, plan in plans.items()
    }


def _unsettled(curve: Curve) -> list[State]:
    states = {state.demand: state for state in (*curve.states, curve.first_failed) if state}
    return [states[demand] for demand in sorted(states) if not states[demand].settled]


def _times(state: State) -> dict[str, float | None]:
    return {
        "total_time_veh_h": _finite(state.total_time / HOUR),
        "mean_travel_time_s": _finite(state.total_time / state.vehicles),
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
