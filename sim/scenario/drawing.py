"""What the layouts of a freeway and of a street share."""

import math
from typing import Any

from sliproad.sim.scenario.corridor import Corridor, LoopStation
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.street.compass import on_map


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
