"""Fitted drivers as vehicle types, which take the place of a scenario's cars."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.scenario.vehicles import MORE_FLOORS, SPREAD_FLOORS

_FEWEST_TO_SPREAD, _FEWEST_TO_CORRELATE = 3, 20
_SHRINKING = 0.95
"""Of correlations, so that they stay possible when rounded."""


def vehicle_type(settings: dict[str, Any], fitted: pd.DataFrame, share: float) -> dict[str, Any]:
    """`fitted` has a column for each parameter. Those that are positive become lognormal."""
    kind: dict[str, Any] = settings | {
        "share": round(share, 3),
        "parameters": dict(settings.get("parameters", {})),
    }
    if kind["law"] == "krauss":
        kind["imperfection"] = 0  # as it was fitted
    for name, values in fitted.items():
        table = kind if name in SPREAD_FLOORS | MORE_FLOORS else kind["parameters"]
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
