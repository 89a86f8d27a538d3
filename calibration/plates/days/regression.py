"""Least squares on days and on pairs of days, with intervals that allow for how each is sampled.

Days are taken as independent, but a closure may change their scatter. So the standard error is the
larger of the ordinary one and HC3 (MacKinnon and White), which needs no equal variances.

Pairs of days are not independent: they share days, and they share drivers. The variance is that
between groups of plates, which is all that the sampling of drivers and chance matches can explain,
plus what leaving out one day at a time shows beyond that. This is two-way clustering, with the part
that both ways count taken off once. Degrees of freedom are Satterthwaite's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from statsmodels.regression.linear_model import OLS

from sliproad.calibration.wording import a_few
from sliproad.sim.arrays import Floats
from sliproad.sim.comparison.intervals import CONFIDENCE

COLUMNS = ["term", "estimate", "low", "high", "std_error", "p_value", "ordinary_std_error"]
COLUMNS += ["observations", "r_squared"]
_ROUNDING = 1e-6


class Regression(NamedTuple):
    """`table` has a row for the intercept and for each term that is not `left_out`."""

    table: pd.DataFrame
    left_out: list[str]
    """The terms that these days cannot tell from those before them."""

    @property
    def without_interval(self) -> list[str]:
        """The terms that rest on too few days."""
        return list(self.table["term"][self.table["std_error"].isna()])


def fit_days(values: Any, terms: Mapping[str, Any]) -> Regression:
    """One value a day."""
    design, left_out = _independent(terms, len(values))
    result = OLS(np.asarray(values, dtype=float), design.to_numpy(), hasconst=True).fit()
    errors = result.bse if result.df_resid > 0 else np.full(design.shape[1], np.nan)
    if result.df_resid > 0 and result.get_influence().hat_matrix_diag.max() < 1 - _ROUNDING:
        errors = np.maximum(errors, result.HC3_se)
    return Regression(_table(list(design), result, errors, max(result.df_resid, 1)), left_out)


def fit_pairs(
    pairs: pd.DataFrame, column: str, errors: Floats, terms: Mapping[str, Any], sites: Any = None
) -> Regression:
    """`pairs` and `errors` are an `Overlap`'s. With `sites`, the intercept is their mean."""
    levels = np.zeros((len(pairs), 0))
    if sites is not None:
        own = pd.get_dummies(sites, dtype=float).to_numpy()
        levels = own[:, 1:] - own[:, :1]
    design, left_out = _independent(terms, len(pairs), levels)
    matrix, values = np.column_stack([design, levels]), pairs[column].to_numpy(dtype=float)
    result = OLS(values, matrix, hasconst=True).fit()
    groups = errors.shape[1]
    outcomes = np.column_stack([values, errors * np.sqrt(groups / (groups - 1))])
    gram, moments = matrix.T @ matrix, matrix.T @ outcomes
    of_drivers = (np.linalg.solve(gram, moments[:, 1:]) ** 2).sum(axis=1)

    day, dates = pd.factorize(np.append(pairs["first_date"], pairs["second_date"]))
    first, second = day.reshape(2, -1)
    without = []
    for number in range(len(dates)):
        rows = np.flatnonzero((first == number) | (second == number))
        rest = gram - matrix[rows].T @ matrix[rows]
        inverse = np.linalg.pinv(np.where(np.abs(rest) > _ROUNDING, rest, 0), 1e-10, hermitian=True)
        coefficients = inverse @ (moments - matrix[rows].T @ outcomes[rows])
        coefficients[np.diag(inverse @ rest) < 1 - _ROUNDING] = np.nan
        without.append(coefficients)
    spread = (len(dates) - 1) * np.var(without, axis=0)
    of_days = np.maximum(spread[:, 0] - spread[:, 1:].sum(axis=1), 0)
    variance = of_drivers + of_days
    doubt = of_drivers**2 / (groups - 1) + of_days**2 / max(len(dates) - design.shape[1], 1)
    freedom = np.divide(variance**2, doubt, out=np.ones(len(doubt)), where=doubt > 0)
    count = design.shape[1]
    table = _table(list(design), result, np.sqrt(variance[:count]), freedom[:count])
    return Regression(table, left_out)


def _independent(
    terms: Mapping[str, Any], rows: int, others: Floats | None = None
) -> tuple[pd.DataFrame, list[str]]:
    design, left_out = pd.DataFrame({"intercept": np.ones(rows)}), []
    for name, values in terms.items():
        wider = design.assign(**{name: np.asarray(values, dtype=float)})
        matrix = wider.to_numpy() if others is None else np.column_stack([wider, others])
        if np.linalg.matrix_rank(matrix) == matrix.shape[1]:
            design = wider
        else:
            left_out.append(name)
    return design, left_out


def _table(terms: list[str], result: Any, errors: Floats, freedom: Any) -> pd.DataFrame:
    estimates = result.params[: len(terms)]
    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * errors
    # Values that never vary leave only rounding, which is no evidence of anything.
    p_values = 2 * stdtr(freedom, -np.abs(estimates) / np.maximum(errors, _ROUNDING))
    columns = [terms, estimates, estimates - half, estimates + half, errors, p_values]
    columns += [result.bse[: len(terms)] if result.df_resid > 0 else np.nan, int(result.nobs)]
    columns += [result.rsquared if result.centered_tss > _ROUNDING**2 else np.nan]
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def caveats(fits: Mapping[str, Regression], reasons: Mapping[str, str]) -> list[str]:
    """A sentence for each term left out or without an interval. `fits` are by what they are of."""
    sentences = []
    for term, reason in reasons.items():
        if names := [name for name, fit in fits.items() if term in fit.left_out]:
            sentences.append(f"The term {term} is left out for {_some(names, fits)}: {reason}.")
    if names := [name for name, fit in fits.items() if fit.without_interval]:
        terms = dict.fromkeys(term for name in names for term in fits[name].without_interval)
        sentences.append(
            f"There is no interval on {', '.join(terms)} for {_some(names, fits)}: the estimate "
            "would be lost with a single day. More days are needed."
        )
    return sentences


def _some(names: list[str], fits: Mapping[str, Regression]) -> str:
    return "every model" if len(names) == len(fits) > 1 else a_few(names)
