"""What a controller can read and set on a guideway: `road.guideway`."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.errors import InputError
from sliproad.sim.network.guideway import GuidewayLayout

_OWN_TABLES = (
    "trips", "runs", "traversals", "stations", "origins", "links", "cells", "detectors",
    "detector_lanes", "meters", "events", "trajectories", "journeys",
)  # fmt: skip


class GuidewayControl(Protocol):
    """Links, stations and destinations are numbered as in `layout`, and origins in `journeys`."""

    layout: GuidewayLayout
    journeys: Journeys
    """A controller may use its `expected`, but should not look at the journeys still to come."""

    def vehicles(self) -> Floats:
        """(links, destinations): those on each link now, loaded or empty."""

    def waiting(self) -> Floats:
        """(origins, destinations): the parties that have not yet left their origin."""

    def held(self) -> Floats:
        """By station, the vehicles in its berths and storage."""

    def idle(self) -> Floats:
        """By station, those of them that are empty and have nothing to do."""

    def set_splits(self, shares: ArrayLike | None) -> None:
        """(links, destinations): the share to take each link's first onward link, wherever
        `layout.choice` leaves a choice. None restores shortest paths."""

    def set_dispatch(self, station: int, rate: float | None) -> None:
        """The most loaded vehicles that may leave a station each second, or None for no limit."""

    def send_empty(self, station: int, destination: int) -> bool:
        """Send an idle vehicle to another station, if there is one and a way."""

    def record(self, table: str, row: Mapping[str, Any]) -> None:
        """Add a row, with the time, to a table of the results."""


def checked_splits(layout: GuidewayLayout, shares: ArrayLike | None) -> Floats:
    """The argument of `set_splits`, with shortest paths wherever there is no choice."""
    given = layout.fastest if shares is None else np.asarray(shares, dtype=float)
    if given.shape != layout.fastest.shape:
        cause = f"expected an array of shape {layout.fastest.shape}, not {given.shape}."
        raise InputError(f"set_splits: {cause}")
    if not (np.abs(given[layout.choice] - 0.5) <= 0.5 + 1e-9).all():
        raise InputError("set_splits: every share must be from 0 to 1.")
    return np.where(layout.choice, given.clip(0, 1), layout.fastest)


def check_dispatch(layout: GuidewayLayout, station: int, rate: float | None) -> None:
    """Refuse wrong arguments of `set_dispatch`."""
    if rate is not None and not rate >= 0:
        raise InputError(f"set_dispatch: expected a rate from 0 up, not {rate!r}.")
    _check_station(layout, station, "set_dispatch")


def check_sending(layout: GuidewayLayout, station: int, destination: int) -> None:
    """Refuse wrong arguments of `send_empty`."""
    _check_station(layout, station, "send_empty")
    if destination not in range(len(layout.destinations)):
        raise InputError(f"send_empty: there is no destination number {destination!r}.")


def check_table_name(table: str) -> None:
    """Refuse a name for `record` that no file could have, or that any guideway model uses."""
    if not (table.isidentifier() and table.isascii()):
        raise InputError(f"record: '{table}' is no name for a table. Use letters, digits and _.")
    if table.lower() in _OWN_TABLES:
        raise InputError(f"record: the run has a table '{table}' of its own. Use another name.")


def _check_station(layout: GuidewayLayout, station: int, method: str) -> None:
    if station not in range(len(layout.stations)):
        raise InputError(f"{method}: there is no station number {station!r}.")
