"""Keeps plates that have slipped into the column of sites from being shown as sites."""

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Flags
from sliproad.sim.errors import InputError

_RARE = 5
"""Rows. Beside a site with a hundred, a name with fewer than this is no site."""
_MOST_SMALL_SITES = 50


def slipped_rows(rows: pd.DataFrame, source: str) -> Flags:
    """Rows whose site may be a plate. Refuses a survey in which the whole column seems to be."""
    counts = rows["site"].value_counts()
    counts = counts[counts > 0]
    largest, plates = counts.iloc[0], rows["plate"].nunique()
    rare = counts.index[(counts < _RARE) & (largest >= 100)]
    # A row whose site and plate have changed places has a real site for its plate.
    swapped = rows["plate"].isin(counts.index[counts > 1].astype(str))
    if swapped.any():
        always = swapped.groupby(rows["site"], observed=True).all()
        rare = rare.union(always.index[always], sort=False)
    kept = counts.drop(rare)
    short = all(len(name) == 1 for name in kept.index)
    many = len(kept) > _MOST_SMALL_SITES and kept.median() < 4 * _RARE
    if many or (len(kept) > plates and not short):
        raise InputError(
            f"{source}: the column of sites holds {len(counts):,} different values, and that of "
            f"plates {plates:,}. Are the headers over the right columns?"
        )
    return np.asarray(rows["site"].isin(rare))
