"""Quantities as people type them ("120 km/h", "400 ft", "07:30"), read into SI and written back.

A bare number is taken as metres, seconds or m/s². Speeds and flows must carry a unit, because a
bare 120 or 1800 is almost never meant in SI.
"""

import datetime
import math
import numbers
import re
from dataclasses import dataclass

from sliproad.sim.errors import suggest

FOOT = 0.3048
MILE = 1609.344
HOUR = 3600.0
KM_H = 1000.0 / HOUR
VEH_H = 1.0 / HOUR

_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,_]*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_NO_COLON = re.compile(r"(?:([01]\d|2[0-4]|[1-9])\.|(0\d))([0-5]\d)")
"""7.30 or 0730, which as numbers would be seconds."""
_TWELVE_HOURS = re.compile(r"(\d+)(:[\d:.]+)?\s*([ap])\.?m\.?", re.IGNORECASE)


class SI(float):
    """A number that our own code vouches is already in SI units."""


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. `units` maps each spelling to its size in SI."""

    name: str
    example: str
    units: dict[str, float]
    written_in: tuple[str, ...]
    needs_unit: bool = False

    def parse(self, value: object) -> float:
        """The SI value of a number or of text with a unit. Raises ValueError with the cause."""
        if isinstance(value, SI):
            return float(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError(f'expected {self.name}, such as "{self.example}"')
        try:
            number, unit = self._split(value) if isinstance(value, str) else (float(value), "")
        except OverflowError:
            raise ValueError(f"the number is too large for {self.name}") from None
        if not math.isfinite(number):
            raise ValueError(f"{value} is not a finite number")
        if not unit:
            if self.needs_unit and number != 0:
                raise ValueError(f'{value} needs a unit, as in "{value} {self.written_in[0]}"')
            return number
        if unit not in self.units:
            raise ValueError(f'"{value}" is not {self.name}: {self._about(unit)}')
        return number * self.units[unit]

    def write(self, value: float) -> str:
        """Text that parses back to exactly `value`, in the most familiar unit that allows it."""
        for unit in self.written_in:
            number = float(f"{value / self.units[unit]:.8g}")
            if number * self.units[unit] == value:
                return f"{number:.8g} {unit}".strip()
        return f"{float(value)!r} {self.written_in[-1]}".strip()

    def _split(self, text: str) -> tuple[float, str]:
        match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
        if match and "," in match[1]:
            raise ValueError(
                f'the comma in "{text}" could mark decimals or thousands. '
                "Write decimals with a point, and thousands with no mark"
            )
        try:
            if match:
                return float(match[1]), "".join(match[2].split()).lower()
        except ValueError:
            pass
        raise ValueError(f'"{text}" is not {self.name}, such as "{self.example}"')

    def _about(self, unit: str) -> str:
        for other in (LENGTH, DURATION, SPEED, ACCELERATION, FLOW, DENSITY):
            if unit in other.units:
                return f'{unit} measures {other.name}. Write something like "{self.example}"'
        return f"the unit '{unit}' is unknown. {suggest(unit, filter(None, self.units))}"


def _spellings(*groups: tuple[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in groups for spelling in spellings.split()}


LENGTH = Dimension(
    "a length",
    "250 m",
    _spellings(
        ("m metre metres meter meters", 1.0),
        ("km", 1000.0),
        ("ft foot feet", FOOT),
        ("yd", 3 * FOOT),
        ("mi mile miles", MILE),
    ),
    ("m",),
)
DURATION = Dimension(
    "a duration",
    "90 s",
    _spellings(
        ("s sec second seconds", 1.0),
        ("ms", 0.001),
        ("min mins minute minutes", 60.0),
        ("h hr hour hours", HOUR),
    ),
    ("s",),
)
SPEED = Dimension(
    "a speed",
    "100 km/h",
    _spellings(("km/h kph kmh km/hr", KM_H), ("mph mi/h", MILE / HOUR), ("m/s", 1), ("ft/s", FOOT)),
    ("km/h", "mph", "m/s"),
    needs_unit=True,
)
ACCELERATION = Dimension(
    "an acceleration",
    "1.5 m/s2",
    _spellings(("m/s2 m/s² m/s^2", 1.0), ("ft/s2 ft/s² ft/s^2", FOOT)),
    ("m/s2",),
)
POWER = Dimension(
    "a power for each unit of mass",
    "8 kW/t",
    _spellings(("kw/t w/kg", 1.0), ("hp/t", 0.7457)),
    ("kw/t",),
)
JERK = Dimension("a jerk", "2 m/s3", _spellings(("m/s3 m/s³ m/s^3", 1.0)), ("m/s3",))
FLOW = Dimension(
    "a flow",
    "1800 veh/h",
    _spellings(("veh/h veh/hr vph /h", VEH_H), ("veh/min /min", 1 / 60), ("veh/s /s", 1.0)),
    ("veh/h", "veh/s"),
    needs_unit=True,
)
DENSITY = Dimension(
    "a density",
    "150 veh/km",
    _spellings(("veh/km /km", 0.001), ("veh/mi veh/mile /mi", 1 / MILE), ("veh/m /m", 1.0)),
    ("veh/km", "veh/m"),
    needs_unit=True,
)
DIFFUSIVITY = Dimension(
    "an area per time",
    "60 km2/h",
    _spellings(("km2/h km²/h km^2/h", 1e6 / HOUR), ("m2/s m²/s m^2/s", 1.0)),
    ("km2/h", "m2/s"),
    needs_unit=True,
)
SHARE = Dimension("a share", "15%", {"%": 0.01, "": 1.0}, ("%", ""))
FACTOR = Dimension("a factor", "1.1", SHARE.units, ("",))


def parse_time(value: object) -> float:
    """Seconds after midnight, from a clock time ("07:30", "4:30 pm", "25:00") or a duration."""
    if isinstance(value, datetime.time):
        value = value.isoformat()
    if isinstance(value, str) and (match := _TWELVE_HOURS.fullmatch(value.strip())):
        hour, rest = int(match[1]), "0" + (match[2] or ":00")
        if not (1 <= hour <= 12 and _CLOCK.fullmatch(rest)):
            raise ValueError(f'"{value}" is not a time of the 12-hour clock, such as "4:30 pm"')
        return (hour % 12 + (12 if match[3] in "pP" else 0)) * HOUR + parse_time(rest)
    if isinstance(value, str) and ":" in value:
        if not (match := _CLOCK.fullmatch(value.strip())):
            raise ValueError(f'"{value}" is not a time, such as "07:30" or "4:30 pm"')
        return DURATION.parse(f"{match[1]} h") + int(match[2]) * 60 + float(match[3] or 0)
    if isinstance(value, str) and (match := _NO_COLON.fullmatch(value.strip())):
        meant = ":".join(filter(None, match.groups()))
        raise ValueError(f'write "{value}" as "{meant}", or as "{value} s"')
    return DURATION.parse(value)


def clock(seconds: float) -> str:
    """A time as "07:30", or as "07:30:15" where the seconds matter."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{second:02d}" if second else "")


def write_time(seconds: float) -> str:
    """Text that `parse_time` reads back exactly."""
    return clock(seconds) if seconds == round(seconds) else DURATION.write(seconds)
