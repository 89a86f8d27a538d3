"""A diversion sign that is on while its detour is the quicker way."""

import math
from typing import Self

from pydantic import model_validator

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.engine.routing_road import MEMORY
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Duration, Interval, Share


class DiversionSign(Controller):
    """Switches a sign by the time that its detour saves now, with hysteresis.

    Settings: the sign `diversion` and the link `rejoin`; `on_saving`, `off_saving`, `memory` and
    `interval`, in seconds; and the `share` of drivers who are asked to divert.

    >>> sign = sliproad.DiversionSign(diversion="sign", rejoin="out", on_saving="30 s")
    >>> results = sliproad.run("bypass", controllers=[sign], overrides={"time.end": "07:30"})
    >>> "bypass" in " ".join(results.routes_driven["links"])
    True
    """

    diversion: str
    rejoin: str
    """A link that both ways reach: where they meet again, or the destination."""
    on_saving: Duration = 60.0
    """It comes on when the detour saves more than this..."""
    off_saving: Duration = 0.0
    """...and goes off when the detour saves no more than this."""
    share: Share = 1.0
    """Of the drivers who could divert, those asked to while it is on."""
    memory: Interval = MEMORY
    interval: Interval = 30.0

    _usual: tuple[str, ...] = ()
    _detour: tuple[str, ...] = ()
    _on: bool = False

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.off_saving > self.on_saving:
            raise ValueError("off_saving is above on_saving")
        return self

    def start(self, road: Road) -> None:
        free, signs = road.free_flow_times(), road.scenario.diversions
        if self.diversion not in signs:
            raise InputError(unknown("diversion", self.diversion, signs))
        sign = signs[self.diversion]
        detour = free.fastest(sign.link, self.rejoin, sign.via)
        if detour is None:
            raise InputError(f"rejoin: the detour does not lead on to '{self.rejoin}'.")
        usual = free.fastest(sign.link, self.rejoin)
        if usual == detour:  # then the sign is for drivers who have been given a slower route
            usual = free.plus(dict.fromkeys(sign.via, math.inf)).fastest(sign.link, self.rejoin)
        if usual is None or usual == detour:
            raise InputError(f"rejoin: the detour is the only way to '{self.rejoin}'.")
        self._usual, self._detour, self._on = usual, detour, False
        self.control(road)

    def stop(self, road: Road) -> None:
        road.set_diversion(self.diversion, 0.0)

    def control(self, road: Road) -> None:
        times = road.travel_times(self.memory)
        # The links that both share at the end are left out, since one of them may be closed.
        usual, detour = list(self._usual), list(self._detour)
        while min(len(usual), len(detour)) > 2 and usual[-2] == detour[-2]:
            del usual[-1], detour[-1]
        by_usual, by_detour = (sum(map(times.link, way, way[1:])) for way in (usual, detour))
        self._on = by_usual > by_detour + (self.off_saving if self._on else self.on_saving)
        road.set_diversion(self.diversion, self.share if self._on else 0.0)
