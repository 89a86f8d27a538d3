"""Recorded runs side by side, on which a detector can be replayed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sliproad.calibration.incidents.scores import Score, Truth
from sliproad.calibration.incidents.synthetic import Recording
from sliproad.controllers.incidents.zones import IncidentDetector
from sliproad.sim.arrays import Flags, Floats

SHORTFALL = 0.03
"""Demand exceeds what an incident leaves if this share fewer vehicles pass than without it."""
_RECURRING = 300.0
"""Seconds of congestion without an incident that count as recurring."""


class Recorded:
    """On any kind of road. Arrays are by (interval, seed, run, place)."""

    readings: Any
    """A named tuple of arrays, as the detectors take it."""
    truth: Truth
    congested: Flags
    _leaving: Floats
    """The flow at the downstream end of each zone."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.synthetic = [recording.synthetic for recording in recordings]
        readings = np.stack([recording.readings for recording in recordings])
        self._fields = np.ascontiguousarray(readings.transpose(3, 2, 0, 1, 4))
        zone = np.array([each.zone for each in self.synthetic])
        begin, end = np.array([(p.incident.begin, p.incident.stop) for p in self.synthetic]).T
        self._incidents = zone, begin, end
        """By seed."""

    def score(self, detector: IncidentDetector) -> Score:
        """Feed a detector the readings one interval after another, as the engine does."""
        detector.forget()
        intervals = map(self.readings._make, zip(*self.readings, strict=True))
        return Score(np.array([detector.decide(now) for now in intervals]), self.truth)

    def over_capacity(self) -> Flags:
        """By seed, whether its incident held traffic back at the end of its zone."""
        passed = (self._leaving * self.truth.incident[:, :, :1]).sum(axis=(0, 3))
        held_back: Flags = passed[:, 0] < (1 - SHORTFALL) * passed[:, 1]
        return held_back

    def recurring_congestion(self, interval: float) -> Flags:
        """By seed, whether some place is congested for five minutes without the incident."""
        somewhere = self.congested[self.truth.counted, :, 1].any(axis=-1)
        lasting: Flags = somewhere.sum(axis=0) * interval >= _RECURRING
        return lasting
