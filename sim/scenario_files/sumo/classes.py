"""SUMO's vehicle classes: their defaults, as SUMO 1.28 reports them, and lists of them."""

from dataclasses import dataclass, replace
from typing import Any

from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.units import KM_H

IGNORING = "ignoring"
"""The class that no lane can keep out."""


@dataclass(frozen=True)
class Defaults:
    """What a vType of one class has where it is silent, in SI units."""

    length: float = 5.0
    min_gap: float = 2.5
    max_speed: float = 200 * KM_H
    accel: float = 2.6
    decel: float = 4.5
    emergency_decel: float = 9.0
    speed_dev: float = 0.1
    sigma: float = 0.5
    desired_max_speed: float = 10_000 * KM_H


_CAR = Defaults()
_UNIFORM = Defaults(speed_dev=0.0)
_WALKER = Defaults(0.215, 0.25, 37.58 * KM_H, 1.5, 2.0, 5.0, desired_max_speed=5 * KM_H)
_BICYCLE = Defaults(1.6, 0.5, 50 * KM_H, 1.2, 3.0, 7.0, desired_max_speed=20 * KM_H)

CLASSES = {
    **dict.fromkeys(("passenger", "private", "vip", "hov", "evehicle", "custom1", "custom2"), _CAR),
    **dict.fromkeys((IGNORING, "authority", "army", "cable_car"), _UNIFORM),
    "taxi": Defaults(speed_dev=0.05),
    "emergency": replace(_UNIFORM, length=6.5),
    "delivery": Defaults(length=6.5, speed_dev=0.05),
    "truck": Defaults(7.1, 2.5, 130 * KM_H, 1.3, 4.0, 7.0, 0.05),
    "trailer": Defaults(16.5, 2.5, 130 * KM_H, 1.1, 4.0, 7.0, 0.05),
    "bus": Defaults(12.0, 2.5, 100 * KM_H, 1.2, 4.0, 7.0, 0.0),
    "coach": Defaults(14.0, 2.5, 100 * KM_H, 2.0, 4.0, 7.0, 0.05),
    "motorcycle": Defaults(2.2, 2.5, 200 * KM_H, 6.0, 10.0, 10.0),
    "moped": Defaults(2.1, 2.5, 60 * KM_H, 1.1, 7.0, 10.0),
    "bicycle": _BICYCLE,
    "scooter": replace(_BICYCLE, length=1.2, max_speed=25 * KM_H),
    "pedestrian": _WALKER,
    "wheelchair": replace(_WALKER, length=1.2, min_gap=0.5, max_speed=30 * KM_H),
    "tram": Defaults(22.0, 2.5, 80 * KM_H, 1.0, 3.0, 7.0, 0.0, 0.0),
    "rail_urban": Defaults(109.5, 5.0, 100 * KM_H, 1.0, 3.0, 7.0, 0.0, 0.0),
    "subway": Defaults(109.5, 5.0, 100 * KM_H, speed_dev=0.0),
    "rail": Defaults(135.0, 5.0, 160 * KM_H, 0.25, 1.3, 5.0, 0.0, 0.0),
    "rail_electric": Defaults(200.0, 5.0, 220 * KM_H, 0.5, 1.3, 5.0, 0.0, 0.0),
    "rail_fast": Defaults(200.0, 5.0, 330 * KM_H, 0.5, 1.3, 5.0, 0.0, 0.0),
    "ship": Defaults(17.0, 2.5, 4.1237, 0.1, 0.15, 1.0, 0.1, 0.0),
    "container": replace(_UNIFORM, length=6.096),
    "aircraft": replace(_UNIFORM, length=72.7),
    "drone": replace(_UNIFORM, length=0.5),
}

_FORMER_NAMES = {
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "public_transport": "bus",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}


def class_name(word: str) -> str:
    """The present name of a class."""
    return _FORMER_NAMES.get(word, word)


def only_classes(element: Element, key: str, always: list[str]) -> list[str] | None:
    """The classes that an attribute admits, with those `always` admitted. None stands for all."""
    words = element.get(key).split()
    if not words or "all" in words:
        return None
    return list(dict.fromkeys([*map(class_name, words), *always]))


def permissions(element: Element, always: list[str]) -> dict[str, Any]:
    """The `allow` or `deny` of a lane or connection. As in SUMO, `allow` wins if both are given."""
    if element.get("allow"):
        allowed = only_classes(element, "allow", always)
        return {} if allowed is None else {"allow": allowed}
    denied = only_classes(element, "disallow", [])
    if denied is None:
        return {"allow": list(always)} if element.get("disallow") else {}
    return {"deny": [name for name in denied if name != IGNORING]}


def classes_named(links: dict[str, Any], connections: list[dict[str, Any]]) -> set[str]:
    """Every class that some links and connections have a rule for."""
    tables = [*links.values(), *connections]
    for link in links.values():
        tables += link["lanes"] if isinstance(link.get("lanes"), list) else []
    rules = ("allow", "deny", "change_to_kerb", "change_to_median", "class_speed_limits")
    return {name for table in tables for rule in rules for name in table.get(rule) or ()}


def admits(table: dict[str, Any], vehicle_class: str) -> bool:
    """Whether a lane or connection with these permissions is open to a class."""
    allowed = "allow" not in table or vehicle_class in table["allow"]
    return allowed and vehicle_class not in table.get("deny", ())
