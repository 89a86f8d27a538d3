"""Ranks fitted laws: by their error on what was held out, and by likelihood, driver by driver.

The log-likelihood is −n/2 × (ln(2π × mean square error of speed) + 1), equation 11 of Hoogendoorn,
Ossen and Schreuder (2007), with n the independent observations. As there, a law with more
parameters wins a driver only if the likelihood-ratio test prefers it at 5%, though most of these
laws are not nested.
"""

import numpy as np
import pandas as pd
from scipy.stats import chi2

from sliproad.sim.comparison.intervals import mean

_LEVEL = 0.95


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
