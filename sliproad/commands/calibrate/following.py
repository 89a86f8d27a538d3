"""`sliproad calibrate following`."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from sliproad.calibration.following.candidates import (
    USUAL,
    CandidateLaw,
    LawLike,
    SearchSpace,
    candidate,
)
from sliproad.calibration.following.episodes import Episode, read_episodes
from sliproad.calibration.following.findings import ranked, vehicle_type, with_winners
from sliproad.calibration.following.fit import LawFit, fit_law
from sliproad.sim.errors import InputError
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.vehicles import VehicleType
from sliproad.sim.units import KM_H, SPEED
from sliproad.study.checks import Many, PathLike, Quantity, as_list, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study, records, table_options
from sliproad.study.options import Trajectories, Workers
from sliproad.study.overview import Listing, Overview, to_add

_USUAL_LIMIT, _FEW, _LEAST_SHARE = 110 * KM_H, 20, 0.05
_SCORES = {
    "default_m": "default",
    "pooled_m": "one for all",
    "held_out_m": "per driver",
    "log_likelihood": "log-likelihood",
}


class FollowingOptions(Trajectories, Workers):
    """Each law is a job."""


@command(report="following:following_report")
def calibrate_following(
    study: Study,
    trajectories: PathLike | pd.DataFrame | Results,
    *,
    laws: Annotated[Many[LawLike] | None, "--law"] = None,
    also_fit: Many[str] = (),
    speed_limit: Annotated[Quantity, within(SPEED, "1 km/h", "400 km/h")] = None,
    max_drivers: Annotated[int, whole(1)] = 500,
    front_to_front: bool = False,
    **shared: Unpack[FollowingOptions],
) -> Results:
    """Fit car-following laws to each driver, and write a population that a scenario can include.

    Args:
        trajectories: Episodes of following, trajectories, or the results of a run.
        laws: One of ours, or module:function. From Python, also a function.
        also_fit: One more parameter to fit.
        speed_limit: The drivers' desired speed. By default 110 km/h.
        max_drivers: Beyond so many, a sample is fitted.
        front_to_front: The episodes' spacing includes a car's length.

    Returns:
        The tables `laws`, `drivers`, `examples` and `set_aside`.

    Example:
        >>> run = sliproad.run("on-ramp", overrides={"time.end": "07:05"}, trajectories=True)
        >>> sliproad.calibrate_following(run, laws=["idm"], max_drivers=3).summary["best"]
        'idm'
    """
    named = as_list(laws)
    chosen = [candidate(law, as_list(also_fit)) for law in named or USUAL]
    if len({law.name for law in chosen}) < len(chosen):
        raise InputError("--law: two have the same name.")
    path, feet, link = study.trajectories(trajectories), shared["feet"], shared["link"]
    options = table_options(shared)
    data = read_episodes(path, options, feet=feet, location=link, front_to_front=front_to_front)
    chosen, episodes, warnings = _common(
        path, chosen, data.episodes, not named, max_drivers, study.seed
    )
    fastest = max(episode.platoon.speeds[:, 0].max() for episode in episodes)
    limit = speed_limit or max(_USUAL_LIMIT, 1.05 * fastest)
    for law in chosen:
        SearchSpace(law, data.step, limit).replayer.compile()
    fit = partial(fit_law, episodes, data.step, limit, study.seed)
    fitted = study.runner.all(fit, chosen, study.progress())
    fits = {law.name: found for law, found in zip(chosen, fitted, strict=True)}
    sizes = {name: len(found.pooled) for name, found in fits.items()}
    drivers = with_winners(_stacked({n: own.drivers for n, own in fits.items()}, "episode"), sizes)
    table = ranked(drivers, sizes)
    if ends := fits[table["law"].iloc[0]].at_limit:
        warnings.append(
            f"The best law's {' and '.join(ends)} came to the end of the range allowed."
        )
    summary = {
        "trajectories": path.name,
        "drivers": len(episodes),
        "leaders": max(law.leaders for law in chosen),
        "step_s": data.step,
        "speed_limit_km_h": limit / KM_H,
        "best": table["law"].iloc[0],
        "laws": {
            (name := row.pop("law")): row | {"pooled": fits[name].pooled} for row in records(table)
        },
        "includes": _includes(path, chosen, fits, drivers, table),
        "warnings": data.warnings + warnings,
    }
    examples = _stacked({n: own.example for n, own in fits.items()}, "row").drop(columns="row")
    tables = {"laws": table, "drivers": drivers, "examples": examples}
    return Results(summary, tables | {"set_aside": data.set_aside})


def _common(
    path: Path,
    laws: list[CandidateLaw],
    episodes: list[Episode],
    optional: bool,
    limit: int,
    seed: int,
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
    if len(numbers) > limit:
        warnings.append(f"Of {len(numbers):,} drivers, {limit:,} were drawn at random.")
        numbers = np.random.default_rng(seed).choice(numbers, limit, replace=False)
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


def overview(results: Results, out: Path) -> Overview:
    summary = results.summary
    rows = [
        [name, *(f"{own[key]:.2f}" for key in _SCORES), f"{own['wins_pct']:.0f}%"]
        for name, own in summary["laws"].items()
    ]
    title = f"{summary['drivers']:,} drivers: held-out spacing error in metres"
    yield Listing(title, rows, ["", *_SCORES.values(), "drivers won"])
    yield to_add(f"simulate these drivers by {summary['best']}", out / "drivers.toml")
