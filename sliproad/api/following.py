"""Fitting car-following laws to trajectories."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from pydantic import Field

from sliproad.api.arguments import PathLike, Progress, accepted, as_list, seed_or
from sliproad.api.in_memory import taking_tables
from sliproad.api.reading import Reading, table_options
from sliproad.api.saving import publishes, publishing, summary_head
from sliproad.api.summaries import records
from sliproad.calibration.following.candidates import (
    USUAL,
    CandidateLaw,
    LawLike,
    SearchSpace,
    candidate,
)
from sliproad.calibration.following.episodes import Episode, read_episodes
from sliproad.calibration.following.fit import LawFit, LawJob, fit_law
from sliproad.calibration.following.population import vehicle_type
from sliproad.calibration.following.ranks import ranked, with_winners
from sliproad.sim.batch import Runner
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.fields import Speed, Table
from sliproad.sim.scenario.vehicles import VehicleType
from sliproad.sim.units import KM_H

_USUAL_LIMIT, _FEW, _LEAST_SHARE = 110 * KM_H, 20, 0.05


class _Asked(Table):
    speed_limit: Speed | None
    max_drivers: Annotated[int, Field(ge=1)]
    seed: int


@taking_tables
@publishes("calibrate following")
def calibrate_following(
    trajectories: PathLike,
    *,
    laws: Sequence[LawLike] | None = None,
    also_fit: Sequence[str] = (),
    speed_limit: str | None = None,
    max_drivers: int = 500,
    front_to_front: bool = False,
    link: str | None = None,
    feet: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Results:
    """Fit laws driver by driver to episodes of following, trajectories, or a run's results folder.

    The arguments are the flags of `sliproad calibrate following`, and a law may be a function.
    The tables are `laws`, `drivers`, `examples` and `set_aside`.
    """
    asked = accepted(_Asked, speed_limit=speed_limit, max_drivers=max_drivers, seed=seed_or(seed))
    named = as_list(laws)
    chosen = [candidate(law, as_list(also_fit)) for law in named or USUAL]
    if len({law.name for law in chosen}) < len(chosen):
        raise InputError("laws: two have the same name.")
    options, runner = table_options(reading, feet="--feet"), Runner(workers)
    with publishing(out, report) as publication:
        path = Path(trajectories)
        data = read_episodes(path, options, feet=feet, location=link, front_to_front=front_to_front)
        chosen, episodes, warnings = _common(path, chosen, data.episodes, not named, asked)
        fastest = max(episode.platoon.speeds[:, 0].max() for episode in episodes)
        limit = asked.speed_limit or max(_USUAL_LIMIT, 1.05 * fastest)
        for law in chosen:
            SearchSpace(law, data.step, limit).replayer.compile()
        fits = {}
        with runner:
            jobs = (LawJob(law, episodes, data.step, limit, asked.seed) for law in chosen)
            for law, found in zip(chosen, runner.map(fit_law, jobs), strict=True):
                fits[law.name] = found
                if progress:
                    progress(len(fits) / len(chosen))
        sizes = {name: len(found.pooled) for name, found in fits.items()}
        drivers = with_winners(
            _stacked({n: own.drivers for n, own in fits.items()}, "episode"), sizes
        )
        table = ranked(drivers, sizes)
        if ends := fits[table["law"].iloc[0]].at_limit:
            warnings.append(
                f"The best law's {' and '.join(ends)} came to the end of the range allowed."
            )
        summary = {
            **summary_head("calibrate following"),
            "seed": asked.seed,
            "trajectories": path.name,
            "drivers": len(episodes),
            "leaders": max(law.leaders for law in chosen),
            "step_s": data.step,
            "speed_limit_km_h": limit / KM_H,
            "best": table["law"].iloc[0],
            "laws": {
                (name := row.pop("law")): row | {"pooled": fits[name].pooled}
                for row in records(table)
            },
            "includes": _includes(path, chosen, fits, drivers, table),
            "warnings": data.warnings + warnings,
        }
        examples = _stacked({n: own.example for n, own in fits.items()}, "row").drop(columns="row")
        tables = {"laws": table, "drivers": drivers, "examples": examples}
        publication.results = Results(summary, tables | {"set_aside": data.set_aside})
    return publication.results


def _common(
    path: Path, laws: list[CandidateLaw], episodes: list[Episode], optional: bool, asked: _Asked
) -> tuple[list[CandidateLaw], list[Episode], list[str]]:
    """All laws are judged on the same drivers. Unless named, a law must suit half of them."""
    seen, warnings = np.array([episode.leaders for episode in episodes]), []
    if optional:
        laws = [law for law in laws if np.mean(seen >= law.leaders) >= 0.5]
    most = max(laws, key=lambda law: law.leaders)
    numbers = np.flatnonzero(seen >= most.leaders)
    if not len(numbers):
        raise InputError(f"{path}: {most.name} needs {most.leaders} leaders, and nobody has them.")
    if len(numbers) < len(seen):
        lacking = len(seen) - len(numbers)
        warnings.append(f"{lacking:,} driver(s) without {most.leaders} leaders were left out.")
    if len(numbers) > asked.max_drivers:
        warnings.append(f"Of {len(numbers):,} drivers, {asked.max_drivers:,} were drawn at random.")
        numbers = np.random.default_rng(asked.seed).choice(
            numbers, asked.max_drivers, replace=False
        )
    if len(numbers) < _FEW:
        warnings.append(
            f"With {len(numbers)} driver(s), spreads are rough and correlations unknown."
        )
    return laws, [episodes[number] for number in sorted(numbers)], warnings


def _stacked(tables: dict[str, pd.DataFrame], index: str) -> pd.DataFrame:
    return pd.concat(tables, names=["law", index]).reset_index()


def _includes(
    path: Path,
    laws: list[CandidateLaw],
    fits: dict[str, LawFit],
    drivers: pd.DataFrame,
    table: pd.DataFrame,
) -> dict[str, Any]:
    # A worker knows its copy of a user's function by another name, so the name is taken here.
    settings = {
        law.name: law.settings | {"law": VehicleType.model_validate(law.settings).law}
        for law in laws
    }

    def file(shares: dict[str, float], rows: pd.DataFrame) -> dict[str, Any]:
        types = {
            f"fitted-{name}": vehicle_type(
                settings[name], rows.loc[rows["law"] == name, list(fits[name].pooled)], share
            )
            for name, share in shares.items()
        }
        about = f"Drivers fitted to {path.name}. They take the place of the class car."
        return {"about": about, "table": "vehicle_types", "settings": types}

    names = {name: re.sub(r"[^\w-]", "-plus", name) for name in fits}
    files = {"drivers.toml": file({table["law"].iloc[0]: 1.0}, drivers)}
    if len(fits) > 1:
        files |= {f"drivers-{names[name]}.toml": file({name: 1.0}, drivers) for name in fits}
        wins = table.set_index("law")["wins_pct"]
        wins = wins[wins >= min(100 * _LEAST_SHARE, wins.max())]
        files["drivers-mixed.toml"] = file((wins / wins.sum()).to_dict(), drivers[drivers["wins"]])
    return files
