"""An XML element that knows where it stands, and reads its attributes as SUMO spells them."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from sliproad.sim.errors import InputError, unknown

Item = TypeVar("Item")

_CLOCK_UNITS = (1, 60, 3600, 86400)
_TRUE = ("true", "1", "yes", "on", "x", "t")
_FALSE = ("false", "0", "no", "off", "-", "f")


def as_number(text: str) -> float | None:
    """The finite number that `text` spells, if it spells one."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in text else None


@dataclass(slots=True, eq=False)
class Element:
    """A getter without a `default` requires its attribute. An empty attribute is an absent one."""

    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    children: list["Element"] = field(default_factory=list)
    content: str = ""

    def error(self, cause: str) -> InputError:
        """The error to raise for a fault in this element."""
        name = f" '{self.get('id'):.80}'" if self.get("id") else ""
        stop = "" if cause.endswith((".", "?")) else "."
        return InputError(f"{self.file}: line {self.line}: {self.tag}{name}: {cause}{stop}")

    def invalid(self, key: str, fault: str) -> InputError:
        """The error to raise for a fault in one attribute."""
        return self.error(f'{key}="{self.get(key):.80}" {fault}')

    def each(self, *tags: str) -> Iterator["Element"]:
        """The children with any of these tags."""
        return (child for child in self.children if child.tag in tags)

    def parameters(self) -> "Element":
        """Its `<param>` children, as the attributes of one element."""
        given = {param.get("key"): param.get("value") for param in self.each("param")}
        return Element(f"param of {self.tag}", given, self.file, self.line)

    def get(self, key: str, default: str = "") -> str:
        """An attribute that may be absent."""
        return self.attributes.get(key, "").strip() or default

    def text(self, key: str) -> str:
        """An attribute that must be there."""
        if value := self.get(key):
            return value
        raise self.error(f"the attribute '{key}' is missing")

    def number(self, key: str, default: float | None = None) -> float:
        """A number of either sign."""
        if default is not None and not self.get(key):
            return default
        if (number := as_number(self.text(key))) is None:
            hint = ". Write decimals with a point" if "," in self.get(key) else ""
            raise self.invalid(key, f"is not a number{hint}")
        return number

    def amount(self, key: str, default: float | None = None) -> float:
        """A number that is not negative."""
        if (number := self.number(key, default)) < 0:
            raise self.invalid(key, "is negative")
        return number

    def count(self, key: str, default: int | None = None) -> int:
        """A whole number that is not negative."""
        if not (number := float(self.amount(key, default))).is_integer():
            raise self.invalid(key, "is not a whole number")
        return int(number)

    def time(self, key: str, default: float | None = None, *, signed: bool = False) -> float:
        """Seconds, from a number, H:M:S or D:H:M:S."""
        if ":" not in (text := self.get(key)):
            seconds = self.number(key, default)
        else:
            parts = [as_number(part) for part in reversed(text.removeprefix("-").split(":"))]
            if len(parts) not in (3, 4) or any(part is None or part < 0 for part in parts):
                raise self.invalid(key, "is not a time. Write seconds, H:M:S or D:H:M:S")
            seconds = sum((p or 0) * unit for p, unit in zip(parts, _CLOCK_UNITS, strict=False))
            seconds *= -1 if text.startswith("-") else 1
        if not math.isfinite(seconds):
            raise self.invalid(key, "is too large")
        if seconds < 0 and not signed:
            raise self.invalid(key, "is negative")
        return seconds

    def along(self, key: str, length: float, default: float | None = None) -> float:
        """A position on a lane of this length. A negative one counts from its end."""
        position = self.number(key, default)
        return min(max(round(position + length, 6), 0.0) if position < 0 else position, length)

    def flag(self, key: str) -> bool:
        """A switch that is off unless given."""
        if (word := self.get(key, "false").lower()) not in _TRUE + _FALSE:
            raise self.invalid(key, "is neither true nor false")
        return word in _TRUE

    def weights(self, key: str) -> list[float]:
        """A list of numbers that are not negative."""
        numbers = [as_number(word) for word in self.get(key).split()]
        if any(number is None or number < 0 for number in numbers):
            raise self.invalid(key, "is not a list of numbers from 0 upwards")
        return [number or 0.0 for number in numbers]

    def points(self, key: str) -> list[list[float]]:
        """A line on the map, without heights."""
        try:
            pairs = (point.split(",")[:2] for point in self.get(key).split())
            points = [[float(x), float(y)] for x, y in pairs]
            if all(math.isfinite(x + y) for x, y in points):
                return points
        except ValueError:
            pass
        raise self.invalid(key, "is not a list of x,y points")

    def find(self, kind: str, name: str, known: Mapping[str, Item]) -> Item:
        """What a name in this element refers to."""
        if name not in known:
            raise self.error(unknown(kind, name[:200], known))
        return known[name]

    def new_id(self, *taken: Container[str]) -> str:
        """The element's id, which no other of its kind may have."""
        name = self.text("id")
        if any(name in names for names in taken):
            raise self.error("this id is used twice")
        return name

    def shares(self, members: list[tuple[dict[str, float], float]]) -> dict[str, float]:
        """What a distribution can draw, from each member's own shares and its weight."""
        weights: dict[str, float] = defaultdict(float)
        for shares, weight in members:
            for name, share in shares.items():
                weights[name] += weight * share
        if not 0 < (total := sum(weights.values())) < math.inf:
            raise self.error("it has no member with a usable probability above 0")
        return {name: weight / total for name, weight in weights.items() if weight > 0}
