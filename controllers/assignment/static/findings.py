"""A solution as tables, and what must be said about it."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import RoadCase
from sliproad.controllers.assignment.static.routes import route_sums
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.arrays import Floats

_MOST_LISTED = 10
_ROUNDING = 1e-6


def tables(case: Case, solution: Solution, *, routes: bool) -> dict[str, pd.DataFrame]:
    """`links`, `pairs`, and where they apply `routes`, `stop_lines`, `turns` and `shapes`."""
    problem, links = solution.problem, len(case.links)
    flow, time = case.units.flow_name, case.units.time_name
    cars = solution.flows + problem.arcs["background"]
    mix = np.divide(case.vehicles(solution), cars, out=np.ones(len(cars)), where=cars > 0)
    capacities = mix * problem.capacities() / case.units.flow
    cheapest = solution.times + problem.charges.min(axis=0)
    arcs = pd.DataFrame(
        {
            f"flow{flow}": all_flows(case, solution),
            f"capacity{flow}": np.where(np.isfinite(capacities), capacities, np.nan),
            "saturation": saturations(solution),
            f"free_time{time}": problem.arcs["free_time"],
            f"time{time}": solution.times,
            f"cost{time}": np.where(np.isfinite(cheapest), cheapest, np.nan),
        }
    )
    costs = route_sums(problem.demand, solution.routes, solution.times + problem.charges)
    pair, trips = solution.routes.pairs(), problem.demand.trips
    spent = np.bincount(pair, solution.routes.flow * costs, len(trips))
    mean = np.divide(spent, trips, out=np.full(len(trips), np.nan), where=trips > 0)
    pairs = {f"trips{flow}": case.trips() / case.units.flow}
    pairs[f"cost{time}"] = np.where(solution.unconnected, np.nan, mean)
    found = {"links": case.links.join(arcs[:links]), "pairs": case.pair_table().assign(**pairs)}
    if routes:
        found["routes"] = _routes(case, solution, costs)
    if isinstance(case, RoadCase):
        found |= _junctions(case, solution, arcs)
    return found if case.shapes is None else found | {"shapes": case.shapes}


def all_flows(case: Case, solution: Solution) -> Floats:
    """By arc, with the background, in the tables' unit."""
    return case.vehicles(solution) / case.units.flow


def saturations(solution: Solution) -> Floats:
    """By arc, flow over capacity. NaN where flow has no bearing on time."""
    problem, arcs = solution.problem, solution.problem.arcs
    matters = (arcs["cycle"] > 0) | (arcs["giving_way"] > 0)
    matters |= (arcs["rise"] > 0) & (arcs["power"] > 0)
    return np.where(matters, (solution.flows + arcs["background"]) / problem.capacities(), np.nan)


def overload(case: Case, solution: Solution) -> dict[str, Any]:
    """How many links and stop lines are over capacity, the worst, and a sentence if any are."""
    ratios, flows = saturations(solution), all_flows(case, solution)
    over = np.flatnonzero(ratios > 1 + _ROUNDING)
    worst: list[dict[str, Any]] = [
        {"name": case.arc_names[arc], "flow": flows[arc], "saturation": ratios[arc]}
        for arc in over[np.argsort(-ratios[over], kind="stable")][:_MOST_LISTED]
    ]
    message = None
    if worst:
        counts = {
            "link": (over < len(case.links)).sum(),
            "stop line": (over >= len(case.links)).sum(),
        }
        where = " and ".join(f"{n:,} {kind}{'s' * int(n > 1)}" for kind, n in counts.items() if n)
        nominal = np.all(solution.problem.capacities()[~np.isnan(ratios)] == 1)
        message = (
            f"Demand exceeds capacity on {where}, most on '{worst[0]['name']}' at "
            f"{worst[0]['saturation']:,.0%}. "
        ) + (
            "But every capacity in the file is 1, so they may be no more than a scale."
            if nominal
            else "A static model lets that traffic through, and shows neither queues nor spillback."
        )
    return {"count": len(over), "worst": worst, "message": message}


def shortfall(solution: Solution, gap: float, what: str = "The solver") -> str | None:
    """A sentence if the gap was not reached."""
    if solution.converged:
        return None
    count, remedy = len(solution.gaps) - 1, "Raise --iterations or --gap."
    if solution.problem.interacting:
        remedy += " Capacities here depend on opposing flows, so the gap may fall no further."
    return (
        f"{what} did not converge: it stopped after {count} iteration{'s' * (count != 1)} at a "
        f"relative gap of {solution.gap:.2g}, short of {gap:g}. {remedy}"
    )


def flow_file(case: Case, solution: Solution) -> str:
    """Flows and costs in full, laid out as the TNTP collection's solutions are."""
    costs = solution.times + solution.problem.charges[0]
    table = case.links[["from", "to"]].assign(volume=solution.flows, cost=costs)
    return str(table.rename(columns=str.title).to_csv(sep="\t", index=False, lineterminator="\n"))


def _routes(case: Case, solution: Solution, costs: Floats) -> pd.DataFrame:
    routes, names, links = solution.routes, case.arc_names, len(case.links)
    taken = np.flatnonzero(routes.flow > 0)
    pair = routes.pairs()[taken]
    share = routes.flow[taken] / solution.problem.demand.trips[pair]
    columns = {
        "links": [
            " ".join(names[a] for a in routes.arcs_of(r) if a < links) for r in taken.tolist()
        ],
        f"flow{case.units.flow_name}": share * case.trips()[pair] / case.units.flow,
        "share": share,
        f"cost{case.units.time_name}": costs[taken],
    }
    return case.pair_table().iloc[pair].reset_index(drop=True).assign(**columns)


def _junctions(case: RoadCase, solution: Solution, arcs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    performance, span = case.performance, case.junctions.lines
    ends = [(movement.source.id, movement.target.id) for movement in performance.turns.movements]
    flows, times = (arcs[name].to_numpy()[span.stop :] for name in ("flow_veh_h", "time_s"))
    delays = solution.times[span][performance.group_of] + times - performance.crossing_time
    turns = pd.DataFrame(ends, columns=["from", "to"]).assign(flow_veh_h=flows, delay_s=delays)
    lines, weights = solution.problem.arcs[span], flows + 1e-9
    columns = {
        "signal": [name or "" for name in performance.signal],
        "link": [group.link.id for group in performance.groups],
        "stop_line": case.arc_names[span],
        "green_share": np.where(lines["cycle"] > 0, lines["green"], np.nan),
        "cycle_s": np.where(lines["cycle"] > 0, lines["cycle"], np.nan),
        **{n: arcs[n].to_numpy()[span] for n in ("flow_veh_h", "capacity_veh_h", "saturation")},
        "delay_s": performance.by_group(weights * delays) / performance.by_group(weights),
    }
    stop_lines = pd.DataFrame(columns).dropna(subset="saturation", ignore_index=True)
    return {"turns": turns} | ({"stop_lines": stop_lines} if len(stop_lines) else {})
