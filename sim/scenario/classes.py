"""Finds the class names on lanes and connections that no vehicle type has."""

from collections.abc import Iterator

from sliproad.sim.errors import suggest
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import dotted

_Path = tuple[str | int, ...]


def class_warnings(scenario: Scenario) -> list[str]:
    """A warning for each such name, where it first stands. Takes a corridor unexpanded."""
    types = scenario.all_vehicle_types()
    classes = dict.fromkeys(kind.vehicle_class for kind in types.values())
    known = {*classes, *scenario.other_classes}
    by_lower = {name.lower(): name for name in types}
    warnings: dict[str, str] = {}
    for path, names in _named_classes(scenario):
        for name in names:
            if name in known or name in warnings:
                continue
            namesake = by_lower.get(name.lower())
            if namesake and (actual := types[namesake].vehicle_class).lower() != name.lower():
                hint = (
                    f"The type '{namesake}' is of class '{actual}'. "
                    f'Add class = "{name}" to {dotted(["vehicle_types", namesake])}.'
                )
            else:
                hint = suggest(name, classes)
            warnings[name] = f"{dotted(path)}: no vehicle type is of class '{name}'. {hint}"
    return list(warnings.values())


def _named_classes(scenario: Scenario) -> Iterator[tuple[_Path, list[str]]]:
    for name, segment in (scenario.corridor.segments if scenario.corridor else {}).items():
        for rule in ("allow", "deny"):
            for names in getattr(segment, rule).values():
                yield ("corridor", "segments", name, rule), names
    for name, link in scenario.links.items():
        yield ("links", name, "class_speed_limits"), list(link.class_speed_limits)
        for number, lane in enumerate(link.lanes):
            for rule in ("allow", "deny", "change_to_kerb", "change_to_median"):
                yield ("links", name, "lanes", number, rule), getattr(lane, rule) or []
    for number, connection in enumerate(scenario.connections or []):
        for rule in ("allow", "deny"):
            yield ("connections", number, rule), getattr(connection, rule) or []
