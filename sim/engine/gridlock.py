"""The record of traffic that has stood for five minutes, and whether it is locked.

Such traffic is *stuck* if nothing but other stuck traffic keeps it there. It is *held* if its queue
begins at a closure, a stopped vehicle, a long red or a meter, or has begun to move at its front.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.network.network import Network
from sliproad.sim.units import clock

STUCK_AFTER = 300.0
WATCH_INTERVAL = 60.0
_FULL_WITHIN = 50.0
"""A link is full if traffic stands this near to its start."""
_TOO_SHORT_TO_TELL = 15.0


class Standing(NamedTuple):
    """Arrays with a value for each vehicle, or each stretch of a fluid, that has stood so long."""

    link: Any
    """Its number in the network."""
    lane: Any
    """None in a model without lanes."""
    rear: Any
    front: Any
    since: Any
    vehicles: Any


class Gridlock:
    """Remembers, for each link, where and since when vehicles were first found stuck."""

    def __init__(self, network: Network, signals: Mapping[str, SignalHead]) -> None:
        self._links, self._signals = list(network.links.values()), signals
        self._places: dict[str, dict[str, Any]] = {}
        self._first_held: dict[str, Any] = {}
        self.stuck = self.held = 0
        """The numbers at the last look."""
        self.loop: list[str] = []
        """The links of the first loop found in which each vehicle waits for the next."""
        self.paused_until = -math.inf
        """The latest end of any vehicle's dwell or stall that has been seen."""

    def long_reds(self, now: float) -> list[bool]:
        """For each light of each signal, whether it accounts for a driver who has stood so long.

        One that has turned green since the last look still does, as drivers take time to start.
        """
        period = now - STUCK_AFTER, now - WATCH_INTERVAL
        return [red for head in self._signals.values() for red in head.red_throughout(*period)]

    def behind_a_ring(self, standing: Standing) -> Any:
        """Which of it queues for a ring of full links: the only lock where nobody gives way."""
        full = set(standing.link[standing.rear < _FULL_WITHIN].tolist())
        if full:
            full |= {link.index for link in self._links if link.length < _TOO_SHORT_TO_TELL}

        def blocked(links: set[int]) -> set[int]:
            return {n for n in links if any(j.target.index in full for j in self._links[n].joins)}

        while (still := blocked(full)) != full:
            full = still
        return np.isin(standing.link, list(blocked(set(standing.link.tolist()))))

    def note(self, standing: Standing, stuck: Any, now: float) -> None:
        """Enter what stands now. `stuck` marks the part of it that is locked."""
        self.stuck = round(standing.vehicles[stuck].sum())
        self.held = round(standing.vehicles[~stuck].sum())
        if self.held:
            self._first_held = self._first_of(standing, ~stuck)
        for link in np.unique(standing.link[stuck]):
            here = stuck & (standing.link == link)
            first, count = self._first_of(standing, here), round(standing.vehicles[here].sum())
            place = self._places.setdefault(first["link"], first | {"vehicles": 0})
            place["vehicles"], place["last_seen_s"] = max(place["vehicles"], count), now

    def _first_of(self, standing: Standing, among: Any) -> dict[str, Any]:
        first = np.where(among, standing.since, np.inf).argmin()
        return {
            "link": self._links[standing.link[first]].id,
            "lane": None if standing.lane is None else int(standing.lane[first]),
            "position_m": round(float(standing.front[first]), 1),
            "since_s": float(standing.since[first]),
        }

    def places(self) -> list[dict[str, Any]]:
        """Every link on which vehicles have been stuck, earliest first."""
        return sorted(map(dict, self._places.values()), key=lambda place: place["since_s"])

    def warnings(self) -> list[str]:
        """A sentence on any gridlock, and one on any traffic that is still held."""
        said = []
        if places := self.places():
            outcome = f"{self.stuck} were still stuck" if self.stuck else "They were moving again"
            said.append(
                f"Gridlock: vehicles stood for over {STUCK_AFTER:.0f} s on {len(places)} link(s), "
                f"first {_in_words(places[0])}. {outcome} at the end."
                + (f" They wait for one another round {', '.join(self.loop)}." if self.loop else "")
            )
        if self.held:
            said.append(
                f"Standing queue: at the end {self.held:,} vehicle(s) had stood for over "
                f"{STUCK_AFTER:.0f} s behind a closure, a stopped vehicle, a red light, a meter or "
                f"a jam that only creeps, first {_in_words(self._first_held)}."
            )
        return said


def _in_words(place: dict[str, Any]) -> str:
    lane = "" if place["lane"] is None else f"lane {place['lane']}, "
    where = f"on '{place['link']}', {lane}at {place['position_m']:.0f} m"
    return f"{where}, from {clock(place['since_s'])}"
