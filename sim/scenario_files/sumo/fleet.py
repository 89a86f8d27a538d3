"""Vehicle types, their distributions and their rerouting devices, in whatever order defined."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

from sliproad.sim import units
from sliproad.sim.errors import unknown
from sliproad.sim.scenario.fields import TOP_SPEED
from sliproad.sim.scenario.vehicles import BUILT_IN_TYPES, KERB_BIAS, SPREAD_FLOORS, VehicleType
from sliproad.sim.scenario_files.sumo.classes import CLASSES, Defaults, class_name
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.element import Element, as_number
from sliproad.sim.scenario_files.sumo.notes import Notes
from sliproad.sim.scenario_files.sumo.xml_files import DEEPEST_NESTING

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
_SAME_LAW = {"IDM": "idm"} | dict.fromkeys(
    ("Krauss", "KraussOrig1", "KraussPS", "KraussX"), "krauss"
)
_LAWS = {
    **_SAME_LAW,
    **dict.fromkeys(("IDMM", "EIDM"), "idm"),
    **dict.fromkeys(("ACC", "CACC", "CC", "Rail"), "idm+"),
    **dict.fromkeys(
        ("Wiedemann", "W99", "PWagner2009", "BKerner", "SmartSK", "Daniel1", "NaSch"), "krauss"
    ),
}
_KNOWN = {
    *("id", "refId", "vClass", "probability", "scale", "length", "minGap", "maxSpeed"),
    *("desiredMaxSpeed", "speedFactor", "speedDev", "carFollowModel", "accel", "decel"),
    *("emergencyDecel", "tau", "sigma", "delta", "laneChangeModel", "lcCooperative"),
    *("lcKeepRight", "lcSpeedGain", "lcStrategic", "lcAssertive", "lcOvertakeRight"),
    *("startupDelay", "jmTimegapMinor", "impatience"),
}
_NORMAL = re.compile(r"(normc?)\s*\((.*)\)")
_USUAL_FACTORS = (0.2, 2.0)
_TOP_FACTOR = 10.0
_TOP_RATE = 100.0
# SUMO's norm() has no cut-off, and a spread needs one. This one touches 6 drivers in 100,000.
_DEVIATIONS_KEPT = 4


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
        for member in element.each("vType", "vTypeDistribution"):
            if not _is_reference(member):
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
        table = self.types[name] = _vehicle_type(vtype, self._config)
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
        for child in distribution.each("vType", "vTypeDistribution"):
            name = child.get("refId") if _is_reference(child) else child.text("id")
            members.append((name, child.amount("probability", 1.0)))
        return members


def _is_reference(member: Element) -> bool:
    return bool(member.get("refId")) and not member.get("id")


def _vehicle_type(vtype: Element, config: Config) -> dict[str, Any]:
    """Every car-following field is given, so that none comes from a built-in type."""
    config.notes.leave_out_rest(vtype, _KNOWN)
    vehicle_class = class_name(vtype.get("vClass", "passenger"))
    usual = vtype.find("vehicle class", vehicle_class, CLASSES)

    def within(key: str, default: float, low: float, high: float) -> float:
        return config.notes.clip(f"{key} of <vType>", vtype.amount(key, default), low, high)

    floor = SPREAD_FLOORS
    decel = within("decel", usual.decel, floor["deceleration"], _TOP_RATE)
    emergency = max(decel, _usual_emergency_decel(config, usual), 0.5)
    factor = _speed_factor(vtype, usual, config)
    impatience = -math.inf if vtype.get("impatience") == "off" else vtype.number("impatience", 0.0)
    table: dict[str, Any] = {
        "class": vehicle_class,
        "law": _law(vtype, config),
        "caution": 0,  # SUMO's drivers take any gap in which they can get clear
        "gap_margin": within("jmTimegapMinor", 1.0, 0, 30),
        "impatience": config.notes.clip("impatience of <vType>", impatience, 0, 1),
        "start_delay": config.notes.clip("startupDelay", vtype.time("startupDelay", 0.0), 0, 10),
        "length": within("length", usual.length, floor["length"], 500),
        "max_speed": _max_speed(vtype, vehicle_class, factor, config.notes),
        "speed_factor": factor if "sd" in factor else factor["mean"],
        "acceleration": within("accel", usual.accel, floor["acceleration"], _TOP_RATE),
        "deceleration": decel,
        "emergency_deceleration": within("emergencyDecel", emergency, max(decel, 0.5), _TOP_RATE),
        "time_gap": within("tau", 1.0, floor["time_gap"], 10),
        "min_gap": within("minGap", usual.min_gap, floor["min_gap"], 500),
    }
    if table["law"] == "krauss":
        table["imperfection"] = within("sigma", usual.sigma, 0, 1)
    else:
        table["exponent"] = within("delta", 4.0, 1, 100)
    return table | _lane_changing(vtype, config)


def _law(vtype: Element, config: Config) -> str:
    holder, key = vtype, "carFollowModel"
    if not vtype.get(key):
        holder = config.option(key := "default.carfollowmodel")
    law = holder.find("car-following model", model := holder.get(key, "Krauss"), _LAWS)
    if model not in _SAME_LAW:
        config.notes.replace(f"the car-following model {model} by {law}")
    return law


def _usual_emergency_decel(config: Config, usual: Defaults) -> float:
    option = config.option(key := "default.emergencydecel")
    if option.get(key, "default") == "default":
        return usual.emergency_decel
    return 0.0 if option.get(key) == "decel" else option.amount(key)


def _speed_factor(vtype: Element, usual: Defaults, config: Config) -> dict[str, float]:
    """The spread of the speed factor. It has only a mean if drivers do not differ."""
    cut_offs: list[float] = []
    if normal := _NORMAL.fullmatch(vtype.get("speedFactor")):
        parsed = [as_number(word) for word in normal[2].split(",")]
        numbers = [number for number in parsed if number is not None]
        if len(numbers) != len(parsed) or not 2 <= len(numbers) <= 4:
            raise vtype.invalid("speedFactor", "is not norm(mean,dev) or normc(mean,dev,min,max)")
        mean, sd, *cut_offs = numbers
        if min(mean, sd) < 0 or cut_offs != sorted(cut_offs):
            raise vtype.invalid("speedFactor", "has a negative value, or a min above its max")
    else:
        mean = vtype.amount("speedFactor", 1.0)
        sd = config.option("default.speeddev").number("default.speeddev", -1.0)
        sd = usual.speed_dev if sd < 0 else sd
        if _USUAL_FACTORS[0] < mean < _USUAL_FACTORS[1]:
            cut_offs = list(_USUAL_FACTORS)
    floor = SPREAD_FLOORS["speed_factor"]
    mean = config.notes.clip("speedFactor of <vType>", mean, floor, _TOP_FACTOR)
    sd = config.notes.clip("speedDev of <vType>", vtype.amount("speedDev", sd), 0, _TOP_FACTOR)
    if sd == 0:
        return {"mean": mean}
    wide = [mean - _DEVIATIONS_KEPT * sd, mean + _DEVIATIONS_KEPT * sd]
    low, high = (min(max(x, floor), _TOP_FACTOR) for x in cut_offs + wide[len(cut_offs) :])
    return {"mean": mean, "sd": sd, "min": low, "max": high} if low < high else {"mean": low}


def _max_speed(
    vtype: Element, vehicle_class: str, factor: dict[str, float], notes: Notes
) -> str | dict[str, str]:
    """SUMO caps speed at maxSpeed, and at desiredMaxSpeed times the driver's speed factor."""
    usual = CLASSES[vehicle_class]
    top = vtype.amount("maxSpeed", usual.max_speed)
    desired = usual.desired_max_speed
    if vehicle_class == "bicycle" and vtype.get("maxSpeed"):
        desired = max(desired, top)
    desired = vtype.amount("desiredMaxSpeed", desired)
    floor = SPREAD_FLOORS["max_speed"]
    top = notes.clip("maxSpeed of <vType>", top, floor, TOP_SPEED)
    speeds = {key: min(max(desired * value, floor), top) for key, value in factor.items()}
    if speeds["mean"] == top or speeds.get("min") == speeds.get("max"):
        return units.SPEED.write(speeds["mean"])
    return {key: units.SPEED.write(speed) for key, speed in speeds.items()}


