"""The state of the actuators, and the log of events, which all users of a road share."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.model import Model, Restriction
from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.network.meters import meter_capacity
from sliproad.sim.network.network import Network, RoadLink

Thing = TypeVar("Thing")


class Named(dict[str, Thing]):
    """Things of one kind by name. Asking for another raises InputError."""

    def __init__(self, kind: str, things: Mapping[str, Thing]) -> None:
        super().__init__(things)
        self._kind = kind

    def __missing__(self, name: str) -> Thing:
        raise InputError(unknown(self._kind, str(name), self))


class MeterState:
    """A meter's rate, and its totals from the start."""

    def __init__(self, link: RoadLink, cars_per_green: int, now: float) -> None:
        self.link, self.capacity = link, meter_capacity(link, cars_per_green)
        self.rate: float | None = None
        self.time_lit = self.vehicles_allowed = 0.0
        self._since = now

    @property
    def cycling_rate(self) -> float | None:
        """None if it holds nobody: it is dark, or rests in green as `rate` is beyond it."""
        # A capacity that was typed in veh/h may differ from ours by a rounding error.
        return None if self.rate is None or self.rate > self.capacity + 1e-9 else self.rate

    def bring_up_to(self, now: float) -> None:
        """Add the time since the last call to the totals."""
        if (rate := self.cycling_rate) is not None:
            self.time_lit += now - self._since
            self.vehicles_allowed += rate * (now - self._since)
        self._since = now


class Devices:
    """Those of one run, with the network, the model and the clock that they work on."""

    def __init__(self, network: Network, model: Model, clock: Clock) -> None:
        self.network, self.model, self.clock = network, model, clock
        self.meters = Named[MeterState]("meter", {})
        for name, meter in network.scenario.meters.items():
            link = network.link(meter.link, name)
            self.meters[name] = MeterState(link, meter.cars_per_green, clock.time)
        heads = {name: SignalHead(own, model, clock) for name, own in network.programs.items()}
        self.signals = Named("signal", heads)
        self.refusals: dict[str, str] = {}
        """The first unsafe state that each signal was asked for, in words."""
        self.restrictions = Named[tuple[Restriction, float]]("restriction", {})
        """With the time from which each holds."""
        self.speed_limits: dict[str, float | None] = {}
        self.diversions = Named("diversion", dict.fromkeys(network.scenario.diversions, 0.0))
        self.alarms: dict[str, bool] = {}
        self.on_alarm: list[Callable[[], None]] = []
        self.warnings: list[str] = []
        self.events: list[tuple[float, str, str, str]] = []
