"""Changes to a scenario's plain data: `--set KEY=VALUE`, and the tables of variants."""

import copy
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.schema import MergeEntry
from sliproad.sim.units import parse_time

Document = dict[str, Any]

_DEFAULT_KINDS: dict[tuple[str, ...], str] = {("merge", "model"): MergeEntry().model}
_NAMED_TABLES = {"segments", "on_ramps", "off_ramps", "detectors", "flows", "trips", "links"}
_NAMED_TABLES |= {"junctions", "stops", "bus_lines", "incidents", "diversions", "cameras"}


def parse_setting(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is TOML, or else text, so 90 km/h needs no quotes."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: expected KEY=VALUE, such as corridor.lanes=4.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def plain(value: Any) -> Any:
    """Data from Python, with numpy's numbers and arrays as the built-in kinds that TOML gives."""
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def edits_variant(key: str) -> bool:
    """Whether a dotted key changes the definition of a variant."""
    return _split(key)[0] == "variants"


def with_settings(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy of `document` in which each dotted key has its new value."""
    if not settings:
        return document
    return _with_values(document, [(_split(key), value) for key, value in settings.items()])


def with_variant(document: Document, overrides: Document) -> Document:
    """A copy of `document` with a variant's table laid over it."""
    return _with_values(document, _leaves(overrides, ()))


def _with_values(document: Document, values: Iterable[tuple[tuple[str, ...], Any]]) -> Document:
    changed = copy.deepcopy(document)
    # A plug-in's kind goes first, since changing it clears the settings of the old kind.
    for path, value in sorted(values, key=lambda leaf: not _names_kind(leaf[0])):
        _assign(changed, path, copy.deepcopy(value))
    return changed


def _leaves(table: Document, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value and not _is_whole((*path, key)):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _is_whole(path: tuple[str, ...]) -> bool:
    """Whether a table is one value: merging two profiles or mixes key by key would mean nothing."""
    return _is_profile(path) or path[:-1] == ("mixes",) or _is_key(path, "mix", "route")


def _is_profile(path: tuple[str, ...]) -> bool:
    if len(path) == 3 and (path[0] == "turns" or path[::2] == ("controllers", "rate")):
        return True
    if path[:2] == ("corridor", "junctions") and _is_key(path, "left", "through", "right"):
        return True
    return _is_key(path, "flow", "share")


def _is_key(path: tuple[str, ...], *keys: str) -> bool:
    """Whether a path ends in one of these keys, and not in something that a user named so."""
    return len(path) > 1 and path[-1] in keys and path[-2] not in _NAMED_TABLES


def _names_kind(path: tuple[str, ...]) -> bool:
    return path == ("merge", "model") or (len(path) == 3 and path[::2] == ("controllers", "type"))


def _split(key: str) -> tuple[str, ...]:
    try:
        table: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"'{key}' is not a key such as corridor.lanes. Put a name that holds other "
            'characters than letters, digits, - and _ in quotes: links."a.1".lanes.'
        ) from None
    path = []
    while isinstance(table, dict):
        name, table = next(iter(table.items()))
        path.append(name)
    return tuple(path)


def _other_steps(profile: Any, time: str) -> Document:
    """A profile as a table, without its step at a time, however that time is spelt."""
    steps = profile if isinstance(profile, dict) else {"00:00": profile}
    try:
        return {at: value for at, value in steps.items() if parse_time(at) != parse_time(time)}
    except ValueError:
        return steps  # checking the scenario will name the fault


def _assign(document: Document, path: tuple[str, ...], value: Any) -> None:
    table = document
    for depth, name in enumerate(path[:-1], 1):
        if depth == len(path) - 1 and name in table and _is_profile(path[:-1]):
            table[name] = _other_steps(table[name], path[-1])
        elif not isinstance(table.get(name), dict):
            becomes_spread = name in table and path[-1] in ("sd", "min", "max")
            table[name] = {"mean": table[name]} if becomes_spread else {}
        table = table[name]
    if _names_kind(path) and table.get(path[-1], _DEFAULT_KINDS.get(path)) not in (value, None):
        table.clear()
    table[path[-1]] = value
    if len(path) == 2 and path[0] == "time" and path[1] in ("end", "duration"):
        table.pop("duration" if path[1] == "end" else "end", None)
