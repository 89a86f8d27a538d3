"""Settles the units that a file leaves open, where only one is possible, and otherwise asks."""

import numpy as np
import pandas as pd

from sliproad.calibration.data.detectors.columns import COUNT
from sliproad.calibration.data.detectors.detector_file import DetectorFile
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Options
from sliproad.sim.units import HOUR, VEH_H

WIDEST = 5
"""The lanes of a station of which nothing is known. Even wider roads seldom pass 15,000 veh/h."""

_MOST_FLOW = 3000 * VEH_H
_FAULT_CODES = 999, 9999, 65535, 99999
_LEAST_ODDS = 10_000
_LOOP_AND_CAR, _CRAWL = 6.0, 2.0


def settle_flow(file: DetectorFile, lanes: pd.Series, widest: int, options: Options) -> None:
    """`lanes` are those of each row's station, where known. The others have `widest` at most."""
    rows = file.rows
    if file.flow_unit == "per lane":
        file.refuse(
            lanes.isna(), "the flow is for one lane. Add a lanes column or a list of stations"
        )
        rows["flow"] *= lanes
    lanes = lanes.fillna(widest)
    if file.flow_unit == "implied" and (usual := (rows["flow"] / lanes).median()) > _MOST_FLOW:
        cause = f"as counts, its flows are {usual / VEH_H:,.0f} veh/h a lane, which no road carries"
        raise _ask(file, f"{cause}. Are the lanes right, and are these rates?", options)
    if file.flow_unit != "open":
        return
    numbers = (rows["flow"] / VEH_H).round(6)
    numbers = numbers.where((numbers > 0) & ~numbers.isin(_FAULT_CODES))
    lengths = (rows["end"] - rows["begin"]).where(numbers.notna())
    if not ((lengths - HOUR).abs() > 1).any():
        return
    too_many = (numbers / lengths / lanes > _MOST_FLOW).sum()
    odd_ones = max(0.1 * numbers.count(), min(numbers.count() - 1, 1))
    if too_many <= odd_ones and not _scaled_up(numbers.dropna(), HOUR / lengths.median()):
        at = numbers.first_valid_index()
        doubt = f"vehicles in {lengths[at] / 60:g} min or vehicles an hour"
        raise _ask(
            file, f"line {rows['line'][at]}: the flow {numbers[at]:g} could be {doubt}.", options
        )


def _scaled_up(numbers: pd.Series, factor: float) -> bool:
    """Rates made from five-minute counts are multiples of 12, which counts are only by chance."""
    values = numbers.unique()
    if (values % 1).any() or values.max() > 1e9 or np.gcd.reduce(values.astype(int)) != factor:
        return False
    return bool(len(values) * np.log(factor) > np.log(_LEAST_ODDS))


def _ask(file: DetectorFile, doubt: str, options: Options) -> InputError:
    otherwise = "Head it 'flow (veh)' or 'flow (veh/h)'."
    remedy = options.remedy("units", f"flow={COUNT}", "flow=veh/h", otherwise=otherwise)
    return InputError(f"{file.source}: {doubt} {remedy}")


def settle_occupancy(file: DetectorFile, options: Options) -> None:
    """Bare occupancies are percentages if more than the odd one is above 1.

    A night's percentages are all below 1 too. As fractions, they would mean a standing queue.
    """
    rows = file.rows
    occupancy = rows["occupancy"].where(rows["occupancy"].between(0, 100, inclusive="right"))
    if (occupancy > 1).sum() > 0.02 * occupancy.count():
        rows["occupancy"] /= 100
        return
    flow = rows["flow"] * (HOUR / rows["step"] if file.flow_unit == "open" else 1)
    if ((speeds := flow * _LOOP_AND_CAR / occupancy).count()) and speeds.median() < _CRAWL:
        remedy = options.remedy(
            "units", "occupancy=%", "occupancy=fraction", otherwise="Head it 'occupancy (%)'."
        )
        doubt = "the occupancy could be a percentage in light traffic, or a fraction in a queue"
        file.refuse(occupancy.notna(), f"{doubt}. {remedy.rstrip('.')}")
