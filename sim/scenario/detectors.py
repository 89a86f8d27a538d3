"""Detectors that watch more than a point: an area of road, or the way from one line to another."""

from typing import Annotated

from pydantic import Field

from sliproad.sim.scenario.fields import Distance, Interval, LaneIndex, Table


class Across(Table):
    """Some lanes of a link."""

    link: str
    lanes: Annotated[list[LaneIndex], Field(min_length=1)] | None = None
    """By default every lane."""


class AreaStretch(Across):
    """A part of an area detector."""

    from_position: Distance = Field(0.0, alias="from")
    to_position: Distance | None = Field(None, alias="to")
    """By default the link's end."""


class SectionLine(Across):
    """An entry or an exit of a section detector."""

    position: Distance


class AreaDetector(Table):
    """Measures the vehicles, their speed and their queue on stretches of road."""

    stretches: Annotated[list[AreaStretch], Field(min_length=1)]
    """In the order of driving, if a queue may reach from one to the next."""
    interval: Interval | None = None
    """By default the interval of the other tables."""


class SectionDetector(Table):
    """Times every vehicle from one of its entries to one of its exits."""

    entries: Annotated[list[SectionLine], Field(min_length=1)]
    exits: Annotated[list[SectionLine], Field(min_length=1)]
    interval: Interval | None = None
    """By default the interval of the other tables."""
