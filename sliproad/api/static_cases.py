"""Opens what static assignment and its kin work on: a scenario, or TNTP files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sliproad import scenarios
from sliproad.api.arguments import Amount, PathLike, accepted, seed_or
from sliproad.controllers.assignment.static.case import Case
from sliproad.controllers.assignment.static.from_scenario import road_case
from sliproad.controllers.assignment.static.from_tntp import tntp_case
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp import is_tntp
from sliproad.sim.scenario.fields import Table, Time
from sliproad.sim.scenario.loading import ScenarioLike, load

Gap = Annotated[float, Field(ge=0, lt=1)]


class _Asked(Table):
    toll_weight: Amount | None = None
    distance_weight: Amount | None = None
    demand_scale: Annotated[float, Field(ge=0, le=1000)] = 1.0
    bpr_b: Annotated[float, Field(ge=0, le=1000)] | None = None
    bpr_power: Annotated[float, Field(ge=0, le=50)] | None = None
    begin: Time | None = None
    end: Time | None = None
    overrule: bool = False


def open_case(
    scenario: ScenarioLike,
    *,
    trips: PathLike | None = None,
    nodes: PathLike | None = None,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Case:
    """`settings` are the keywords of `assign` that say what is assigned. None leaves one out."""
    asked = accepted(_Asked, **{k: v for k, v in settings.items() if v is not None})
    of_road = asked.model_dump(include={"bpr_b", "bpr_power"}, exclude_none=True)
    of_road |= {name: at for name in ("begin", "end") if (at := getattr(asked, name)) is not None}
    of_road |= {"overrule": True} if asked.overrule else {}
    if isinstance(scenario, str | os.PathLike) and _is_network(Path(scenario), trips is not None):
        _refuse("a scenario", of_road | {"variant": variant, "set": overrides or None})
        weights = {"toll": asked.toll_weight, "distance": asked.distance_weight}
        case = tntp_case(
            located(scenario),
            None if trips is None else located(trips),
            None if nodes is None else located(nodes),
            {name: weight for name, weight in weights.items() if weight is not None},
        )
        seed = seed_or(seed)
    else:
        _refuse(
            "a TNTP network", {"trips": trips, "nodes": nodes, "toll_weight": asked.toll_weight}
        )
        loaded = load(scenario, variant=variant, overrides=overrides)
        seed = seed_or(seed, loaded.seed)
        case = road_case(loaded, seed, distance_weight=asked.distance_weight or 0.0, **of_road)
    facts = case.facts | {"seed": seed, "demand_scale": asked.demand_scale}
    for name in facts.keys() & {"background_trips", "intrazonal_trips"}:
        facts[name] *= asked.demand_scale
    return replace(case, problem=case.problem.scaled(asked.demand_scale), facts=facts)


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


def _refuse(kind: str, given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} goes only with {kind}.")


def located(name: PathLike) -> Path:
    """A file, or else an example of that name."""
    path, example = Path(name), Path(scenarios.__file__).parent / Path(name).name
    return example if path.name == str(path) and not path.exists() and example.is_file() else path
