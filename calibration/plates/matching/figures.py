"""Flows and journey times, with their errors, from the possible journeys between two sites."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sliproad.calibration.plates.matching.fit import PairFit
from sliproad.calibration.plates.matching.sightings import SiteSightings
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.comparison.intervals import STANDARD_ERRORS

_IN_GOOD_TIME = 0.95


@dataclass(frozen=True)
class Losses:
    """The share of vehicles whose plate was read aright, at each site and by cell."""

    read_up: Floats
    read_down: Floats


def figures(
    fit: PairFit, up: SiteSightings, down: SiteSightings, cell: Integers, cells: int, losses: Losses
) -> dict[str, Floats]:
    """Columns with a row for each cell. `cell` is by upstream sighting, and -1 for one not used."""
    of_pair = cell[fit.first] + 1

    def total(values: Floats) -> Floats:
        return np.bincount(of_pair, values, cells + 1)[1:].astype(float)

    matches, moved = total(fit.probability), total(fit.covariance)
    variance = np.maximum(moved, 0)
    some = np.where(matches >= 0.5, matches, np.nan)
    mean = total(fit.probability * fit.lag) / some
    off = fit.lag - np.append(0, np.nan_to_num(mean))[of_pair]
    scatter = total(fit.probability * off**2) / np.where(matches >= 1.5, matches - 1, np.nan)
    # Doubt about the count is doubt about the tail, which moves the mean with it.
    with_count = total(fit.covariance * off) ** 2 / np.maximum(variance, 1e-9)
    by_pair = total(fit.probability * (1 - fit.probability) * off**2)
    seen = np.bincount(cell + 1, minlength=cells + 1)[1:]
    # Plates spread evenly over a stamp's interval are all early or all late together.
    stamped = (up.stamp**2 + down.stamp**2 * len(up.time) / len(down.time)) / 12 / seen.clip(min=1)
    doubt = np.minimum(with_count, 10 * by_pair) + by_pair
    # The share is taken from those who left in good time, unless they are the smaller part.
    early = fit.in_time > _IN_GOOD_TIME
    exposed = [np.bincount(cell + 1, fit.in_time * some, cells + 1) for some in (early, True)]
    counted = early | (2 * exposed[0] < exposed[1])[cell + 1]
    in_time = np.bincount(cell + 1, fit.in_time * counted, cells + 1)[1:] * losses.read_down
    in_time = np.where(in_time >= 1, in_time, np.nan)
    share = np.minimum(total(fit.probability * counted[fit.first]) / in_time, 1)
    # Half a vehicle each way keeps a share of 0 or 1 from seeming certain.
    binomial = (share * in_time + 0.5) * ((1 - share) * in_time + 0.5) / (in_time + 1)
    return {
        "matches": matches,
        "matches_se": np.sqrt(variance),
        "misread": total(fit.probability * fit.misread),
        "journeys": matches / (losses.read_up * losses.read_down),
        "share": share,
        "share_se": np.sqrt(variance + binomial) / in_time,
        "mean_travel_time_s": mean,
        "mean_travel_time_se_s": np.sqrt(scatter / some + doubt / some**2 + stamped),
        "sd_travel_time_s": np.sqrt(scatter),
    }


def medians(fit: PairFit, cell: Integers, cells: int) -> Floats:
    """The median journey time of each cell."""
    used = np.flatnonzero((fit.probability > 0.01) & (cell[fit.first] >= 0))
    of_pair, lag = cell[fit.first[used]], fit.lag[used]
    order = np.argsort(of_pair * 4 * fit.longest + lag)
    totals = np.bincount(of_pair, fit.probability[used], cells)
    halfway = np.searchsorted(np.cumsum(fit.probability[used][order]), totals.cumsum() - totals / 2)
    return np.where(totals >= 0.5, np.append(lag[order], np.nan)[halfway], np.nan)


def with_intervals(pairs: pd.DataFrame) -> pd.DataFrame:
    """Add the ends of the intervals of the count and of the mean time."""
    count = STANDARD_ERRORS * pairs["matches_se"]
    time = STANDARD_ERRORS * pairs["mean_travel_time_se_s"]
    return pairs.assign(
        matches_low=np.floor(pairs["matches"] - count + 0.5).clip(lower=0, upper=pairs["matches"]),
        matches_high=np.ceil(pairs["matches"] + count - 0.5).clip(lower=pairs["matches"]),
        mean_travel_time_low_s=pairs["mean_travel_time_s"] - time,
        mean_travel_time_high_s=pairs["mean_travel_time_s"] + time,
    )
