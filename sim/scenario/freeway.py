"""Lays out a corridor with ramps as nodes, links, connections, detectors and flows.

The main line is cut into *pieces*, one link each, wherever anything about it changes. A piece has
*through lanes* and, on the kerb side of them, at most one *auxiliary lane*: an acceleration lane,
a deceleration lane, or the two joined into a weave.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.corridor import Blockage, Corridor, LoopStation, OffRamp, OnRamp
from sliproad.sim.scenario.disruptions import LONGEST_CRASH
from sliproad.sim.scenario.drawing import (
    Drawing,
    LanePlan,
    Stretch,
    continuing_lanes,
    detector,
    snap,
    spaced_detectors,
    unplaced,
)
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.roads import LANE_WIDTH
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import KM_H, LENGTH, SI

_RAMP_SPEED_LIMIT = 80 * KM_H
_RAMP_ANGLE = math.radians(7)


def _with_own_lanes(corridor: Corridor, plan: LanePlan) -> Corridor:
    """A ramp that adds a lane or takes one away has no auxiliary lane, unless one is stated."""
    corridor = corridor.model_copy(deep=True)
    for on in corridor.on_ramps.values():
        if plan.gained_at_kerb(on.at) > 0 and "acceleration_lane" not in on.model_fields_set:
            on.acceleration_lane = 0.0
    for off in corridor.off_ramps.values():
        if plan.gained_at_kerb(off.at) < 0 and "deceleration_lane" not in off.model_fields_set:
            off.deceleration_lane = 0.0
    return corridor


def _ramp_parts(name: str, ramp: OnRamp) -> list[tuple[str, float, int]]:
    """Each link's name, the signed distance of its start from the nose, and its lanes."""
    if not ramp.meter:
        return [(name, -ramp.length, 1)]
    lanes, setback = ramp.meter_lanes, ramp.meter_setback
    parts = [(name, -ramp.length, lanes), (f"{name}-past-meter", -setback, lanes)]
    # Drivers who had to zip from rest at the line could not keep up with the greens.
    return parts if lanes == 1 else [*parts, (f"{name}-one-lane", -setback / 3, 1)]


@dataclass
class _Auxiliary:
    start: float
    end: float
    entry: str | None = None
    exit: str | None = None


@dataclass
class _Piece:
    start: float
    end: float
    stretch: Stretch
    auxiliary: _Auxiliary | None

    @property
    def lanes(self) -> int:
        """The number of through lanes."""
        return len(self.stretch.lanes)

    @property
    def link(self) -> str:
        return f"main-{self.start:.10g}"

    @property
    def kerb_lane(self) -> int:
        """The number of the first through lane."""
        return int(self.auxiliary is not None)


