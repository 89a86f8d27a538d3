"""What a controller can read and set on a guideway: `road.guideway`."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.errors import InputError

_OWN_TABLES = (
    "trips", "runs", "traversals", "stations", "origins", "links", "cells", "detectors",
    "detector_lanes", "meters", "events", "trajectories", "journeys",
)  # fmt: skip


class GuidewayControl(ABC):
    """Links, stations and destinations are numbered as in `layout`, and origins in `journeys`.

    A controller may use `journeys.expected`, but should not look at the journeys still to come.
    """

    def __init__(self, journeys: Journeys, splits: Floats, held: Any, now: Callable[[], float]):
        """`splits` and `held` are the model's own arrays. `set_splits` writes to the first."""
        self.layout, self.journeys = journeys.layout, journeys
        self._splits, self._held, self._now = splits, held, now
        self._records: dict[str, list[dict[str, Any]]] = defaultdict(list)

    @abstractmethod
    def vehicles(self) -> Floats:
        """(links, destinations): those on each link now, loaded or empty."""

    @abstractmethod
    def waiting(self) -> Floats:
        """(origins, destinations): the parties that have not yet left their origin."""

    def held(self) -> Floats:
        """By station, the vehicles in its berths and storage."""
        return np.array(self._held, dtype=float).clip(0)

    @abstractmethod
    def idle(self) -> Floats:
        """By station, those of them that are empty and have nothing to do."""

    def set_splits(self, shares: ArrayLike | None) -> None:
        """(links, destinations): the share to take each link's first onward link, wherever
        `layout.choice` leaves a choice. None restores shortest paths."""
        choice, fastest = self.layout.choice, self.layout.fastest
        given = fastest if shares is None else np.asarray(shares, dtype=float)
        if given.shape != fastest.shape:
            cause = f"expected an array of shape {fastest.shape}, not {given.shape}."
            raise InputError(f"set_splits: {cause}")
        if not (np.abs(given[choice] - 0.5) <= 0.5 + 1e-9).all():
            raise InputError("set_splits: every share must be from 0 to 1.")
        self._splits[:] = np.where(choice, given.clip(0, 1), fastest)

    def set_dispatch(self, station: int, rate: float | None) -> None:
        """The most loaded vehicles that may leave a station each second, or None for no limit."""
        if rate is not None and not rate >= 0:
            raise InputError(f"set_dispatch: expected a rate from 0 up, not {rate!r}.")
        self._check_station(station, "set_dispatch")
        self._set_dispatch(station, math.inf if rate is None else rate)

    def send_empty(self, station: int, destination: int) -> bool:
        """Send an idle vehicle to another station, if there is one and a way."""
        self._check_station(station, "send_empty")
        if destination not in range(len(self.layout.destinations)):
            raise InputError(f"send_empty: there is no destination number {destination!r}.")
        time = self.layout.time_to[self.layout.egresses[station], destination]
        return math.isfinite(time) and self._send_empty(station, destination)

    def record(self, table: str, row: Mapping[str, Any]) -> None:
        """Add a row, with the time, to a table of the results."""
        if not (table.isidentifier() and table.isascii()):
            cause = f"'{table}' is no name for a table. Use letters, digits and _."
            raise InputError(f"record: {cause}")
        if table.lower() in _OWN_TABLES:
            raise InputError(f"record: the run has a table '{table}' of its own. Use another name.")
        self._records[table].append({"time_s": self._now(), **row})

    def recorded(self) -> dict[str, pd.DataFrame]:
        """The tables that `record` has made."""
        return {name: pd.DataFrame(rows) for name, rows in self._records.items()}

    def _check_station(self, station: int, method: str) -> None:
        if station not in range(len(self.layout.stations)):
            raise InputError(f"{method}: there is no station number {station!r}.")

    @abstractmethod
    def _set_dispatch(self, station: int, rate: float) -> None: ...
    @abstractmethod
    def _send_empty(self, station: int, destination: int) -> bool: ...
