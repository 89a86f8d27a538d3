"""Which way traffic runs along the data's chainages: their `sense`, 1 if they rise and -1 if not.

A *chainage* or *position* rises in the direction of travel. A milepost or kilometre post serves
both ways. In the United States mileposts rise to the north and east, and PeMS's always do.
Queues are evidence too, as their tails reach a station from the one downstream.
"""

import re

import numpy as np
import pandas as pd

from sliproad.sim.formats.tables import names
from sliproad.sim.units import KM_H

ALONG, MILEPOST, POST = "along", "milepost", "post"

_COMPASS = re.compile(r"(?:^|[\W\d_])(?:([ne])|[sw])(?:orth|ast|outh|est)?[ /_-]?(?:b|bound)?$")
_SLOW = 60 * KM_H
_LEAST_SCORE, _LEAST_LEAD = 3.0, 2.0
"""One way must have twice the other's votes, and lead by three standard deviations."""


def scale_of(header: str) -> str:
    """What kind of distance a column holds."""
    key = names.key(header)
    if re.search("milepost|postmile|milemarker|abspm", key):
        return MILEPOST
    return ALONG if re.match("chainage|position|x|distance", key) else POST


def same_way(direction: str) -> str:
    """What "N", "NB" and "Northbound" have in common."""
    meant = names.as_meant(direction)
    return meant[0] if meant[:1].isalpha() and _COMPASS.match(meant) else meant


def stated_sense(stations: pd.DataFrame) -> pd.Series:
    """From each station's `scale` and `road`. NaN where they leave it open."""

    def compass(road: str) -> float:
        found = _COMPASS.search(road.lower())
        return (1.0 if found[1] else -1.0) if found else np.nan

    heading = stations["road"].map(compass).astype(float)
    one_way = stations["carriageway"].nunique() <= 1
    along = (stations["scale"] == ALONG) & one_way & (heading != -1)
    return heading.where(stations["scale"] == MILEPOST).mask(along, 1.0)


def senses(rows: pd.DataFrame) -> dict[str, float]:
    """For each road with chainages. NaN if nothing tells, or if the queues belie the headers."""
    found = {}
    for road, own in rows.dropna(subset="chainage").groupby("road"):
        stated, shown = own["sense"].median(), _shown_by_queues(own)
        found[str(road)] = np.nan if stated == -shown else shown if np.isnan(stated) else stated
    return found


def _shown_by_queues(rows: pd.DataFrame) -> float:
    """A station that slows while just one neighbour is already slow votes for that side."""
    rows = rows.dropna(subset="speed")
    rows = rows[rows["step"] == rows["step"].min()].sort_values(["series", "begin", "chainage"])
    rows = rows.assign(slow=(rows["speed"] < _SLOW).astype(float))
    beside = rows.groupby(["series", "begin"])["slow"]
    side = beside.shift(-1) - beside.shift(1)
    later = rows.groupby(["series", "detector"])[["slow", "begin"]].shift(-1)
    slows = (later["slow"] > rows["slow"]) & ((later["begin"] - rows["end"]).abs() < 1)
    rising, falling = (int((side[slows] == sense).sum()) for sense in (1, -1))
    more, fewer = max(rising, falling), min(rising, falling)
    if more < _LEAST_LEAD * fewer or more - fewer <= _LEAST_SCORE * np.sqrt(more + fewer):
        return np.nan
    return 1.0 if rising > falling else -1.0
