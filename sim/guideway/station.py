"""An off-line station, with a SimPy process for each berth. After Pue's thesis, section 4.2.4.

A berth takes a loaded vehicle if one is waiting, and otherwise an idle one if a party is. Within
one dwell the vehicle sets its party down and picks the next one up. It then holds the berth until
it has entered the egress lane.

Departures: there may be several berths. Empty vehicles come and go without one.
"""

import math
from collections import deque
from collections.abc import Callable, Generator

import simpy

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.clock import Clock
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.guideway import StationLinks

_RECHECK = 1.0
"""How often a vehicle that a controller holds looks whether it may go."""

Send = Callable[[int, int], simpy.Event]
"""Sends a vehicle off with a party. The event comes when it has entered the egress lane."""


class Platform:
    """Vehicles and parties go by their numbers. `times` gets when each party boards and alights."""

    def __init__(self, stop: StationLinks, clock: Clock, send: Send, times: Floats) -> None:
        self.stop, self._clock, self._send = stop, clock, send
        self._boarded, self._alighted = times
        self.parties: deque[int] = deque()
        self.idle: deque[int] = deque()
        self.loaded: deque[tuple[int, int]] = deque()
        """Vehicles that wait for a berth, with their parties."""
        self.boarding: set[int] = set()
        self.unloading = 0
        """Vehicles at berths that will be idle afterwards."""
        self.dispatch_headway = 0.0
        self._last_dispatch = -math.inf
        self._free: deque[simpy.Event] = deque()
        for _ in range(stop.spec.berths):
            clock.process(self._berth())

    def party_comes(self, party: int) -> None:
        """It joins the one queue."""
        self.parties.append(party)
        self._wake()

    def vehicle_comes(self, vehicle: int, party: int) -> None:
        """It has left the arrival lane."""
        if party == NOBODY:
            self.idle.append(vehicle)
        else:
            self.loaded.append((vehicle, party))
        self._wake()

    def _has_work(self) -> bool:
        return bool(self.loaded or (self.idle and self.parties))

    def _wake(self) -> None:
        if self._free and self._has_work():
            self._free.popleft().succeed()

    def _berth(self) -> Generator[simpy.Event, None, None]:
        clock = self._clock
        while True:
            while not self._has_work():
                self._free.append(clock.env.event())
                yield self._free[-1]
            if self.loaded:
                vehicle, party = self.loaded.popleft()
                self._alighted[party] = clock.time
            else:
                vehicle = self.idle.popleft()
            if self.parties:
                yield from self._pick_up(vehicle, self.parties.popleft())
            else:
                self.unloading += 1
                yield clock.after(self.stop.spec.dwell)
                self.unloading -= 1
                self.idle.append(vehicle)

    def _pick_up(self, vehicle: int, party: int) -> Generator[simpy.Event, None, None]:
        clock = self._clock
        self._boarded[party] = clock.time
        self.boarding.add(party)
        yield clock.after(self.stop.spec.dwell)
        while clock.time - self._last_dispatch < self.dispatch_headway - 1e-6 or (
            self.dispatch_headway == math.inf
        ):
            due = self._last_dispatch + self.dispatch_headway - clock.time
            yield clock.after(due if due < _RECHECK else _RECHECK)
        self._last_dispatch = clock.time
        yield self._send(vehicle, party)
        self.boarding.remove(party)