def _lane_changing(vtype: Element, config: Config) -> dict[str, float]:
    """SUMO's eagerness factors, applied to our defaults. The models differ, so this is loose."""
    if vtype.get("laneChangeModel", "default") not in ("default", "LC2013"):
        config.notes.replace(f"the lane-change model {vtype.get('laneChangeModel')} by LMRS")
    passing = vtype.number("lcOvertakeRight", 0.0) + config.flag("lanechange.overtake-right")
    table = {"kerb_passing": min(max(passing, 0.0), 1.0)}
    if passing >= 1:  # they keep to the kerb all the same
        table["kerb_bias"] = KERB_BIAS

    def scale(field: str, by: float, low: float, high: float) -> None:
        if by != 1:
            usual = KERB_BIAS if field == "kerb_bias" else VehicleType.model_fields[field].default
            table[field] = round(min(max(usual * by, low), high), 6)

    if vtype.get("lcCooperative"):
        table["cooperation"] = min(max(vtype.number("lcCooperative"), 0.0), 1.0)
    reluctance = 1 / max(vtype.number("lcSpeedGain", 1.0), 0.01)
    scale("change_threshold", reluctance, 0, _TOP_RATE)
    scale("kerb_bias", vtype.number("lcKeepRight", 1.0) * reluctance, 0, _TOP_RATE)
    if (strategic := vtype.number("lcStrategic", 1.0)) < 0:
        config.notes.leave_out("negative lcStrategic of <vType>")
    scale("route_look_ahead", 1 + math.log10(max(strategic, 1)), 5, 600)
    scale("accepted_time_gap", max(vtype.number("lcAssertive", 1.0), 0.01) ** -0.5, 0.05, 1)
    return table
