"""Ranks the fitted laws, and writes the fitted drivers as vehicle types.

The log-likelihood is −n/2 × (ln(2π × mean square error of speed) + 1), equation 11 of Hoogendoorn,
Ossen and Schreuder (2007), with n the independent observations. As there, a law with more
parameters wins a driver only if the likelihood-ratio test prefers it at 5%, though most of these
laws are not nested.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from sliproad.sim.comparison.intervals import mean
from sliproad.sim.scenario.vehicles import MORE_FLOORS, SPREAD_FLOORS

_LEVEL = 0.95
_FEWEST_TO_SPREAD, _FEWEST_TO_CORRELATE = 3, 20
_SHRINKING = 0.95
"""Of correlations, so that they stay possible when rounded."""


def with_winners(drivers: pd.DataFrame, sizes: dict[str, int]) -> pd.DataFrame:
    """`drivers` has a row for each `law` and `episode`. `sizes` are the laws' parameters."""
    count = drivers.groupby("episode")["observations"].transform("median")
    squares = np.maximum(drivers["fitted_m_s"] ** 2, 1e-6)
    drivers = drivers.assign(log_likelihood=-count / 2 * (np.log(2 * np.pi * squares) + 1))
    table = drivers.pivot(index="episode", columns="law", values="log_likelihood")
    laws = sorted(sizes, key=sizes.__getitem__)
    winner, best = pd.Series(laws[0], index=table.index), table[laws[0]]
    for law in laws[1:]:
        more = sizes[law] - winner.map(sizes)
        wins = 2 * (table[law] - best) > np.where(more > 0, chi2.ppf(_LEVEL, more.clip(1)), 0.0)
        winner, best = winner.mask(wins, law), best.mask(wins, table[law])
    return drivers.assign(wins=drivers["law"] == drivers["episode"].map(winner))


def ranked(drivers: pd.DataFrame, sizes: dict[str, int]) -> pd.DataFrame:
    """A row for each law, the least held-out error first. Errors are means of the drivers' own."""
    by_law = dict(list(drivers.groupby("law", sort=False)))
    order = sorted(by_law, key=lambda law: by_law[law]["held_out_m"].mean())
    best, rows = by_law[order[0]], []
    for law in order:
        own = by_law[law]
        behind = own["held_out_m"].to_numpy() - best["held_out_m"].to_numpy()
        interval = mean(behind).interval() if len(own) > 1 else {"low": np.nan, "high": np.nan}
        rows.append(
            {"law": law, "parameters": sizes[law]}
            | own[["default_m", "pooled_m", "held_out_m", "fitted_m"]].mean().to_dict()
            | {f"behind_best_{end}_m": interval[end] for end in ("low", "high")}
            | {"log_likelihood": own["log_likelihood"].mean(), "wins_pct": 100 * own["wins"].mean()}
        )
    return pd.DataFrame(rows)


def vehicle_type(settings: dict[str, Any], fitted: pd.DataFrame, share: float) -> dict[str, Any]:
    """`fitted` has a column for each parameter. Those that are positive become lognormal."""
    parameters = dict(settings.get("parameters", {}))
    kind: dict[str, Any] = settings | {"share": round(share, 3), "parameters": parameters}
    if kind["law"] == "krauss":
        kind["imperfection"] = 0  # as it was fitted
    for name, values in fitted.items():
        table = kind if name in SPREAD_FLOORS | MORE_FLOORS else parameters
        table[name] = _spread(values)
    varying = fitted.loc[:, fitted.std() > 1e-6]
    if len(fitted) >= _FEWEST_TO_CORRELATE:
        # Spearman's, as the copula's.
        together = 2 * np.sin(np.pi / 6 * varying.corr("spearman")) * _SHRINKING
        for one, other in itertools.combinations(varying, 2):
            own = kind.setdefault("correlations", {}).setdefault(one, {})
            own[other] = round(float(together.loc[one, other]), 3)
    return {key: value for key, value in kind.items() if value != {}}


def _spread(values: pd.Series) -> dict[str, Any] | float:
    if len(values) < _FEWEST_TO_SPREAD or values.std() <= 1e-6:
        return _short(values.mean())
    low, high = values.quantile([0.01, 0.99])
    spread = {"mean": values.mean(), "sd": values.std(), "min": low, "max": high}
    shape = {"shape": "lognormal"} if values.min() > 0 else {}
    return {key: _short(value) for key, value in spread.items()} | shape


def _short(value: float) -> float:
    return float(f"{value:.4g}")