class Freeway(Drawing):
    """`typed` is the corridor as plain data."""

    def __init__(self, scenario: Scenario, corridor: Corridor, typed: Document) -> None:
        super().__init__(scenario)
        self._plan, self._typed = LanePlan(scenario, corridor), typed
        self._corridor = corridor = _with_own_lanes(corridor, self._plan)
        self._length = snap(corridor.length)
        self.tables = {
            key: {} for key in ("nodes", "links", "places", "meters", "detectors", "turns", "flows")
        }
        self._check_chainages()
        self._pieces = self._cut(self._auxiliary_lanes())
        self.tables["places"] = {"start": self._pieces[0].link, "end": self._pieces[-1].link}
        for piece in self._pieces:
            self._add_piece(piece)
        for before, after in pairwise(self._pieces):
            self._join(before, after)
        self._add_flow("start", typed)
        for name, on_ramp in corridor.on_ramps.items():
            self._add_on_ramp(name, on_ramp)
        for name, off_ramp in corridor.off_ramps.items():
            self._add_off_ramp(name, off_ramp)
        self._add_detectors()
        self._add_cameras()
        for name, blockage in corridor.incidents.items():
            self._add_incident(name, blockage)

    def _fault(self, table: str, name: str, cause: str) -> Exception:
        return self.scenario.error(dotted(["corridor", table, name]), cause)

    def _check_chainages(self) -> None:
        corridor, length = self._corridor, self._length
        inside = f"must lie inside the corridor, which is {LENGTH.write(length)} long."
        for name, (start, end) in self._plan.extents.items():
            if not start < end <= length:
                raise self._fault("segments", name, f"must end after it starts, and {inside}")
        for name, on_ramp in corridor.on_ramps.items():
            if not 0 < snap(on_ramp.at) <= snap(on_ramp.at + on_ramp.acceleration_lane) < length:
                raise self._fault("on_ramps", name, f"the ramp and its acceleration lane {inside}")
        for name, off_ramp in corridor.off_ramps.items():
            if not 0 < snap(off_ramp.at - off_ramp.deceleration_lane) <= snap(off_ramp.at) < length:
                raise self._fault("off_ramps", name, f"the ramp and its deceleration lane {inside}")
        for name, blockage in corridor.incidents.items():
            if snap(blockage.at) >= length or snap(blockage.at + blockage.length) > length:
                raise self._fault("incidents", name, inside)
        for table in ("detectors", "cameras"):
            for name, device in getattr(corridor, table).items():
                if snap(device.at) > length:
                    raise self._fault(table, name, inside)

    def _auxiliary_lanes(self) -> list[_Auxiliary]:
        noses = [
            (snap(on.at), True, _Auxiliary(snap(on.at), snap(on.at + on.acceleration_lane), name))
            for name, on in self._corridor.on_ramps.items()
        ]
        for name, off in self._corridor.off_ramps.items():
            start = snap(off.at - off.deceleration_lane)
            noses.append((snap(off.at), False, _Auxiliary(start, snap(off.at), exit=name)))
        lanes: list[_Auxiliary] = []
        for _, _, lane in sorted(noses, key=lambda nose: nose[:2]):
            last = lanes[-1] if lanes else None
            if last and lane.exit and not last.exit and lane.start <= last.end:
                last.end, last.exit = lane.end, lane.exit
            else:
                lanes.append(lane)
        for last, lane in pairwise(lanes):
            if lane.start < last.end:
                table = "on_ramps" if lane.entry else "off_ramps"
                cause = f"its lane overlaps that of '{last.exit or last.entry}'. Shorten one."
                raise self._fault(table, str(lane.entry or lane.exit), cause)
        return lanes

    def _cut(self, auxiliaries: list[_Auxiliary]) -> list[_Piece]:
        cuts = {0.0, self._length}
        cuts.update(at for lane in auxiliaries for at in (lane.start, lane.end))
        cuts.update(at for ends in self._plan.extents.values() for at in ends)
        # The macroscopic models can have a bottleneck only where a link starts or ends.
        cuts.update(snap(blockage.at) for blockage in self._corridor.incidents.values())
        pieces = []
        for start, end in pairwise(sorted(cuts)):
            auxiliary = next((a for a in auxiliaries if a.start <= start < a.end), None)
            pieces.append(_Piece(start, end, self._plan.at(start), auxiliary))
        return pieces

    def _speed_limit(self, piece: _Piece) -> float:
        limits = [s.speed_limit for s in piece.stretch.segments.values() if s.speed_limit]
        return limits[-1] if limits else self._corridor.speed_limit

    def _node(self, chainage: float) -> str:
        name = f"at-{chainage:.10g}"
        self.tables["nodes"][name] = {"x": chainage, "y": 0.0}
        return name

    def _add_piece(self, piece: _Piece) -> None:
        self.tables["links"][piece.link] = {
            "from": self._node(piece.start),
            "to": self._node(piece.end),
            "length": snap(piece.end - piece.start),
            "speed_limit": SI(self._speed_limit(piece)),
            "lanes": [*[{}] * piece.kerb_lane, *piece.stretch.lanes],
            "chainage": piece.start,
        }
        for segment in piece.stretch.segments.values():
            for key in ("time_gap_factor", "gradient"):
                if (value := getattr(segment, key)) is not None:
                    self.tables["links"][piece.link][key] = value

    def _join(self, before: _Piece, after: _Piece) -> None:
        shift = after.stretch.shift - before.stretch.shift
        for old, new in continuing_lanes(before.lanes, after.lanes, shift, after.stretch.merge):
            self.connect(before.link, before.kerb_lane + old, after.link, after.kerb_lane + new)
        if after.auxiliary is not None and after.auxiliary is before.auxiliary:
            self.connect(before.link, 0, after.link, 0)
        elif after.auxiliary is not None and after.auxiliary.entry is None:
            # A deceleration lane opens with a taper, which leaving drivers simply follow.
            self.connect(before.link, before.kerb_lane, after.link, 0)

    def _add_flow(self, origin: str, typed: Document) -> None:
        if "flow" in typed:
            shared = {key: self._typed[key] for key in ("mix", "arrivals") if key in self._typed}
            own = {key: typed[key] for key in ("flow", "mix") if key in typed}
            self.tables["flows"][origin] = {"origin": origin} | shared | own

    def _add_ramp_link(
        self, name: str, ramp: OnRamp | OffRamp, piece: _Piece, span: tuple[float, float]
    ) -> None:
        """A link that covers `span`: signed distances along the ramp from its nose."""
        if name in self.tables["links"] or name in self.tables["places"]:
            table = "on_ramps" if isinstance(ramp, OnRamp) else "off_ramps"
            raise self._fault(table, name, "another ramp or a part of the corridor has this name.")
        edge = (piece.lanes + piece.kerb_lane - 1) * LANE_WIDTH
        shape, nodes = [], []
        for along in span:
            x = round(snap(ramp.at) + along * math.cos(_RAMP_ANGLE), 2)
            y = round(self.kerb_side.imag * (edge + abs(along) * math.sin(_RAMP_ANGLE)), 2)
            shape.append((x, y))
            nodes.append(f"at-{snap(ramp.at):.10g}" + (f"{along:+.10g}" if along else ""))
            self.tables["nodes"].setdefault(nodes[-1], {"x": x, "y": y})
        self.tables["links"][name] = {
            "from": nodes[0],
            "to": nodes[1],
            "length": span[1] - span[0],
            "speed_limit": SI(ramp.speed_limit or min(_RAMP_SPEED_LIMIT, self._speed_limit(piece))),
            "shape": shape,
        }
        if isinstance(ramp, OnRamp) and ramp.time_gap_factor != 1:
            self.tables["links"][name]["time_gap_factor"] = ramp.time_gap_factor

    def _add_on_ramp(self, name: str, ramp: OnRamp) -> None:
        piece = next(p for p in self._pieces if p.start == snap(ramp.at))
        parts = _ramp_parts(name, ramp)
        ends = [start for _, start, _ in parts[1:]] + [0]
        for (link, start, lanes), end in zip(parts, ends, strict=True):
            self._add_ramp_link(link, ramp, piece, (start, end))
            if lanes > 1:
                self.tables["links"][link]["lanes"] = lanes
        for (before, _, lanes), (after, _, fewer) in pairwise(parts):
            for old, new in continuing_lanes(lanes, fewer, 0, "zipper"):
                self.connect(before, old, after, new)
        if ramp.meter:
            settings = ramp.model_dump(include={"cars_per_green"}, exclude_defaults=True)
            self.tables["meters"][name] = {"link": name} | settings
        last = parts[-1][0]
        has_lane = piece.auxiliary or self._plan.gained_at_kerb(ramp.at) > 0
        self.connect(last, 0, piece.link, 0, **({} if has_lane else {"give_way": True}))
        self._add_flow(name, self._typed["on_ramps"][name])

    def _add_off_ramp(self, name: str, ramp: OffRamp) -> None:
        piece = next(p for p in self._pieces if p.end == snap(ramp.at))
        self._add_ramp_link(name, ramp, piece, (0, ramp.length))
        if ramp.lane_change_distance:
            self.tables["links"][name]["lane_change_distance"] = ramp.lane_change_distance
        self.connect(piece.link, 0, name, 0)
        turns = self.tables["turns"].setdefault(piece.link, {})
        turns[name] = self._typed["off_ramps"][name].get("share", 0)

    def _add_incident(self, name: str, blockage: Blockage) -> None:
        """One for each piece that it covers: NAME, NAME/2 and so on."""
        start = snap(blockage.at)
        end = max(snap(blockage.at + blockage.length), blockage.at + 0.1)
        typed = unplaced(self._typed["incidents"][name])
        covered = [piece for piece in self._pieces if piece.start < end and start < piece.end]
        for number, piece in enumerate(covered, 1):
            lanes = {"lanes": self._lanes("incidents", name, piece, blockage.lanes)}
            place: Document = {"link": piece.link, "to": snap(min(end, piece.end) - piece.start)}
            if blockage.length > LONGEST_CRASH >= place["to"] and not blockage.speed_limit:
                place["speed_limit"] = SI(self._speed_limit(piece))  # this part is no crash either
            self.add(
                "incidents", name if number == 1 else f"{name}/{number}", typed | place | lanes
            )

    def _lanes(self, table: str, name: str, piece: _Piece, through: list[int]) -> list[int]:
        """The numbers on its link of some of a piece's through lanes."""
        if max(through, default=0) >= piece.lanes:
            raise self._fault(table, name, f"the lanes here are 0 to {piece.lanes - 1}.")
        return [piece.kerb_lane + lane for lane in through]

    def _place(self, chainage: float) -> tuple[_Piece, float]:
        at = snap(chainage)
        piece = next((p for p in self._pieces if at < p.end), self._pieces[-1])
        return piece, snap(at - piece.start)

    def _add_cameras(self) -> None:
        for name, gantry in self._corridor.cameras.items():
            piece, position = self._place(gantry.at)
            place = {"link": piece.link, "position": position}
            self.add("cameras", name, place | unplaced(self._typed["cameras"][name]))

    def _add_detectors(self) -> None:
        stations = {f"at-{at:.10g}": LoopStation(at=at) for at in spaced_detectors(self._corridor)}
        for name, station in (stations | self._corridor.detectors).items():
            piece, position = self._place(station.at)
            lanes = self._lanes("detectors", name, piece, station.lanes or list(range(piece.lanes)))
            self.add("detectors", name, detector(station, piece.link, position, lanes))
