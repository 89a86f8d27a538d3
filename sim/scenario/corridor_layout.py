"""What the layouts of a freeway and of a street share: the plan of lanes, and the tables.

Lanes are numbered from the kerb, so a lane's number changes when one is gained or lost on that
side. Its number less the stretch's `shift` stays the same for as long as the lane lasts.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.compass import on_map
from sliproad.sim.scenario.corridor import Corridor, LoopStation, Segment
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import SI


def snap(chainage: float) -> float:
    """To the decimetre, so that "1 mi" and "5280 ft" are one place."""
    return round(chainage, 1)


def continuing_lanes(before: int, after: int, shift: int, merge: str) -> list[tuple[int, int]]:
    """Which through lane leads into which, where `shift` lanes are gained at the kerb."""
    pairs = [(lane, min(max(lane + shift, 0), after - 1)) for lane in range(before)]
    return [(old, new) for old, new in pairs if new == old + shift or merge == "zipper"]


class Stretch(NamedTuple):
    """A part of a road over which its through lanes stay the same."""

    lanes: list[Document]
    """From the kerb, with the classes that each allows and denies."""
    speed_limit: float
    merge: str = "change"
    """How drivers leave a lane that ends at its start."""
    shift: int | None = None
    """The lanes gained at the kerb since the corridor's start, less those lost there. None where
    lanes come and go only at the median."""
    segments: dict[str, Segment] = {}
    """Those of the corridor that hold here."""

    def shift_into(self, onward: "Stretch") -> int:
        """The lanes gained at the kerb between this and a later one."""
        return 0 if self.shift is None or onward.shift is None else onward.shift - self.shift


class Piece(NamedTuple):
    """A link. `near` and `far` count its pockets or auxiliary lanes, on the kerb side and not."""

    link: str
    start: float
    end: float
    stretch: Stretch
    near: int
    far: int = 0

    @property
    def through_lanes(self) -> range:
        """Their numbers."""
        return range(self.near, self.near + len(self.stretch.lanes))

    @property
    def lane_count(self) -> int:
        """With the pockets."""
        return self.near + len(self.stretch.lanes) + self.far


class Drawing:
    """A corridor's tables in the general form, as they are filled in. `typed` is its plain data."""

    def __init__(self, scenario: Scenario, corridor: Corridor, typed: Document) -> None:
        self.scenario, self.corridor, self.typed = scenario, corridor, typed
        self.kerb_side = -1j if scenario.drive_on == "right" else 1j
        """Multiplies a direction of travel into the direction of the kerb."""
        self.of_every_flow = {key: typed[key] for key in ("mix", "arrivals") if key in typed}
        self.tables: dict[str, Document] = {}
        self.connections: list[Document] = []
        self.length = snap(corridor.length)
        self.extents = {
            name: (snap(segment.start), self.length if segment.end is None else snap(segment.end))
            for name, segment in corridor.segments.items()
        }
        """Where each segment starts and ends."""
        self._starts = sorted(
            {0.0, *(at for ends in self.extents.values() for at in ends if at < self.length)}
        )
        self._stretches = self._plan_lanes()
        for name, segment in corridor.segments.items():
            self._restrict(name, segment)

    def fault(self, cause: str, *keys: str) -> InputError:
        """The error for a fault at some keys within the corridor."""
        return self.scenario.error(dotted(["corridor", *keys]), cause)

    def stretch_at(self, chainage: float) -> Stretch:
        """The one that holds just after a chainage."""
        return self._stretches[bisect_right(self._starts, chainage) - 1]

    def _plan_lanes(self) -> list[Stretch]:
        corridor, stretches, shift = self.corridor, list[Stretch](), 0
        for start in self._starts:
            over = {n: corridor.segments[n] for n, (a, b) in self.extents.items() if a <= start < b}
            count = [corridor.lanes, *(s.lanes for s in over.values() if s.lanes)][-1]
            limits = [
                corridor.speed_limit,
                *(s.speed_limit for s in over.values() if s.speed_limit),
            ]
            change = _change(stretches[-1].segments if stretches else over, over)
            if change.side == "kerb":
                shift += count - len(stretches[-1].lanes)
            lanes: list[Document] = [{} for _ in range(count)]
            stretches.append(Stretch(lanes, limits[-1], change.merge, shift, over))
        return stretches

    def _restrict(self, name: str, segment: Segment) -> None:
        """A segment's lane numbers are those at its start."""
        covered = [stretch for stretch in self._stretches if name in stretch.segments]
        for rule, by_lane in (("allow", segment.allow), ("deny", segment.deny)):
            for lane, classes in by_lane.items():
                if covered and lane >= (count := len(covered[0].lanes)):
                    cause = f"{rule} names lane {lane}, but the lanes are 0 to {count - 1}"
                    raise self.fault(f"{cause} where the segment starts.", "segments", name)
                for stretch in covered:
                    number = lane + covered[0].shift_into(stretch)
                    if not 0 <= number < len(stretch.lanes):
                        break
                    stretch.lanes[number][rule] = classes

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

    def add_piece(self, piece: Piece, nodes: tuple[str, str], **more: Any) -> None:
        """Add its link, between two nodes."""
        link = {
            "from": nodes[0],
            "to": nodes[1],
            "length": snap(piece.end - piece.start),
            "speed_limit": SI(piece.stretch.speed_limit),
            "lanes": [*[{}] * piece.near, *piece.stretch.lanes, *[{}] * piece.far],
        }
        self.add("links", piece.link, link | more)

    def join(self, before: Piece, after: Piece, merge: str) -> None:
        """Lead the through lanes of one piece into those of the next."""
        old, new = before.through_lanes, after.through_lanes
        shift = before.stretch.shift_into(after.stretch)
        for source, target in continuing_lanes(len(old), len(new), shift, merge):
            self.connect(before.link, old[source], after.link, new[target])

    def spaced_chainages(self) -> list[float]:
        """The multiples of `detector_spacing` that lie inside the corridor."""
        if not (spacing := self.corridor.detector_spacing):
            return []
        multiples = (snap(n * spacing) for n in range(1, math.ceil(self.corridor.length / spacing)))
        return [at for at in multiples if at < self.length]

    def add_devices(
        self, spaced: dict[str, LoopStation], place: Callable[..., tuple[Piece, float]]
    ) -> None:
        """Add detectors and cameras. `place` takes one and its keys, and finds it on a link."""
        for name, station in (spaced | self.corridor.detectors).items():
            piece, position = place(station, "detectors", name)
            through = station.lanes or range(len(piece.through_lanes))
            lanes = self._numbers(piece, through, "detectors", name)
            own = station.model_dump(include={"length", "interval"}, exclude_defaults=True)
            where = {"link": piece.link, "position": position, "lanes": lanes}
            self.add("detectors", name, where | own)
        for name, gantry in self.corridor.cameras.items():
            piece, position = place(gantry, "cameras", name)
            own = _unplaced(self.typed["cameras"][name])
            self.add("cameras", name, {"link": piece.link, "position": position} | own)

    def add_incident(self, name: str, parts: list[tuple[Piece, Document]]) -> None:
        """One for each piece that it covers, with that part's keys: NAME, NAME/2 and so on."""
        typed = _unplaced(self.typed["incidents"][name])
        for number, (piece, own) in enumerate(parts, 1):
            lanes = self._numbers(piece, self.corridor.incidents[name].lanes, "incidents", name)
            part = typed | own | {"link": piece.link, "lanes": lanes}
            self.add("incidents", name if number == 1 else f"{name}/{number}", part)

    def _numbers(self, piece: Piece, through: Sequence[int], *keys: str) -> list[int]:
        """The numbers on its link of some of a piece's through lanes."""
        if max(through, default=0) >= (count := len(piece.through_lanes)):
            raise self.fault(f"the lanes here are 0 to {count - 1}.", *keys, "lanes")
        return [piece.near + lane for lane in through]


def _unplaced(typed: Document) -> Document:
    """The keys of a corridor's camera or incident, but for those that place it by chainage."""
    return {key: value for key, value in typed.items() if key not in ("at", "length", "direction")}


def _change(before: dict[str, Segment], after: dict[str, Segment]) -> Segment:
    """The segment that says how the number of lanes changes, of those over two stretches."""
    ending = [s for name, s in before.items() if s.lanes and name not in after]
    starting = [s for name, s in after.items() if s.lanes and name not in before]
    return [Segment(), *ending, *starting][-1]
