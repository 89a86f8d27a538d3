"""Field data matched to a scenario: on its clock, at its detectors and between its cameras."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from sliproad.calibration.data.journeys import JOURNEYS
from sliproad.calibration.observed.station_matching import matching_names
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.roads import Detector

READINGS = ["station", "begin", "end", "flow", "speed"]
SHARES = ["from", "to", "begin", "end", "flow", "share", "share_se"]

Pair = tuple[str, str]
_EVERY = re.compile(r"every[ _-]*(?:(\d+)(?:st|nd|rd|th)?|(other|second|third|fourth))", re.I)
_ORDINALS = {"other": 2, "second": 2, "third": 3, "fourth": 4}


def no_rows(columns: list[str]) -> pd.DataFrame:
    """An empty table of readings or journeys."""
    texts = ("station", "from", "to")
    return pd.DataFrame({n: pd.Series(dtype="str" if n in texts else float) for n in columns})


@dataclass(frozen=True)
class Observations:
    """All in SI, with times in seconds on the scenario's clock and NaN for what is unknown."""

    readings: pd.DataFrame
    """`READINGS`, a row for every station and interval. `flow` is over all the station's lanes.
    Intervals lie within the run, after its warm-up. What a faulty detector gave is NaN."""
    detectors: dict[str, tuple[str, ...]]
    """By station, the detectors whose sum it is."""
    stations: pd.DataFrame
    """Indexed by station, the main road's first and in driving order: `link`, `position`, `lanes`,
    and `chainage`, which is NaN off the main road."""
    journeys: pd.DataFrame = field(default_factory=lambda: no_rows(JOURNEYS))
    """`JOURNEYS`: the mean time of those who pass `from` between `begin` and `end`."""
    shares: pd.DataFrame = field(default_factory=lambda: no_rows(SHARES))
    """`SHARES`, from plates: the flow recorded at `from`, and the share of it traced to `to`."""
    held_out: frozenset[str | Pair] = frozenset()
    """The stations, and the pairs of cameras, that a fit must not see."""
    warnings: list[str] = field(default_factory=list)
    added: dict[str, Detector] = field(default_factory=dict)
    """Detectors that the scenario lacks, for stations known by a link or a chainage."""
    places: dict[str, tuple[str, float]] = field(default_factory=dict)
    """The link and position of each end of a journey."""
    clock_offset: float = 0.0
    """The data's time of day less the scenario's."""
    days: int = 1
    """The readings are the mean of this many."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """For the results: `checks`, `balance` and `set_aside`."""

    def is_held_out(self, rows: pd.DataFrame) -> pd.Series:
        """Which rows of a table by station, or by `from` and `to`, are held out."""
        keys = rows["station"] if "station" in rows else zip(rows["from"], rows["to"], strict=True)
        return pd.Series([key in self.held_out for key in keys], index=rows.index, dtype=bool)

    def fitted(self) -> "Observations":
        """Without what is held out."""
        kept = [name for name in self.stations.index if name not in self.held_out]
        return replace(
            self,
            readings=self.readings[~self.is_held_out(self.readings)].reset_index(drop=True),
            journeys=self.journeys[~self.is_held_out(self.journeys)].reset_index(drop=True),
            shares=self.shares[~self.is_held_out(self.shares)].reset_index(drop=True),
            detectors={name: self.detectors[name] for name in kept},
            stations=self.stations.loc[kept],
            held_out=frozenset(),
        )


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
