"""How a vehicle enters and leaves the road: SUMO's depart and arrival attributes."""

import math
import zlib
from functools import lru_cache
from typing import Any

from sliproad.sim import units
from sliproad.sim.errors import suggest
from sliproad.sim.scenario.fields import MOST_LANES, TOP_SPEED
from sliproad.sim.scenario_files.sumo.config import Config
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.network import SumoNet, write_speed
from sliproad.sim.scenario_files.sumo.notes import Notes
from sliproad.sim.scenario_files.sumo.routes import Way

# For each attribute, what SUMO's words become. None stands for our default.
_WORDS: dict[str, dict[str, str | None]] = {
    "departLane": {
        "first": "kerb",
        "free": "free",
        "allowed": "free",
        "best": "best",
        "best_prob": "best",
        "random": "random",
    },
    "departPos": {
        **dict.fromkeys(("random", "random_free", "random_location"), "random"),
        **dict.fromkeys(("base", "free", "stop", "splitFront")),
        "last": "last",
    },
    "departSpeed": {
        **dict.fromkeys(("max", "avg", "last", "random"), "traffic"),
        **dict.fromkeys(("desired", "speedLimit"), "desired"),
    },
    "arrivalPos": dict.fromkeys(("max", "random", "center")),
}
_WITHOUT_COUNTERPART = {
    "departPos": ("free", "splitFront"),
    "departSpeed": ("random",),
}
_LEAST_FACTOR, _SELDOM_BELOW, _TOP_FACTOR = 0.05, 0.5, 10.0

_speed_of = lru_cache(maxsize=1024)(units.SPEED.parse)


def entry_and_exit(
    vehicle: Element, way: Way, varies: bool, network: SumoNet, config: Config
) -> dict[str, Any]:
    """The keys of a journey for its two ends. SUMO 1.28 defaults to best_prob and avg.

    `varies` is whether its drivers differ in their speed factor.
    """
    first = [network.links[name] for name in way.first_links]
    last = [network.links[name] for name in way.last_links]
    keys: dict[str, Any] = {
        "entry_lane": _lane(*_given(vehicle, "departLane", config), first, config.notes),
        "entry_speed": _speed(*_given(vehicle, "departSpeed", config), config.notes),
        "entry_position": _position(vehicle, "departPos", first, config.notes),
        "exit_position": _position(vehicle, "arrivalPos", last, config.notes),
    }
    if vehicle.get("arrivalPos") in ("center", "random"):
        keys["exit_position"] = _share_of_last_link(vehicle, config.notes) * min(
            k["length"] for k in last
        )
    start, end = keys["entry_position"], keys["exit_position"]
    if way.is_one_link and isinstance(start, float) and isinstance(end, float):
        keys["exit_position"] = config.notes.clip(
            "arrivalPos before departPos", end, start, math.inf
        )
    if vehicle.get("speedFactor"):
        factor = vehicle.amount("speedFactor")
        keys["speed_factor"] = config.notes.clip("speedFactor", factor, _LEAST_FACTOR, _TOP_FACTOR)
    elif (speed := keys["entry_speed"]) not in ("traffic", "desired"):
        # SUMO gives a driver whatever speed factor the departure speed takes.
        factor = _speed_of(speed) / max(_speed_of(link["speed_limit"]) for link in first)
        if factor > _SELDOM_BELOW:
            keys["min_speed_factor"] = round(min(factor, _TOP_FACTOR), 6) if varies else None
    return {key: value for key, value in keys.items() if value is not None}


def _share_of_last_link(vehicle: Element, notes: Notes) -> float:
    if vehicle.get("arrivalPos") == "center":
        return 0.5
    if vehicle.tag == "flow":
        notes.replace('arrivalPos="random" of a flow by "center"')
        return 0.5
    return zlib.crc32(vehicle.get("id").encode(errors="replace")) % 1024 / 1024


def _given(vehicle: Element, key: str, config: Config) -> tuple[Element, str]:
    """Where an attribute is to be read: on the vehicle, or in the option for its default."""
    if vehicle.get(key):
        return vehicle, key
    return config.option(option := f"default.{key.lower()}"), option


def _word(element: Element, key: str, attribute: str, notes: Notes) -> str | None:
    word, words = element.get(key), _WORDS[attribute]
    if word not in words:
        raise element.invalid(key, f"is neither a number nor a known word. {suggest(word, words)}")
    if word in _WITHOUT_COUNTERPART.get(attribute, ()):
        notes.leave_out(f'{attribute}="{word}"')
    return words[word]


def _lane(
    element: Element, key: str, links: list[dict[str, Any]], notes: Notes
) -> int | str | None:
    if not element.get(key):
        return "best"
    if element.get(key)[0].isalpha():
        return _word(element, key, "departLane", notes)
    lanes = min(len(link["lanes"]) for link in links)
    if lanes < MOST_LANES and element.count(key) >= lanes:
        raise element.invalid(key, f"is not a lane of the first edge, which has 0 to {lanes - 1}")
    return min(element.count(key), lanes - 1)


def _speed(element: Element, key: str, notes: Notes) -> str | None:
    if not element.get(key):
        return "traffic"
    if element.get(key)[0].isalpha():
        return _word(element, key, "departSpeed", notes)
    return write_speed(notes.clip("departSpeed", element.amount(key), 0, TOP_SPEED))


def _position(
    vehicle: Element, key: str, links: list[dict[str, Any]], notes: Notes
) -> float | str | None:
    if not vehicle.get(key):
        return None
    if vehicle.get(key)[0].isalpha():
        return _word(vehicle, key, key, notes)
    position, lengths = vehicle.number(key), {link["length"] for link in links}
    length: float = min(lengths)
    if len(lengths) > 1 and not 0 <= position <= length:
        notes.leave_out(f"{key} from the end of routes that differ")
        return None
    return vehicle.along(key, length)
