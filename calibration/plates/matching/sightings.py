"""One site's sightings, laid out for matching against any other site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from sliproad.calibration.data.plates.survey import Survey
from sliproad.calibration.plates.matching.curves import nearby
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.formats.tables.times import DAY

_MANY = 40
_GROUP, _SHORTEST_GROUP = 12, 60.0
"""Curves over time have a point for each group of at least so many sightings and seconds."""


@dataclass(frozen=True)
class SiteSightings:
    """Arrays are by sighting, in order of time, unless they say otherwise."""

    site: str
    rows: Integers
    """In the survey's table of sightings."""
    time: Floats
    plate: Integers
    day: Integers
    days: Integers
    """Those on which the site was watched."""
    stamp: float
    periods: Floats
    """Begin and end of each unbroken period."""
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
        keys = plate * self.stretch + time
        first = np.searchsorted(self.keys, keys + shortest, side="left")
        last = np.searchsorted(self.keys, keys + longest, side="right")
        theirs = np.repeat(np.arange(len(time)), last - first)
        skipped = np.repeat(last - np.cumsum(last - first), last - first)
        return theirs, self.by_plate[np.arange(len(theirs)) + skipped]


def site_sightings(survey: Survey, site: str) -> SiteSightings:
    """The sightings of one site."""
    rows = np.flatnonzero(survey.sightings["site"] == site)
    time, plate, day = (
        survey.sightings[c].to_numpy()[rows] for c in ("time", "plate", "survey_day")
    )
    periods = _joined(survey.periods[survey.periods["site"] == site])
    period = np.searchsorted(periods[:, 0], time, side="right") - 1
    group = _groups(time, period)
    flow = _flow(time, period, group)
    # The period began about a headway before its first vehicle.
    headway = 1 / float(np.median(flow))
    stretch = float(np.ptp(survey.sightings["time"].to_numpy())) + 2 * DAY
    by_plate = np.argsort(plate, kind="stable")
    return SiteSightings(
        site,
        rows,
        time,
        plate,
        day,
        np.unique(day),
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


def _flow(time: Floats, period: Integers, group: Integers) -> Floats:
    gaps = np.where(np.diff(period) == 0, np.diff(time), np.nan)
    counted, lasting = (
        nearby(np.bincount(group[1:], values, group[-1] + 1).astype(float))
        for values in (np.isfinite(gaps), np.nan_to_num(gaps))
    )
    return np.asarray((np.maximum(counted, 1) / np.maximum(lasting, 10.0))[group])


def _groups(time: Floats, period: Integers) -> Integers:
    by_count = np.arange(len(time)) // _GROUP
    minute = time[by_count * _GROUP] // _SHORTEST_GROUP
    return np.append(0, np.cumsum((np.diff(minute) > 0) | (np.diff(period) > 0)))


def _chances(plate: Integers, overall: float) -> Floats:
    """Each plate's share of the traffic, by empirical Bayes from the others seen with it."""
    others, total = np.bincount(plate)[plate] - 1, max(len(plate) - 1, 1)
    mean, variance = float(others.mean()), float(others.var())
    # Were all plates equally common, these counts would be Poisson, and all their spread noise.
    real = 1 - mean / variance if variance > mean else 0.0
    rates = mean + real * (others - mean)
    if real > 0.3 and (few := others < _MANY).any():
        # A few very common plates make most of the spread, and would leave the rare ones too rare.
        rates[few] = _poisson_rates(np.bincount(others[few], minlength=_MANY))[others[few]]
    return np.asarray(np.maximum(rates / total, overall * max(1 - real, 0.02)))


def _poisson_rates(frequencies: Integers) -> Floats:
    """The expected rate behind each count, under the mixture of rates that fits best."""
    rates, counts = np.geomspace(0.002, 1.5 * _MANY, 60), np.arange(_MANY)[:, None]
    likelihood = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
    for _ in range(100):
        posterior = likelihood * (frequencies @ posterior + 1e-12)
        posterior /= posterior.sum(axis=1, keepdims=True)
    return np.asarray(posterior @ rates)
