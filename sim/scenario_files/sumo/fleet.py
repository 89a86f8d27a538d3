"""Vehicle types, their distributions and their rerouting devices, in whatever order defined."""

from dataclasses import replace
from typing import Any, NamedTuple

from sliproad.sim.errors import unknown
from sliproad.sim.scenario.vehicles import BUILT_IN_TYPES
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.drivers import vehicle_type
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.reading import DEEPEST_NESTING

_HAS, _SHARE = "has.rerouting.device", "device.rerouting.probability"
_PERIOD = "device.rerouting.period"
_PREDEFINED = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_CONTAINERTYPE": "container",
}
_LAW_PREFIX = "carFollowing-"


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


class Choice(NamedTuple):
    """What the `type` of a vehicle stands for."""

    mix: str
    shares: dict[str, float]
    classes: tuple[str, ...]
    device: Device
    varies: bool
    """Whether its drivers differ in their speed factor."""
    scale: float = 1.0


class Fleet:
    """The scenario's `vehicle_types` and `mixes`."""

    def __init__(self, definitions: list[Element], config: Config) -> None:
        self._config, self._notes = config, config.notes
        self._definitions: dict[str, Element] = {}
        self._choices: dict[str, Choice] = {}
        self.types: dict[str, dict[str, Any]] = {}
        self.mixes: dict[str, dict[str, float]] = {}
        for element in definitions:
            self._register(element)
        for name, element in list(self._definitions.items()):
            self._resolve(name, element, 0)

    def choice(self, vehicle: Element) -> Choice:
        """The type or distribution of a vehicle, trip or flow."""
        return self._resolve(vehicle.get("type", "DEFAULT_VEHTYPE"), vehicle, 0)

    def _register(self, element: Element) -> None:
        self._definitions[element.new_id(self._definitions)] = element
        for member in element.children:
            if member.tag in ("vType", "vTypeDistribution") and not _is_reference(member):
                self._register(member)

    def _definition(self, name: str, user: Element, depth: int) -> Element:
        if depth > DEEPEST_NESTING:
            raise user.error("its vehicle types refer to each other in a circle")
        if name in self._definitions:
            return self._definitions[name]
        if name not in _PREDEFINED:
            raise user.error(unknown("vehicle type", name, self._definitions))
        return Element("vType", {"id": name, "vClass": _PREDEFINED[name]}, user.file, user.line)

    def _resolve(self, name: str, user: Element, depth: int) -> Choice:
        if name not in self._choices:
            element = self._definition(name, user, depth)
            read = self._type if element.tag == "vType" else self._mix
            self._choices[name] = read(name, element, depth)
        return self._choices[name]

    def _type(self, name: str, element: Element, depth: int) -> Choice:
        vtype, option = self._flattened(element, depth), self._config.option
        table = self.types[name] = vehicle_type(vtype, self._config)
        share = min(max(option(_SHARE).number(_SHARE, 0.0), 0.0), 1.0)
        device = Device(share, option(_PERIOD).time(_PERIOD, 0.0)).amended_by(vtype)
        varies, scale = isinstance(table["speed_factor"], dict), vtype.amount("scale", 1.0)
        return Choice(name, {name: 1.0}, (table["class"],), device, varies, scale)

    def _flattened(self, vtype: Element, depth: int) -> Element:
        """A vType with what it inherits, and what its nested law says, as its own attributes."""
        attributes, others = vtype.attributes, []
        if name := vtype.get("refId"):
            base = self._flattened(self._definition(name, vtype, depth), depth + 1)
            attributes, others = base.attributes | attributes, base.children
        for child in vtype.children:
            if child.tag.startswith(_LAW_PREFIX):
                law = {"carFollowModel": child.tag[len(_LAW_PREFIX) :]}
                attributes = attributes | child.attributes | law
            else:
                others.append(child)
        return replace(vtype, attributes=attributes, children=others)

    def _mix(self, name: str, element: Element, depth: int) -> Choice:
        known = {"id", "vTypes", "probabilities", "probability"}
        self._notes.leave_out_rest(element, known, {"vType", element.tag})
        members = []
        for member, weight in self._members(element):
            if (choice := self._resolve(member, element, depth + 1)).scale != 1:
                self._notes.leave_out("scale of a <vType> in a distribution")
            members.append((choice.shares, weight))
        shares = element.shares(members)
        # Mixes share their names with types, and SUMO knows nothing of our built-in ones.
        label = name
        while label in BUILT_IN_TYPES or (label != name and label in self._definitions):
            label += "-mix"
        self.mixes[label] = shares
        classes = tuple(sorted({self.types[member]["class"] for member in shares}))
        varies = any(self._choices[member].varies for member in shares)
        return Choice(label, shares, classes, self._device_of(shares), varies)

    def _device_of(self, shares: dict[str, float]) -> Device:
        devices = [self._choices[member].device for member in shares]
        if len(set(devices)) == 1:
            return devices[0]
        self._notes.replace(
            "the rerouting devices of some types of a distribution by a share of all"
        )
        share = sum(own.share * part for own, part in zip(devices, shares.values(), strict=True))
        return Device(min(share, 1.0), max(devices).period)

    def _members(self, distribution: Element) -> list[tuple[str, float]]:
        names, given = distribution.get("vTypes").split(), distribution.weights("probabilities")
        own = [self._definition(name, distribution, 0).amount("probability", 1) for name in names]
        members = list(zip(names, given + own[len(given) :], strict=False))
        for child in distribution.children:
            if child.tag in ("vType", "vTypeDistribution"):
                name = child.get("refId") if _is_reference(child) else child.text("id")
                members.append((name, child.amount("probability", 1.0)))
        return members


def _is_reference(member: Element) -> bool:
    return bool(member.get("refId")) and not member.get("id")
