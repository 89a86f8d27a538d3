"""Picks the stations and journeys that are kept out of a fit, to test it on."""

import re
from collections.abc import Iterable

import pandas as pd

from sliproad.calibration.observed.observations import Pair
from sliproad.calibration.observed.station_matching import matching_names
from sliproad.sim.errors import InputError, unknown

_EVERY = re.compile(r"every[ _-]*(?:(\d+)(?:st|nd|rd|th)?|(other|second|third|fourth))", re.I)
_ORDINALS = {"other": 2, "second": 2, "third": 3, "fourth": 4}


def held_out(
    patterns: Iterable[str], stations: pd.DataFrame, journeys: pd.DataFrame
) -> frozenset[str | Pair]:
    """Each pattern is a station, a journey as "A to B", either with * for any text, or "every 3",
    which takes the third, sixth and so on along the main road."""
    known: dict[str, str | Pair] = {name: name for name in stations.index}
    known |= {f"{a} to {b}": (a, b) for a, b in zip(journeys["from"], journeys["to"], strict=True)}
    chosen: list[str] = []
    for pattern in patterns:
        if found := matching_names(pattern, known):
            chosen += found
        elif match := _EVERY.fullmatch(pattern.strip()):
            chosen += _every(int(match[1] or _ORDINALS[match[2].lower()]), stations)
        elif all(parts := [matching_names(part.strip(), known) for part in pattern.split(",")]):
            chosen += [name for part in parts for name in part]
        else:
            raise InputError(f"--hold-out: {unknown('station or journey', pattern, known)}")
    return frozenset(known[name] for name in chosen)


def _every(nth: int, stations: pd.DataFrame) -> list[str]:
    along = list(stations.index[stations["chainage"].notna()])
    if not 2 <= nth <= len(along):
        raise InputError(
            f"--hold-out: 'every {nth}' needs a number from 2 up to that of the main road's "
            f"stations, which is {len(along)}."
        )
    return along[nth - 1 :: nth]
