"""What the layouts of a freeway and of a street share: the tables, and the plan of lanes.

Lanes are numbered from the kerb, so a lane's number changes when one is gained or lost on that
side. Its number less the stretch's `shift` stays the same for as long as the lane lasts.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.compass import on_map
from sliproad.sim.scenario.corridor import Corridor, LoopStation, Segment
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario


class Drawing:
    """The tables of the general form, as they are filled in."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.kerb_side = -1j if scenario.drive_on == "right" else 1j
        """Multiplies a direction of travel into the direction of the kerb."""
        self.tables: dict[str, Document] = {}
        self.connections: list[Document] = []

    def add(self, table: str, name: str, entry: Any) -> None:
        """Add an entry that has a name of its own."""
        if name in self.tables.setdefault(table, {}):
            cause = f"two of its {table} would be called '{name}'. Rename a junction or a stop."
            raise self.scenario.error("corridor", cause)
        self.tables[table][name] = entry

    def node(self, name: str, point: complex, **more: Any) -> str:
        """Add a node, and return its name."""
        self.add("nodes", name, dict(zip("xy", on_map(point), strict=True)) | more)
        return name

    def connect(self, source: str, from_lane: int, target: str, to_lane: int, **more: Any) -> None:
        """Lead one lane into another."""
        self.connections.append(
            {"from": source, "from_lane": from_lane, "to": target, "to_lane": to_lane, **more}
        )


def continuing_lanes(before: int, after: int, shift: int, merge: str) -> list[tuple[int, int]]:
    """Which through lane leads into which, where `shift` lanes are gained at the kerb."""
    pairs = [(lane, min(max(lane + shift, 0), after - 1)) for lane in range(before)]
    return [(old, new) for old, new in pairs if new == old + shift or merge == "zipper"]


def spaced_detectors(corridor: Corridor) -> list[float]:
    """The multiples of `detector_spacing` that lie inside the corridor, to the decimetre."""
    if not (spacing := corridor.detector_spacing):
        return []
    multiples = (round(n * spacing, 1) for n in range(1, math.ceil(corridor.length / spacing)))
    return [at for at in multiples if at < round(corridor.length, 1)]


def unplaced(typed: Document) -> Document:
    """The keys of a corridor's camera or incident, but for those that place it by chainage."""
    return {key: value for key, value in typed.items() if key not in ("at", "length", "direction")}


def detector(station: LoopStation, link: str, position: float, lanes: list[int]) -> Document:
    """A corridor's loops, at their place on a link."""
    settings = station.model_dump(include={"length", "interval"}, exclude_defaults=True)
    return {"link": link, "position": position, "lanes": lanes} | settings


def snap(chainage: float) -> float:
    """To the decimetre, so that "1 mi" and "5280 ft" are one place."""
    return round(chainage, 1)


@dataclass
class Stretch:
    """A part of the corridor over which the same `segments` hold."""

    start: float
    segments: dict[str, Segment]
    lanes: list[Document]
    """From the kerb, with the classes that each allows and denies."""
    shift: int = 0
    """The lanes gained at the kerb since the corridor's start, less those lost there."""
    merge: str = "change"
    """How drivers leave a lane that ends at its start."""


class LanePlan:
    """The stretches, in the order of the chainage."""

    def __init__(self, scenario: Scenario, corridor: Corridor) -> None:
        self._scenario, length = scenario, snap(corridor.length)
        self.extents = extents = {
            name: (snap(segment.start), length if segment.end is None else snap(segment.end))
            for name, segment in corridor.segments.items()
        }
        """Where each segment starts and ends."""
        self.stretches = []
        for start in sorted(
            {0.0, *(at for ends in extents.values() for at in ends if at < length)}
        ):
            over = {n: corridor.segments[n] for n, (a, b) in extents.items() if a <= start < b}
            count = [corridor.lanes, *(s.lanes for s in over.values() if s.lanes)][-1]
            self.stretches.append(Stretch(start, over, [{} for _ in range(count)]))
        for before, after in pairwise(self.stretches):
            change = _change(before, after)
            gained = len(after.lanes) - len(before.lanes) if change.side == "kerb" else 0
            after.shift, after.merge = before.shift + gained, change.merge
        for name, segment in corridor.segments.items():
            self._restrict(name, segment)

    def at(self, chainage: float) -> Stretch:
        """The stretch that holds just after a chainage."""
        return self.stretches[bisect_right(self.stretches, chainage, key=lambda s: s.start) - 1]

    def gained_at_kerb(self, chainage: float) -> int:
        """The lanes that start at the kerb just here, or minus those that end."""
        at = snap(chainage)
        return self.at(at).shift - self.at(max(at - 0.05, 0.0)).shift

    def _restrict(self, name: str, segment: Segment) -> None:
        """A segment's lane numbers are those at its start."""
        covered = [stretch for stretch in self.stretches if name in stretch.segments]
        for rule, by_lane in (("allow", segment.allow), ("deny", segment.deny)):
            for lane, classes in by_lane.items():
                if covered and lane >= (count := len(covered[0].lanes)):
                    cause = f"{rule} names lane {lane}, but the lanes are 0 to {count - 1}"
                    key = dotted(["corridor", "segments", name])
                    raise self._scenario.error(key, f"{cause} where the segment starts.")
                for stretch in covered:
                    number = lane + stretch.shift - covered[0].shift
                    if not 0 <= number < len(stretch.lanes):
                        break
                    stretch.lanes[number][rule] = classes


def _change(before: Stretch, after: Stretch) -> Segment:
    """The segment that says how the number of lanes changes between two stretches."""
    ending = [s for name, s in before.segments.items() if s.lanes and name not in after.segments]
    starting = [s for name, s in after.segments.items() if s.lanes and name not in before.segments]
    return [Segment(), *ending, *starting][-1]
