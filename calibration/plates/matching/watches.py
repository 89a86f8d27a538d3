"""One site's sightings, laid out for matching against any other site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sliproad.calibration.plates.survey import Survey
from sliproad.sim.formats.tables.grid import Floats, Integers
from sliproad.sim.formats.tables.times import DAY

_NEIGHBOURS = 20
"""Sightings on each side, over which the flow is taken."""
_GROUP, _SHORTEST_GROUP = 12, 60.0
"""Curves over time have a point for each group of at least so many sightings and seconds."""


@dataclass(frozen=True)
class Watch:
    """Arrays are by sighting, in order of time, unless they say otherwise."""

    site: str
    rows: Integers
    """In the survey's table of sightings."""
    time: Floats
    plate: Integers
    day: Integers
    stamp: float
    periods: Floats
    """Begin and end of each unbroken watch."""
    flow: Floats
    chance: Floats
    """That some other vehicle has this sighting's plate."""
    group: Integers
    group_time: Floats
    by_plate: Integers
    keys: Floats
    """Plate and time as one number, in the order of `by_plate`."""
    stretch: float
    """What one plate adds to a key."""

    def equal_plates(
        self, plate: Integers, time: Floats, shortest: float, longest: float
    ) -> tuple[Integers, Integers]:
        """Pairs of a place in the arguments and a sighting here of that plate, so much later."""
        first, last = self.reach(plate * self.stretch + time, shortest, longest)
        theirs = np.repeat(np.arange(len(time)), last - first)
        skipped = np.repeat(last - np.cumsum(last - first), last - first)
        return theirs, self.by_plate[np.arange(len(theirs)) + skipped]

    def reach(self, keys: Floats, shortest: float, longest: float) -> tuple[Integers, Integers]:
        """For each key, the range of ours that are so much later."""
        first = np.searchsorted(self.keys, keys + shortest, side="left")
        return first, np.searchsorted(self.keys, keys + longest, side="right")


def watch(survey: Survey, site: str) -> Watch:
    """The sightings of one site."""
    rows = np.flatnonzero(survey.sightings["site"] == site)
    time, plate, day = (
        survey.sightings[c].to_numpy()[rows] for c in ("time", "plate", "survey_day")
    )
    periods = _joined(survey.periods[survey.periods["site"] == site])
    period = np.searchsorted(periods[:, 0], time, side="right") - 1
    flow = _flow(time, period)
    # The watch began about a headway before its first vehicle.
    headway = 1 / float(np.median(flow))
    group = _groups(time, period)
    stretch = float(np.ptp(survey.sightings["time"].to_numpy())) + 2 * DAY
    by_plate = np.argsort(plate, kind="stable")
    return Watch(
        site,
        rows,
        time,
        plate,
        day,
        survey.stamps[site],
        periods + np.array([-headway, headway]),
        flow,
        _chances(plate, survey.chance),
        group,
        np.bincount(group, time) / np.bincount(group),
        by_plate,
        (plate * stretch + time)[by_plate],
        stretch,
    )


def _joined(periods: pd.DataFrame) -> Floats:
    begin, end = periods["begin"].to_numpy(), periods["end"].to_numpy()
    apart = begin[1:] > end[:-1]
    return np.column_stack([begin[np.append(True, apart)], end[np.append(apart, True)]])


def _flow(time: Floats, period: Integers) -> Floats:
    at = np.arange(len(time))
    first = np.maximum(at - _NEIGHBOURS, np.searchsorted(period, period, side="left"))
    last = np.minimum(at + _NEIGHBOURS, np.searchsorted(period, period, side="right") - 1)
    return np.asarray(np.maximum(last - first, 1) / np.maximum(time[last] - time[first], 10.0))


def _groups(time: Floats, period: Integers) -> Integers:
    by_count = np.arange(len(time)) // _GROUP
    minute = time[by_count * _GROUP] // _SHORTEST_GROUP
    return np.append(0, np.cumsum((np.diff(minute) > 0) | (np.diff(period) > 0)))


def _chances(plate: Integers, overall: float) -> Floats:
    """Each plate's share of the traffic, drawn towards the mean as far as the counts are noise."""
    others, total = np.bincount(plate)[plate] - 1.0, max(len(plate) - 1, 1)
    mean = float(others.mean())
    # Were all plates equally common, the others with each would be Poisson.
    real = max(1 - mean / max(float(others.var()), 1e-12), 0.0)
    shares = (mean + real * (others - mean)) / total
    # A few vehicles that come again and again say little of how rare the other plates are.
    return np.asarray(np.maximum(shares, overall * max(1 - real, 0.02)))
