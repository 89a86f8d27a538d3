"""A California detector: an incident fills the loops upstream of it, and empties those downstream.

It has the states of California algorithm 7, which we checked against the class
`CaliforniaAlgorithm7` of Organic Traffic Control rather than the original report. A zone becomes
*tentative* when it passes every test:

    OCCDF  = upstream occupancy − downstream occupancy           ≥ difference
    OCCRDF = OCCDF / upstream occupancy                          ≥ relative_difference
    DOCCTD = relative fall in downstream occupancy, over `lag`   ≥ downstream_fall
    DOCC   = downstream occupancy                                ≤ max_downstream

The alarm is raised if OCCRDF then stays high for `persistence` intervals, and lasts while it does.

Departures: that source has no DOCC test in algorithm 7, only in 8, and a persistence of one. We
offer both downstream tests, any persistence and a moving mean, and let the tuning choose. The
defaults are what `sliproad calibrate detector incident` chooses, on generated data.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sliproad.controllers.incidents.zones import Loops, ZoneDetector
from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.scenario.fields import Share

_Count = Annotated[int, Field(ge=1, le=1000)]


class CaliforniaDetector(ZoneDetector):
    """Finds incidents by thresholds on occupancy.

    Settings:
        difference, relative_difference, downstream_fall, max_downstream: Shares, such as "30%":
            the thresholds of OCCDF, OCCRDF, DOCCTD and DOCC. A fall of 0 leaves its test out.
        persistence: The intervals for which a zone is tentative before the alarm.
        smoothing: The intervals over which occupancy is averaged.
        lag: The intervals over which the downstream fall is measured.
        stations: Detectors from upstream to downstream. By default all those of a corridor.
        alarm: The whole road's. A zone's is this, a slash, and the name of its upstream station.

    >>> mine = sliproad.CaliforniaDetector(alarm="crash", relative_difference="30%")
    >>> "crash" in set(sliproad.run("incident", controllers=[mine]).events["subject"])
    True
    """

    difference: Share = 0.01
    relative_difference: Share = 0.3
    downstream_fall: Share = 0.0
    max_downstream: Share = 0.06
    persistence: _Count = 2
    smoothing: _Count = 3
    lag: _Count = 6
    _readings: list[Floats] = []
    _downstream: list[Floats] = []
    _suspect_for: Any = 0

    def forget(self) -> None:
        self._readings, self._downstream, self._suspect_for = [], [], 0

    def decide(self, loops: Loops) -> Flags:
        readings = self._readings = [*self._readings, loops.occupancy][-self.smoothing :]
        occupancy = sum(readings[1:], readings[0]) / len(readings)
        upstream, downstream = occupancy[..., :-1], occupancy[..., 1:]
        past = self._downstream = [*self._downstream, downstream][-self.lag - 1 :]
        difference = upstream - downstream
        lasts = (difference >= self.relative_difference * upstream) & (upstream > 0)
        begins = (difference >= self.difference) & (downstream <= self.max_downstream)
        if self.downstream_fall:
            begins &= (past[0] - downstream >= self.downstream_fall * past[0]) & (past[0] > 0)
        so_far = self._suspect_for
        suspect_for = self._suspect_for = np.where(lasts & (begins | (so_far > 0)), so_far + 1, 0)
        return suspect_for > self.persistence
