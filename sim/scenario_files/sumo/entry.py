"""How a vehicle enters and leaves the road: SUMO's depart and arrival attributes."""

import math
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from sliproad.sim import units
from sliproad.sim.errors import suggest
from sliproad.sim.scenario.fields import MOST_LANES, TOP_SPEED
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
_UNSTATED = {"departLane": "best", "departSpeed": "traffic"}
_WITHOUT_COUNTERPART = {"departPos": ("free", "splitFront"), "departSpeed": ("random",)}
_LEAST_FACTOR, _SELDOM_BELOW, _TOP_FACTOR = 0.05, 0.5, 10.0

_Links = list[dict[str, Any]]
_speed_of = lru_cache(maxsize=1024)(units.SPEED.parse)


def entry_and_exit(vehicle: Element, way: Way, varies: bool, network: SumoNet) -> dict[str, Any]:
    """The keys of a journey for its two ends. SUMO 1.28 defaults to best_prob and avg.

    `varies` is whether its drivers differ in their speed factor.
    """
    first, last = ([network.links[route[end]] for route in way.routes] for end in (0, -1))
    notes = network.notes

    def read(attribute: str, number: Callable[..., Any], links: _Links) -> Any:
        """A word or a number, on the vehicle or else in the option for its default."""
        element, key = vehicle, attribute
        if not vehicle.get(key):
            element = network.config.option(key := f"default.{key.lower()}")
        if not element.get(key):
            return _UNSTATED.get(attribute)
        if element.get(key)[0].isalpha():
            return _word(element, key, attribute, notes)
        return number(element, key, links, notes)

    keys = {
        "entry_lane": read("departLane", _lane, first),
        "entry_speed": read("departSpeed", _speed, first),
        "entry_position": (start := read("departPos", _position, first)),
    }
    end = read("arrivalPos", _position, last)
    if vehicle.get("arrivalPos") in ("center", "random"):
        end = _share_of_last_link(vehicle, notes) * min(link["length"] for link in last)
    if min(map(len, way.routes)) == 1 and isinstance(start, float) and isinstance(end, float):
        end = notes.clip("arrivalPos before departPos", end, start, math.inf)
    keys["exit_position"] = end
    if vehicle.get("speedFactor"):
        factor = vehicle.amount("speedFactor")
        keys["speed_factor"] = notes.clip("speedFactor", factor, _LEAST_FACTOR, _TOP_FACTOR)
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


def _word(element: Element, key: str, attribute: str, notes: Notes) -> str | None:
    word, words = element.get(key), _WORDS[attribute]
    if word not in words:
        raise element.invalid(key, f"is neither a number nor a known word. {suggest(word, words)}")
    if word in _WITHOUT_COUNTERPART.get(attribute, ()):
        notes.leave_out(f'{attribute}="{word}"')
    return words[word]


def _lane(element: Element, key: str, links: _Links, _: Notes) -> int:
    lanes = min(len(link["lanes"]) for link in links)
    if lanes < MOST_LANES and element.count(key) >= lanes:
        raise element.invalid(key, f"is not a lane of the first edge, which has 0 to {lanes - 1}")
    return min(element.count(key), lanes - 1)


def _speed(element: Element, key: str, _: _Links, notes: Notes) -> str:
    return write_speed(notes.clip("departSpeed", element.amount(key), 0, TOP_SPEED))


def _position(vehicle: Element, key: str, links: _Links, notes: Notes) -> float | None:
    position, lengths = vehicle.number(key), {link["length"] for link in links}
    length: float = min(lengths)
    if len(lengths) > 1 and not 0 <= position <= length:
        notes.leave_out(f"{key} from the end of routes that differ")
        return None
    return vehicle.along(key, length)
