"""Plate cameras, what they record, and the drivers who come back on other days."""

import datetime
import re
import string
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, model_validator

from sliproad.sim import units
from sliproad.sim.scenario.fields import Distance, Duration, Share, Table, Time, quantity

_LONGEST_PLATE = 16
_PLACE = re.compile(r"\[((?:[A-Z]-[A-Z]|[0-9]-[0-9]|[A-Z0-9])+)\]|([A-Z])|([0-9])")
_RULE = re.compile(r"all|digits|letters|(first|last) [1-9][0-9]?")


def alphabets(pattern: str) -> list[str]:
    """The characters that may stand in each place of a plate."""
    text = pattern.upper()
    if stray := _PLACE.sub("", text).strip(" -·."):
        raise ValueError(
            f"'{stray[0]}' cannot stand here. Write a plate such as \"AB12 CDE\", with a choice "
            "of characters in brackets: [A-H]"
        )
    places = []
    for listed, letter, _ in _PLACE.findall(text):
        spans = re.findall(r"(\w)(?:-(\w))?", listed or ("A-Z" if letter else "0-9"))
        if backwards := [f"{low}-{high}" for low, high in spans if high and high < low]:
            raise ValueError(f"the range {backwards[0]} runs backwards")
        codes = {n for low, high in spans for n in range(ord(low), ord(high or low) + 1)}
        places.append("".join(map(chr, sorted(codes))))
    if not 1 <= len(places) <= _LONGEST_PLATE:
        raise ValueError(f"a plate has 1 to {_LONGEST_PLATE} characters, not {len(places)}")
    return places


def kept_places(keep: str | list[int], pattern: str) -> list[int]:
    """Which places of a plate are recorded, counted from 0."""
    places = alphabets(pattern)
    numbers = list(range(len(places)))
    if keep == "all":
        return numbers
    if keep in ("digits", "letters"):
        wanted = set(string.digits if keep == "digits" else string.ascii_uppercase)
        if kept := [n for n in numbers if set(places[n]) <= wanted]:
            return kept
        raise ValueError(f"plates like '{pattern}' have no {keep} to keep")
    needed = int(keep.split()[1]) if isinstance(keep, str) else max(keep)
    if needed > len(places):
        raise ValueError(f"plates like '{pattern}' have only {len(places)} characters to keep")
    if isinstance(keep, list):
        return sorted({place - 1 for place in keep})
    return numbers[:needed] if keep.startswith("first") else numbers[-needed:]


def _keep(given: object) -> str | list[int]:
    if isinstance(given, str) and _RULE.fullmatch(rule := " ".join(given.lower().split())):
        return rule
    if isinstance(given, list) and given and all(type(n) is int and n > 0 for n in given):
        return given
    raise ValueError(
        f'{given!r} is not a choice here. Write "all", "digits", "letters", "first 3", "last 4", '
        "or places counted from 1: [3, 4, 5]"
    )


def _pattern(given: str) -> str:
    alphabets(given)
    return given


def _date(given: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"'{given}' is not a date such as 2025-06-30") from None


class Recording(Table):
    """How plates are recorded. By default every one is, whole and without a fault."""

    read_rate: Share = 1.0
    """Of the vehicles that pass, those that are recorded."""
    misread_rate: Share = 0.0
    """Of the plates recorded, those with one wrong character."""
    confusable_share: Share = 0.8
    """Of the misreads, those that swap look-alikes such as 0 and O, if the plate has any."""
    double_read_rate: Share = 0.0
    """Of the vehicles recorded, those that are recorded again within two seconds."""
    keep: Annotated[
        str | list[int], PlainValidator(_keep, json_schema_input_type=str | list[int])
    ] = "all"
    """`all`, `digits`, `letters`, `first 3`, `last 4`, or a list of places counted from 1."""
    hash: bool = False
    """Whether a hash stands in place of the characters kept."""
    stamp_interval: Annotated[float, quantity(units.DURATION, 1, units.HOUR)] = 1.0
    """A plate has the time of the last stamp. A surveyor makes one about every 5 minutes."""
    begin: Time | None = None
    end: Time | None = None
    """The survey's hours. By default the whole run."""

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.begin is not None and self.end is not None and self.end <= self.begin:
            raise ValueError("end is not after begin")
        return self


class Plates(Recording):
    """The plates that vehicles carry, and the defaults of every camera."""

    pattern: Annotated[str, AfterValidator(_pattern)] = "AB12 CDE"
    """A letter stands for any letter, a digit for any digit, and `[A-HK]` for one of those."""
    date: Annotated[datetime.date, BeforeValidator(_date)] = datetime.date(2025, 6, 2)
    """Of a single run's sightings, and by default the first of a survey over several days."""

    @model_validator(mode="after")
    def _has_something_to_keep(self) -> Self:
        kept_places(self.keep, self.pattern)
        return self


class Camera(Recording):
    """A plate camera, or a surveyor, who sees every lane of a link."""

    link: str
    """A link or a place."""
    position: Distance | None = None
    """By default half way along."""


class Population(Table):
    """Who drives on each day of a survey. The defaults give the recurrence measured in York."""

    regulars: Share = 0.6
    """Of a day's vehicles, those with a habitual journey and time. The others come only once."""
    usual_days: Annotated[float, quantity(units.SHARE, 0.05, 1)] = 0.9
    """Of the days of the week, those on which a regular is in the habit of driving."""
    attendance: Annotated[float, quantity(units.SHARE, 0.05, 1)] = 0.73
    """The chance of driving on such a day, in a week when the regular is not away."""
    weeks_away: Annotated[float, quantity(units.SHARE, 0, 0.95)] = 0.11
    """The chance of not driving at all in a given week."""
    turnover: Share = 0.02
    """Of the regulars, those replaced by new ones from one weekday to the next."""
    departure_sd: Duration = 300.0
    """Of a regular's departure about the habitual time, where the flow is at its mean."""
