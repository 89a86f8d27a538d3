"""Fits one law to each driver, by replaying the leaders (Hoogendoorn, Ossen and Schreuder 2007).

The follower starts as observed and is then on its own, which is their K = n. Each episode is fitted
on its first 70%, and judged on the rest, from the observed state there. The population comes from a
second fit, to the whole.

Ours: the error is that of the spacing, which speeds alone leave free to drift. A short episode says
little about some parameters, so each driver is drawn towards one fit to all of them, as by a normal
prior. Errors a few seconds apart are far from independent, so the likelihood counts only as many
observations as their autocorrelation allows.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.stats import qmc

from sliproad.calibration.following.candidates import CandidateLaw, SearchSpace
from sliproad.calibration.following.episodes import Episode
from sliproad.sim.arrays import Floats
from sliproad.sim.micro.replay import Platoon

_TRAINING = 0.7

_PRIOR, _POOLED_PRIOR, _INDEPENDENT_AFTER = 0.5, 3.0, 3.0
"""Deviations on the scale of the search, and seconds."""
_LEAST_ERROR, _NUDGE, _SCREENED, _MOST_POOLED = 0.001, 0.002, 32, 100
_MOST_ROUNDS, _MOST_STEPS = 6, 25

Errors = Callable[[Floats], Floats]
"""A row of errors for each row of points."""


class LawFit(NamedTuple):
    """A row for each driver; and for one of them, the gaps observed and predicted."""

    drivers: pd.DataFrame
    pooled: dict[str, float]
    example: pd.DataFrame
    at_limit: list[str]
    """The parameters whose pooled value is at an end of its range."""


def fit_law(
    episodes: list[Episode], step: float, speed_limit: float, seed: int, law: CandidateLaw
) -> LawFit:
    """Raises InputError if the law fails."""
    space, rng = SearchSpace(law, step, speed_limit), np.random.default_rng(seed)
    sample = rng.permutation(len(episodes))[:_MOST_POOLED]
    parts = [_errors(space, _training(episodes[number].platoon)) for number in sample]

    def together(points: Floats) -> Floats:
        # The root keeps a few odd drivers from deciding for all.
        each = (part(points) for part in parts)
        return np.hstack([e / (1 + np.mean(e**2, axis=1, keepdims=True)) ** 0.25 for e in each])

    pooled = _best(space, together, space.start, _POOLED_PRIOR, _spread(space, space.start, 1, rng))
    starts = _spread(space, pooled, _PRIOR, rng)
    rows = [_driver(space, episode, pooled, starts) for episode in episodes]
    drivers = pd.DataFrame(rows)
    middle = int(np.argsort([len(e.platoon.speeds) for e in episodes])[len(rows) // 2])
    values = {name: float(value) for name, value in space.values(pooled).items()}
    own = drivers.loc[middle, space.names].to_dict()
    ends = np.minimum(pooled - space.low, space.high - pooled) < 0.03
    example = _example(space, episodes[middle], own)
    return LawFit(drivers, values, example, np.array(space.names)[ends].tolist())


def _training(platoon: Platoon) -> Platoon:
    end = int(_TRAINING * len(platoon.speeds))
    return Platoon(platoon.positions[:end], platoon.speeds[:end], platoon.lengths)


def _errors(space: SearchSpace, platoon: Platoon, first: int = 0) -> Errors:
    def errors(points: Floats) -> Floats:
        positions = space.replayer.run(platoon, space.values(points), first=first)[0]
        return np.asarray(platoon.positions[first:, 0] - positions)

    return errors


def _spread(space: SearchSpace, centre: Floats, width: float, rng: np.random.Generator) -> Floats:
    """Some points to start from, the centre first."""
    sample = qmc.Sobol(len(centre), seed=rng).random(_SCREENED)
    points = np.vstack([centre, centre + 3 * width * (sample - 0.5)])
    return np.asarray(points.clip(space.low + 1e-3, space.high - 1e-3))


def _best(
    space: SearchSpace, errors: Errors, centre: Floats, prior: float, starts: Floats
) -> Floats:
    """The most probable point. The errors' deviation is the last fit's, until it settles."""
    sizes = np.sqrt(np.mean(errors(starts) ** 2, axis=1))
    point, size = starts[sizes.argmin()], sizes.min()
    nudges = np.vstack([np.zeros(len(point)), _NUDGE * np.eye(len(point))])
    for _ in range(_MOST_ROUNDS):
        weight = np.sqrt(space.replayer.step / _INDEPENDENT_AFTER) / max(size, _LEAST_ERROR)

        @lru_cache(maxsize=1)
        def around(at: bytes, weight: float = weight) -> tuple[Floats, Floats]:
            points = np.frombuffer(at) + nudges
            rows = np.hstack([weight * errors(points), (points - centre) / prior])
            return rows[0], (rows[1:] - rows[0]).T / _NUDGE

        found = least_squares(
            lambda x: around(x.tobytes())[0],
            point,
            lambda x: around(x.tobytes())[1],
            (space.low, space.high),
            ftol=1e-3,
            xtol=1e-3,
            max_nfev=_MOST_STEPS,
        )
        point, before = found.x, size
        size = np.sqrt(np.mean(found.fun[: -len(point)] ** 2)) / weight
        if size > 0.7 * before:
            break
    return np.asarray(point)


def _driver(space: SearchSpace, episode: Episode, pooled: Floats, starts: Floats) -> dict[str, Any]:
    platoon, training = episode.platoon, _training(episode.platoon)
    first = len(training.speeds) - 1
    early = _best(space, _errors(space, training), pooled, _PRIOR, starts)
    held_out = _errors(space, platoon, first)(np.array([pooled, early]))
    default = platoon.positions[first:, 0] - space.replayer.run(platoon, first=first)[0]
    whole = _errors(space, platoon)
    point = _best(space, whole, pooled, _PRIOR, np.vstack([early, starts]))
    positions, speeds = space.replayer.run(platoon, space.values(point))
    errors, in_speed = platoon.positions[:, 0] - positions[0], platoon.speeds[:, 0] - speeds[0]
    sizes = np.sqrt(np.mean(np.vstack([default, held_out]) ** 2, axis=1))
    return {
        "driver": episode.name,
        "seconds": len(errors) * space.replayer.step,
        **dict(zip(("default_m", "pooled_m", "held_out_m"), sizes, strict=True)),
        "fitted_m": np.sqrt(np.mean(errors**2)),
        "fitted_m_s": np.sqrt(np.mean(in_speed**2)),
        "observations": _independent(in_speed),
        **{name: float(value) for name, value in space.values(point).items()},
    }


def _independent(errors: Floats) -> float:
    """As how many independent ones they count, by the autocorrelation up to its first zero."""
    sums = np.correlate(errors, errors, "full")[len(errors) - 1 :]
    if sums[0] <= 0:
        return float(len(errors))
    positive = sums[: np.append(sums <= 0, True).argmax()] / sums[0]
    return float(len(errors) / (2 * positive.sum() - 1))


def _example(space: SearchSpace, episode: Episode, values: dict[str, float]) -> pd.DataFrame:
    platoon = episode.platoon
    rear = platoon.positions[:, 1] - platoon.lengths[1]
    default, fitted = (space.replayer.run(platoon, own)[0][0] for own in ({}, values))
    gaps = {"observed_m": platoon.positions[:, 0], "default_m": default, "fitted_m": fitted}
    times = space.replayer.step * np.arange(len(rear))
    return pd.DataFrame(
        {"driver": episode.name, "time_s": times} | {n: rear - x for n, x in gaps.items()}
    )
