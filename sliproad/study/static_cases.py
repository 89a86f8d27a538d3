"""Opens what static assignment and its kin work on: a scenario, or TNTP files."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from sliproad import scenarios
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import road_case
from sliproad.controllers.assignment.static.from_tntp import tntp_case
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import is_tntp
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.study.checks import PathLike, refuse
from sliproad.study.context import Study

_OF_A_ROAD = "begin", "end", "overrule", "bpr_b", "bpr_power"


def open_case(study: Study, scenario: ScenarioLike) -> Case:
    """By whichever options of `StaticNetwork` the command has."""
    given = {name: value for name, value in study.given.items() if value is not None}
    of_road = {name: given[name] for name in _OF_A_ROAD if name in given}
    if isinstance(scenario, str | os.PathLike) and _is_network(Path(scenario), "trips" in given):
        others = {"variant": given.get("variant"), "set": given.get("overrides") or None}
        refuse("goes only with a scenario", **of_road, **others)
        trips, nodes = (located(given[n]) if n in given else None for n in ("trips", "nodes"))
        weights = {n: given[f"{n}_weight"] for n in ("toll", "distance") if f"{n}_weight" in given}
        case = tntp_case(located(scenario), trips, nodes, weights)
    else:
        of_files = {name: given.get(name) for name in ("trips", "nodes", "toll_weight")}
        refuse("goes only with a TNTP network", **of_files)
        loaded, weight = study.load(scenario), given.get("distance_weight", 0.0)
        case = road_case(loaded, study.seed, distance_weight=weight, **of_road)
    scale = given.get("demand_scale", 1.0)
    facts = case.facts | {"demand_scale": scale}
    for name in facts.keys() & {"background_trips", "intrazonal_trips"}:
        facts[name] *= scale
    return replace(case, problem=case.problem.scaled(scale), facts=facts)


def vetted(case: Case, solution: Solution, skip_unconnected: bool) -> list[str]:
    """Warnings about pairs without a route. Raises InputError unless those may be skipped."""
    if not np.isfinite([solution.gap, solution.total_cost]).all():
        raise InputError(f"{case.source}: times overflow. Check its capacities and powers.")
    lost = case.unconnected(solution)
    if lost and not skip_unconnected:
        raise InputError(f"{case.source}: t{lost[1:]} To leave them out, use --skip-unconnected.")
    return [f"{lost} They are left out."] if lost else []


def _is_network(path: Path, has_trips: bool) -> bool:
    unfamiliar = path.is_file() and path.suffix.lower() not in (".toml", ".sumocfg")
    return is_tntp(path) or (has_trips and unfamiliar)


def located(name: PathLike) -> Path:
    """A file, or else an example of that name."""
    path, example = Path(name), Path(scenarios.__file__).parent / Path(name).name
    return example if path.name == str(path) and not path.exists() and example.is_file() else path
