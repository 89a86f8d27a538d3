"""Signals (chapters 19 and 31), from any sequence of lights: a plan, or all that a run showed.

A protected green passes the saturation flow. Its start loses as much as its amber makes up. A
permitted one passes nothing until the queues that it gives way to have cleared, then finds gaps in
their flow (equation 31-100), and lets its *sneakers* go as it ends. Arrivals are taken as even.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.memo import remembering
from sliproad.sim.network.capacity.priority import harders
from sliproad.sim.network.capacity.streams import MANUAL, Streams
from sliproad.sim.network.programs import GREEN_LETTERS, Timing

START_UP_LOST_TIME = 2.0
NET_LOST_TIME = 1.0
"""What each further change of stage costs in the micro model, beyond its intergreen: short greens
pass a little less than the saturation flow. The models of flows allow for it."""

_GIVES_WAY = {"gG", "sG", "oG", "sg", "oO"}
_GOES_FIRST = {"gs", "Oo"}
"""A stream's letter and the other's, where those decide. A protected green always goes first."""


def queue_service_times(durations: Floats, green: Flags, flow_ratios: Floats) -> Floats:
    """How long each lane's queue takes to clear in each period. `green` is (periods, lanes)."""
    growth = durations[:, None] * (flow_ratios - green)
    # The first of two cycles leaves the queue with which the second begins.
    total = np.vstack([np.zeros_like(flow_ratios), growth, growth[:-1]]).cumsum(axis=0)
    queue = (total - np.minimum.accumulate(total))[len(durations) :]
    clearing = np.minimum(queue / np.maximum(1 - flow_ratios, 1e-9), durations[:, None])
    return np.where(growth.sum(axis=0) > 0, durations[:, None], clearing)


def share_in_gaps(streams: Streams, own: Any, opposing: Floats) -> Floats:
    """The share of its saturation flow that each of some streams keeps while it is permitted."""
    in_gaps = harders(opposing, streams.critical_gap[own], streams.follow_up[own])
    shares: Floats = np.minimum(in_gaps / streams.usual_saturation_flow[own], 1.0)
    return shares


class Aspect(NamedTuple):
    """What one state of a signal means for each of its streams, or a row for each of several."""

    letters: Any
    green: Flags
    waits: Flags
    """Whether it must find a gap or stop first."""
    gives_way: Flags
    """(streams, streams): whether the first gives way to the second."""
    opposing: Flags
    """The same, with those that may be mistaken for the second."""


