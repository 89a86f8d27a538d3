"""The running of a guideway: parties come, stations serve them, and empty vehicles are sent."""

import math
from collections.abc import Generator
from functools import partial

import numpy as np
import simpy

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.clock import STATIONS, Clock
from sliproad.sim.engine.guideway import GuidewayControl
from sliproad.sim.guideway.fleet import INTERVAL, Empties
from sliproad.sim.guideway.jams import Jams
from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.guideway.station import Platform
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.guideway import NONE


class Service(GuidewayControl):
    """The fleet is numbered first, and then the vehicles brought."""

    def __init__(self, model: GuidewayModel, clock: Clock, fleet: int) -> None:
        layout, journeys = model.layout, model.journeys
        held = model.guided.stations["held"]
        super().__init__(journeys, model.guided.splits, held, lambda: clock.time)
        self._model, self._clock = model, clock
        self.boarded, self.alighted = times = np.full((2, len(journeys.time)), np.nan)
        """By journey, at a station."""
        self.platforms = [
            Platform(stop, clock, partial(self._send_loaded, number), times)
            for number, stop in enumerate(layout.stations)
        ]
        count, self._empties = len(self.platforms), Empties(journeys)
        self._coming, self._leaving = np.zeros(len(layout.destinations)), np.zeros(count)
        self._entering: dict[int, simpy.Event | None] = {}
        for vehicle, station in enumerate(self._empties.homes(fleet, clock.time)):
            self.platforms[station].idle.append(vehicle)
            held[station] += 1
        self._brought = np.flatnonzero(journeys.origin >= count)
        for vehicle, party in enumerate(self._brought.tolist(), fleet):
            ends = int(journeys.origin[party]), int(journeys.destination[party])
            model.add_run(vehicle, party, *ends, journeys.time[party])
        model.on_news = partial(clock.at_step, place=STATIONS, action=self._take_news)
        self.jams = Jams(model)
        if (layout.onward[:, 1] != NONE).any():
            clock.every(INTERVAL, STATIONS, self.jams.look)
        if count:
            clock.process(self._parties())
            clock.every(INTERVAL, STATIONS, self._send_empties)

    def vehicles(self) -> Floats:
        guided, counts = self._model.guided, np.zeros(self.layout.time_to.shape)
        runs, lanes = guided.units["run"], guided.units["lane"]
        np.add.at(counts, (lanes[runs >= 0], guided.rides["destination"][runs[runs >= 0]]), 1.0)
        return counts

    def waiting(self) -> Floats:
        journeys, brought = self.journeys, self._brought
        outside = np.isnan(self._model.world.trips["entered"][: len(brought)])
        parties = [party for each in self.platforms for party in (*each.parties, *each.boarding)]
        parties += brought[outside & (journeys.time[brought] <= self._clock.time)].tolist()
        counts = np.zeros((len(journeys.origins), len(self.layout.destinations)))
        np.add.at(counts, (journeys.origin[parties], journeys.destination[parties]), 1)
        return counts

    def idle(self) -> Floats:
        return np.array([len(platform.idle) for platform in self.platforms], dtype=float)

    def _set_dispatch(self, station: int, rate: float) -> None:
        self.platforms[station].dispatch_headway = 1 / rate if rate else math.inf

    def _send_empty(self, station: int, destination: int) -> bool:
        if not (idle := self.platforms[station].idle):
            return False
        self._send(station, destination, idle.popleft(), NOBODY)
        return True

    def _parties(self) -> Generator[simpy.Event, None, None]:
        journeys, clock = self.journeys, self._clock
        for party in np.flatnonzero(journeys.origin < len(self.platforms)).tolist():
            yield clock.after(max(journeys.time[party] - clock.time, 0.0))
            self.platforms[journeys.origin[party]].party_comes(party)

    def _send(self, station: int, destination: int, vehicle: int, party: int) -> int:
        number = self._model.add_run(vehicle, party, station, destination, self._clock.time)
        self._entering[number] = None
        self._coming[destination] += 1
        self._leaving[station] += 1
        return number

    def _send_loaded(self, station: int, vehicle: int, party: int) -> simpy.Event:
        number = self._send(station, self.journeys.destination[party], vehicle, party)
        self._entering[number] = entered = self._clock.env.event()
        return entered

    def _take_news(self) -> None:
        for number in self._model.news():
            vehicle, party, origin, destination, *_ = self._model.rides().item(number)
            if number in self._entering:
                self._leaving[origin] -= 1
                if entered := self._entering.pop(number):
                    entered.succeed()
            else:
                self._coming[destination] -= origin < len(self.platforms)
                self.platforms[destination].vehicle_comes(vehicle, party)

    def _send_empties(self) -> None:
        platforms, count = self.platforms, len(self.platforms)
        if not (idle := self.idle()).any():
            return
        waiting, there, boarding = np.array(
            [(len(p.parties), len(p.loaded) + p.unloading, len(p.boarding)) for p in platforms]
        ).T
        near = (self.vehicles()[:, :count] * self._empties.near).sum(axis=0)
        stations = self._model.guided.stations
        near = np.maximum(near, np.maximum(stations["inbound"], stations["circling"]))
        staying = np.minimum(self.held() - self._leaving, idle + there + boarding)
        stock = waiting, idle, idle + there + self._coming[:count], staying + near
        for station, destination in self._empties.moves(self._clock.time, *stock):
            self.send_empty(station, destination)
