"""What a closure does to the flow past each site.

Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17,
*normalises* each site's daily counts to mean 0 and variance 1. Welch's test then sets the closed
site-days of a group of sites against all other site-days, and one linear model gives each site a
term for the closure. Those figures are here with the prefix `pooled`.

They take sites on one day as independent, though a wet morning moves them all. So we also test one
value a day, the group's mean, and give each site's change in vehicles with Welch's interval.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.weightstats import CompareMeans

from sliproad.sim.comparison.intervals import CONFIDENCE

_TEST = ("open_mean", "closed_mean", "change", "low", "high", "p_value")
_POOLED = ("pooled_intercept", "pooled_coefficient", "pooled_p_value")


def normalised(counts: pd.DataFrame) -> pd.Series:
    """NaN at a site whose count never varies."""
    by_site = counts.groupby("site")["vehicles"]
    spread = by_site.transform("std")
    return (counts["vehicles"] - by_site.transform("mean")) / spread.where(spread > 0)


def _welch(closed: pd.Series, others: pd.Series) -> dict[str, float]:
    """Two means and their difference. Its interval and p-value need two values on each side."""
    figures = [others.mean(), closed.mean(), closed.mean() - others.mean(), np.nan, np.nan, np.nan]
    if min(len(closed), len(others)) > 1 and closed.var() + others.var() > 0:
        means = CompareMeans.from_data(closed.to_numpy(dtype=float), others.to_numpy(dtype=float))
        figures[3:5] = means.tconfint_diff(1 - CONFIDENCE, usevar="unequal")
        figures[5] = means.ttest_ind(usevar="unequal")[1]
    return dict(zip(_TEST, map(float, figures), strict=True))


def group_tests(counts: pd.DataFrame, groups: Mapping[str, list[str]]) -> pd.DataFrame:
    """A row for each group of sites. `counts` has `site`, `date`, `closed` and `normalised`."""
    counts, rows = counts.dropna(subset="normalised"), []
    for name, sites in groups.items():
        inside, shut = counts["site"].isin(sites), counts["closed"] == 1
        closed, others = (
            counts[inside & chosen].groupby("date")["normalised"].mean() for chosen in (shut, ~shut)
        )
        hit, rest = counts["normalised"][inside & shut], counts["normalised"][~(inside & shut)]
        rows.append(
            {"group": name, "sites": ", ".join(sites), **_welch(closed, others)}
            | {"pooled_other_mean": rest.mean(), "pooled_closed_mean": hit.mean()}
            | {"pooled_p_value": _welch(hit, rest)["p_value"]}
        )
    return pd.DataFrame(rows)


def site_changes(counts: pd.DataFrame) -> pd.DataFrame:
    """A row for each site, in vehicles over its usual hours."""
    rows: list[dict[str, Any]] = []
    for site, days in counts.groupby("site", sort=False):
        closed, others = (days["vehicles"][days["closed"] == state] for state in (1, 0))
        counted = {"site": site, "open_days": len(others), "closed_days": len(closed)}
        rows.append(counted | _welch(closed, others))
    table = pd.DataFrame(rows)
    table["change_pct"] = 100 * table["change"] / table["open_mean"]
    both = table["site"][table["change"].notna()]
    counts = counts[counts["site"].isin(both)].dropna(subset="normalised")
    terms = pd.get_dummies(counts["site"], dtype=float).mul(counts["closed"], axis=0)
    figures: tuple[Any, ...] = np.nan, np.nan, np.nan
    if len(counts) > terms.shape[1] + 1:
        design = np.column_stack([np.ones(len(counts)), terms])
        result = OLS(counts["normalised"].to_numpy(), design).fit()
        figures = result.params[0], result.params[1:], result.pvalues[1:]
    model = pd.DataFrame(dict(zip(_POOLED, figures, strict=True)), terms.columns)
    return table.join(model, on="site")
