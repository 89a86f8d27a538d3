"""The fleet: its size, where it starts, and where empty vehicles go. The rules are our own.

A station wants a vehicle for each waiting party, for those expected while a vehicle would travel to
it, and a stock for `look_ahead`. It counts the vehicles that it has and those on their way, and
calls the rest from the nearest stations that have more than they want. For a party that is already
waiting it may take any idle vehicle. A station that is about to overflow sends idle ones away.
"""

from collections.abc import Iterator

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.scenario.validation import dotted

INTERVAL = 4.0
_SOON, _FORECAST_HOLDS = 20.0, 60.0


class Empties:
    """`near` has, by link and station, whether a vehicle there is about to arrive."""

    def __init__(self, journeys: Journeys) -> None:
        layout, count = journeys.layout, len(journeys.layout.stations)
        self._journeys = journeys
        self._look_ahead = layout.spec.look_ahead
        self._times = layout.time_to[journeys.starts[:count]]
        between = self._times[:, :count]
        known = np.isfinite(between) & ~np.eye(count, dtype=bool)
        self._lead = np.where(known, between, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        self._donors = [
            [donor for donor in np.argsort(between[:, n], kind="stable") if known[donor, n]]
            for n in range(count)
        ]
        self._places = layout.places
        self.near = layout.time_to[:, :count] - (layout.length / layout.speed)[:, None] <= _SOON
        self._wanted, self._forecast_at = np.zeros(count), -np.inf

    def wanted(self, now: float) -> Floats:
        """By station, for parties still to come."""
        if now >= self._forecast_at + _FORECAST_HOLDS:
            span = self._lead.max(initial=0.0) + self._look_ahead + _FORECAST_HOLDS
            rates = self._journeys.expected(np.array([now, now + span]))[0].sum(axis=1) / span
            rates = rates[: len(self._places)]
            stock = np.minimum(np.ceil(rates * self._look_ahead), self._places // 2)
            self._wanted, self._forecast_at = np.floor(rates * self._lead) + stock, now
        return self._wanted

    def homes(self, size: int, now: float) -> list[int]:
        """Each vehicle's first station: in proportion to what they want, while they have room."""
        wanted, held, stations = self.wanted(now), np.zeros(len(self._places)), []
        for _ in range(size):
            filled = np.where(held < self._places, (held + 0.5) / (wanted + 0.5), np.inf)
            stations.append(int(filled.argmin()))
            held[stations[-1]] += 1
        return stations

    def moves(
        self, now: float, waiting: Floats, idle: Floats, available: Floats, load: Floats
    ) -> Iterator[tuple[int, int]]:
        """A station and a destination for each idle vehicle to send.

        By station, `available` vehicles are there without a next party, or are on their way there.
        The `load` is those that it holds and that are not about to leave, or are about to arrive.
        """
        idle, unserved = np.maximum(idle - waiting, 0), waiting - available
        short, crowding = unserved + self.wanted(now), load - self._places
        for station in np.argsort(-unserved, kind="stable").tolist():
            for donor in self._donors[station]:
                while idle[donor] and short[station] > 0:
                    if short[donor] >= 0 and (unserved[station] <= 0 or unserved[donor] >= 0):
                        break
                    yield donor, station
                    idle[donor], crowding[donor] = idle[donor] - 1, crowding[donor] - 1
                    for need in (short, unserved):
                        need[donor], need[station] = need[donor] + 1, need[station] - 1
        room = self._places - (waiting - unserved)
        for station in np.flatnonzero(crowding > 0).tolist():
            for _ in range(int(min(idle[station], crowding[station]))):
                if (destination := self._refuge(station, room)) is not None:
                    yield station, destination

    def _refuge(self, station: int, room: Floats) -> int | None:
        """The station with most room; else the guideway's nearest end; else any, even this one."""
        times, count = self._times[station], len(room)
        reachable = np.where(np.isfinite(times[:count]), room, -np.inf)
        best = int(reachable.argmax())
        if (reachable[best] <= 0 or best == station) and np.isfinite(times[count:]).any():
            return count + int(times[count:].argmin())
        room[best] -= 1
        return best if np.isfinite(times[best]) else None


def fleet_size(layout: GuidewayLayout, journeys: Journeys) -> int:
    """Raises InputError for a fleet that does not fit, or a station that cannot be served."""
    error, places = layout.network.scenario.error, int(layout.places.sum())
    for number, stop in enumerate(layout.stations):
        key = dotted(["guideway", "stations", stop.name])
        if not np.isfinite(layout.time_to[journeys.starts, number]).any():
            raise error(key, "cannot be reached from any station or first link.")
        if stop.spec.when_full == "wave-off" and np.isinf(layout.time_to[stop.bypass, number]):
            cause = "no way leads round to the station again. Use back-up, or close the loop."
            raise error(f"{key}.when_full", cause)
    size = (places + 1) // 2 if layout.spec.fleet is None else layout.spec.fleet
    if size > places:
        raise error(
            "guideway.fleet",
            f"{size:,} vehicles do not fit. The stations' berths and storage hold {places:,}, and "
            "the fleet starts there. Add storage.",
        )
    return size