class SignalStreams:
    """The streams at one signal's junctions. Its arrays are by `numbers`, which are theirs in
    `Streams`. One that is not `lit` by this signal may always go."""

    def __init__(self, streams: Streams, name: str, nodes: list[str]) -> None:
        self._streams, self._program = streams, streams.network.programs[name]
        self.numbers = own = np.array([s for node in nodes for s in streams.at_node[node]], int)
        self._specs = [streams.joins[stream].spec for stream in own]
        self.lit = np.array([spec.signal == name for spec in self._specs], bool)
        self.lane = np.unique(streams.lane[own], return_inverse=True)[1]
        across = np.array([streams.turn[stream] in ("far", "back") for stream in own], bool)
        # In a shared lane, others pass those who wait inside, which makes up for their slowness.
        shared, local = np.isin(self.lane, self.lane[~across]), streams.calibration
        self._sneakers = across * np.where(shared, MANUAL.sneakers, local.sneakers)
        self._clearing_time = np.where(shared, MANUAL.clearing_time, local.clearing_time)
        self._aspects: dict[str, Aspect] = {}

    def ever_opposing(self) -> Flags:
        """(streams, streams): whether the second opposes the first in any stage or plan."""
        states = {stage.state for stage in self._program.stages.values()}
        states |= {p.state for timing in self._program.plans.values() for p in timing.periods}
        return np.asarray(np.any([self.aspect(state).opposing for state in states], axis=0))

    def aspect(self, state: str) -> Aspect:
        """Who may go in a state, and who gives way to whom."""
        if state not in self._aspects:
            self._aspects[state] = self._read(state)
        return self._aspects[state]

    def rates(self, aspect: Aspect, flows: Floats, saturation: Floats) -> Floats:
        """What each could pass, once the queues that it gives way to have cleared."""
        if not aspect.waits.any():
            return saturation * aspect.green
        in_gaps = share_in_gaps(self._streams, self.numbers, aspect.opposing @ flows)
        return saturation * aspect.green * np.where(aspect.waits, in_gaps, 1.0)

    def vehicles(
        self, timing: Timing, flows: Floats, saturation: Floats, lost_time: float = 0.0
    ) -> tuple[Floats, Floats]:
        """(periods, streams): how many each could pass with its lane to itself, and for how long
        it is first blocked, by opposing queues or by the `lost_time` of a green that begins."""
        aspects, begins, lost, least, sneakers = self._cycle([p.state for p in timing.periods])
        durations = np.array([period.duration for period in timing.periods])
        blocked: Floats = np.where(begins, lost_time, 0.0)
        if aspects.waits.any():
            ratios = np.bincount(self.lane, flows / saturation)[self.lane].astype(float)
            clearing = queue_service_times(durations, aspects.green, ratios) * self.lit
            queued = (aspects.gives_way * clearing[:, None]).max(axis=2)
            blocked = np.maximum(queued + np.minimum(queued, self._clearing_time), blocked)
        usable = np.maximum(durations[:, None] - blocked - lost, 0.0)
        passed = np.maximum(usable * self.rates(aspects, flows, saturation), least)
        return passed + sneakers, blocked

    @remembering
    def capacities(self, timing: Timing, flows: Floats, saturation: Floats) -> Floats:
        """What each could pass under a plan, with its lane to itself."""
        return np.asarray(self.vehicles(timing, flows, saturation)[0].sum(axis=0) / timing.cycle)

    @remembering
    def _cycle(self, states: list[str]) -> tuple[Aspect, Flags, Floats, Flags, Floats]:
        """What follows from the order of the states alone, by period and stream."""
        aspects = Aspect._make(map(np.array, zip(*map(self.aspect, states), strict=True)))
        letters, green = aspects.letters, aspects.green
        following, before = np.roll(letters, -1, axis=0), np.roll(letters, 1, axis=0)
        lost = START_UP_LOST_TIME * (following == "r")  # with no amber to make it up
        # Even the shortest green, such as a ramp meter's, lets one go.
        least = (letters == "G") & (before == "r")
        ends = aspects.waits & (letters == "g") & ((following == "y") | (following == "r"))
        return aspects, green & ~np.roll(green, 1, axis=0), lost, least, self._sneakers * ends

    def _read(self, state: str) -> Aspect:
        streams, places = self._streams, {int(s): n for n, s in enumerate(self.numbers)}
        lights = zip(self._specs, self.lit, strict=True)
        letters = [state[spec.signal_index] if lit else "O" for spec, lit in lights]
        green = np.array([letter in GREEN_LETTERS for letter in letters], bool)
        gives_way, opposing = np.zeros((2, len(places), len(places)), dtype=bool)
        for stream, row in places.items():
            for other in streams.conflicting[stream] if green[row] and letters[row] != "G" else ():
                column = places[other.stream]
                pair = letters[row] + letters[column]
                by_rule = other.has_priority and pair not in _GOES_FIRST
                if green[column] and (pair in _GIVES_WAY or by_rule):
                    gives_way[row, column] = True
                    opposing[row, [places[s] for s in streams.turning_off(other.stream)]] = True
        waits = gives_way.any(axis=1) | (np.array(letters, str) == "s")
        return Aspect(np.array(letters, str), green, waits, gives_way, opposing | gives_way)


@lru_cache(maxsize=1)
def signal_streams(streams: Streams) -> dict[str, SignalStreams]:
    """By the signal's name."""
    nodes: dict[str, dict[str, None]] = {name: {} for name in streams.network.programs}
    for join in streams.joins:
        if join.spec.signal is not None:
            nodes[join.spec.signal][join.source.spec.to_node] = None
    return {name: SignalStreams(streams, name, list(own)) for name, own in nodes.items()}
