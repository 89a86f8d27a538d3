"""Who has SUMO's rerouting device, and how often it acts."""

from typing import NamedTuple

from sliproad.sim.formats.sumo.config import Config
from sliproad.sim.formats.sumo.element import Element

_HAS, _SHARE = "has.rerouting.device", "device.rerouting.probability"
_PERIOD, _EXPLICIT = "device.rerouting.period", "device.rerouting.explicit"


class Device(NamedTuple):
    """A period of 0 routes at departure alone."""

    share: float
    period: float

    def amended_by(self, owner: Element) -> "Device":
        """With the parameters of a type or a vehicle, which overrule what came before."""
        if not owner.children:
            return self
        given = owner.parameters()
        share = float(given.flag(_HAS)) if given.get(_HAS) else given.number(_SHARE, self.share)
        return Device(min(max(share, 0.0), 1.0), given.time(_PERIOD, self.period))


def usual_device(config: Config) -> Device:
    """That of the options."""
    share = config.option(_SHARE).number(_SHARE, 0.0)
    return Device(min(max(share, 0.0), 1.0), config.option(_PERIOD).time(_PERIOD, 0.0))


def equipped_by_name(config: Config) -> set[str]:
    """The ids of vehicles."""
    return set(config.option(_EXPLICIT).get(_EXPLICIT).replace(",", " ").split())
