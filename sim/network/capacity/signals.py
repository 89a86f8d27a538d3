"""Signals (chapters 19 and 31), from any sequence of lights: a plan, or all that a run showed.

A protected green passes the saturation flow. Its start loses as much as its amber makes up. A
permitted one passes nothing until the queues that it gives way to have cleared, then finds gaps in
their flow (equation 31-100), and lets two *sneakers* go as it ends. Arrivals are taken as even.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.priority import harders
from sliproad.sim.network.capacity.streams import Foe, Streams
from sliproad.sim.network.programs import GREEN_LETTERS, Timing

START_UP_LOST_TIME = 2.0
SNEAKERS = 2.0

_GIVES_WAY = {"gG", "sG", "oG", "sg", "oO"}
_GOES_FIRST = {"gs", "Oo"}
"""A stream's letter and its foe's, where those decide. A protected green always goes first."""


def queue_service_times(durations: Floats, green: Any, flow_ratios: Floats) -> Floats:
    """How long each lane's queue takes to clear in each period. `green` is (periods, lanes)."""
    growth = durations[:, None] * (flow_ratios - green)
    # The first of two cycles leaves the queue with which the second begins.
    total = np.vstack([np.zeros_like(flow_ratios), growth, growth[:-1]]).cumsum(axis=0)
    queue = (total - np.minimum.accumulate(total))[len(durations) :]
    clearing = np.minimum(queue / np.maximum(1 - flow_ratios, 1e-9), durations[:, None])
    return np.where(growth.sum(axis=0) > 0, durations[:, None], clearing)


def signal_capacities(
    streams: Streams,
    flows: Floats,
    saturation: Floats,
    timings: Mapping[str, Timing],
) -> dict[int, float]:
    """For each stream with a light, if it had its lane to itself."""
    by_signal, found = defaultdict(list), {}
    for stream in streams.of("signal"):
        by_signal[streams.joins[stream].spec.signal].append(stream)
    flow_ratios = streams.by_lane(flows / saturation)
    for name, own in by_signal.items():
        shown = _Shown(streams, own, timings[str(name)], flow_ratios)
        for stream in own:
            found[stream] = shown.capacity(stream, flows, saturation[stream])
    return found


class _Shown:
    """One signal's lights. Arrays are by period, and dictionaries by stream."""

    def __init__(self, streams: Streams, own: list[int], timing: Timing, ratios: Floats) -> None:
        self._streams = streams
        self._durations = np.array([period.duration for period in timing.periods])
        self._states, self._state = np.unique(
            [p.state for p in timing.periods], return_inverse=True
        )
        lights = [streams.joins[stream].spec.signal_index for stream in own]
        letters = np.array([list(state) for state in self._states])[:, lights]
        self._letters = dict(zip(own, letters.T.tolist(), strict=True))
        green = np.isin(letters, list(GREEN_LETTERS))[self._state]
        clearing = queue_service_times(self._durations, green, ratios[own])
        self._clearing = dict(zip(own, clearing.T, strict=True))

    def _gives_way(self, stream: int, foe: Foe) -> list[bool]:
        """By state. A foe without one of these lights may always go."""
        theirs = self._letters.get(foe.stream, "O" * len(self._states))
        return [
            own != "G"
            and own in GREEN_LETTERS
            and other in GREEN_LETTERS
            and (own + other in _GIVES_WAY or (foe.has_priority and own + other not in _GOES_FIRST))
            for own, other in zip(self._letters[stream], theirs, strict=True)
        ]

    def capacity(self, stream: int, flows: Floats, saturation: float) -> float:
        streams, letters = self._streams, np.array(self._letters[stream])[self._state]
        following, protected = np.roll(letters, -1), letters == "G"
        green = np.isin(letters, list(GREEN_LETTERS))
        opposing, blocked = dict[int, Any](), np.zeros(len(letters))
        for foe in streams.foes[stream] if (green & ~protected).any() else ():
            if any(by_state := self._gives_way(stream, foe)):
                when = np.array(by_state)[self._state]
                opposing |= dict.fromkeys([foe.stream, *streams.turning_off(foe.stream)], when)
                blocked = np.maximum(blocked, when * self._clearing.get(foe.stream, 0.0))
        conflicting = sum((flows[s] * when for s, when in opposing.items()), np.zeros(len(letters)))
        opposed = np.any([np.zeros_like(green), *opposing.values()], axis=0)
        in_gaps = harders(conflicting, streams.critical_gap[stream], streams.follow_up[stream])
        # Whatever lowers a lane's saturation flow lowers its flow in gaps as much.
        in_gaps *= saturation / streams.usual_saturation_flow[stream]
        rates = np.where(opposed | (letters == "s"), in_gaps, saturation) * green
        rates = np.minimum(rates, saturation)
        lost = START_UP_LOST_TIME * (following == "r")  # with no amber to make it up
        passed = rates * np.maximum(self._durations - blocked - lost, 0.0)
        # Even the shortest green, such as a ramp meter's, lets one go.
        vehicles = np.maximum(passed, protected & (np.roll(letters, 1) == "r")).sum()
        if streams.turn[stream] in ("far", "back"):
            ends = opposed & (letters == "g") & np.isin(following, ["y", "r"])
            vehicles += SNEAKERS * ends.sum()
        return float(vehicles / self._durations.sum())
