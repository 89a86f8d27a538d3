"""The running of a guideway: parties come, stations serve them, and empty vehicles are sent."""

import math
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.clock import STATIONS, Clock
from sliproad.sim.engine.guideway import (
    GuidewayControl,
)
from sliproad.sim.guideway import empties
from sliproad.sim.guideway.fleet import first_places
from sliproad.sim.guideway.jams import Jams
from sliproad.sim.guideway.model import GuidewayModel
from sliproad.sim.guideway.station import NO_PARTY, Platform
from sliproad.sim.network.guideway import NONE


class VehicleRun(NamedTuple):
    """Who makes a run of the kernel."""

    vehicle: int
    party: int
    origin: int
    destination: int


class Service(GuidewayControl):
    """The fleet is numbered first, and then the vehicles brought."""

    def __init__(self, model: GuidewayModel, clock: Clock, fleet: int) -> None:
        layout, journeys = model.layout, model.journeys
        super().__init__(layout, journeys, model.guided.splits)
        self._model, self._clock = model, clock
        self.runs: list[VehicleRun] = []
        self.boarded, self.alighted = ([math.nan] * len(journeys.time) for _ in range(2))
        """By journey, at a station."""
        self.platforms = [
            Platform(stop, clock, partial(self._send_loaded, number), self.boarded, self.alighted)
            for number, stop in enumerate(layout.stations)
        ]
        count, self._empties = len(self.platforms), empties.Empties(layout, journeys)
        self._coming, self._leaving = np.zeros(len(layout.destinations)), np.zeros(count)
        self._entering: dict[int, simpy.Event | None] = {}
        homes = first_places(layout, fleet, self._empties.wanted(clock.time))
        for vehicle, station in enumerate(homes):
            self.platforms[station].idle.append(vehicle)
            model.guided.stations[station].held += 1
        self._brought = np.flatnonzero(journeys.origin >= count)
        for vehicle, party in enumerate(self._brought.tolist(), fleet):
            ends = int(journeys.origin[party]), int(journeys.destination[party])
            model.add_run(*ends, journeys.time[party])
            self.runs.append(VehicleRun(vehicle, party, *ends))
        model.on_news = partial(clock.at_step, place=STATIONS, action=self._take_news)
        self.jams = Jams(layout, model)
        if (layout.onward[:, 1] != NONE).any():
            clock.every(empties.INTERVAL, STATIONS, self.jams.look)
        if count:
            clock.process(self._parties())
            clock.every(empties.INTERVAL, STATIONS, self._send_empties)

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

    def held(self) -> Floats:
        return np.array(self._model.guided.stations["held"], dtype=float)

    def idle(self) -> Floats:
        return np.array([len(platform.idle) for platform in self.platforms], dtype=float)

    def _set_dispatch(self, station: int, rate: float) -> None:
        self.platforms[station].dispatch_headway = 1 / rate if rate else math.inf

    def _send_empty(self, station: int, destination: int) -> bool:
        if not (idle := self.platforms[station].idle):
            return False
        self._send(VehicleRun(idle.popleft(), NO_PARTY, station, destination), None)
        return True

    def _now(self) -> float:
        return self._clock.time

    def _parties(self) -> Generator[simpy.Event, None, None]:
        journeys, clock = self.journeys, self._clock
        for party in np.flatnonzero(journeys.origin < len(self.platforms)).tolist():
            yield clock.after(max(journeys.time[party] - clock.time, 0.0))
            self.platforms[journeys.origin[party]].party_comes(party)

    def _send(self, run: VehicleRun, entered: simpy.Event | None) -> None:
        self._entering[self._model.add_run(run.origin, run.destination, self._clock.time)] = entered
        self.runs.append(run)
        self._coming[run.destination] += 1
        self._leaving[run.origin] += 1

    def _send_loaded(self, station: int, vehicle: int, party: int) -> simpy.Event:
        entered = self._clock.env.event()
        destination = int(self.journeys.destination[party])
        self._send(VehicleRun(vehicle, party, station, destination), entered)
        return entered

    def _take_news(self) -> None:
        for number in self._model.news():
            run = self.runs[number]
            if number in self._entering:
                self._leaving[run.origin] -= 1
                if entered := self._entering.pop(number):
                    entered.succeed()
            else:
                self._coming[run.destination] -= run.origin < len(self.platforms)
                self.platforms[run.destination].vehicle_comes(run.vehicle, run.party)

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
        stock = empties.Stock(waiting, idle, idle + there + self._coming[:count], staying, near)
        for station, destination in self._empties.moves(self._clock.time, stock):
            self.send_empty(station, destination)
