"""Writes scenarios as TOML."""

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomlkit

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.expansion import DEMAND_TABLES, expand
from sliproad.sim.scenario.overrides import Document, with_variant
from sliproad.sim.scenario.schema import FORMAT, Scenario
from sliproad.sim.scenario_files.loader import load, tables_with_files

# Tables with many small entries, which read best at one line each.
_ONE_LINE_EACH = {"nodes", "detectors", "cameras", "meters", "trips", "mixes", "turns"}
_SWITCHES = {"safety", "guideway"}
"""Tables that mean something even if they are empty."""
_SHAPE_A_STREET = ("time", "demand_scale", "drive_on", "vehicle_types")
_LONG_TABLE = 240
_PARTS_OF_CORRIDOR = ("on_ramps", "off_ramps", "segments", "detectors", "cameras", "incidents")


def as_toml(scenario: Scenario, folder: Path) -> str:
    """The scenario in the general form, as the text of a file in `folder`."""
    expanded = expand(scenario)
    general = expanded.document()
    shaping = {"corridor"}  # the keys of a variant that change what the corridor expands to
    if scenario.corridor is not None:
        # Demand that a variant adds takes the corridor's mix, which the general form has not.
        shaping.update(DEMAND_TABLES, _SHAPE_A_STREET if scenario.corridor.junctions else ())
    for name, overrides in scenario.variants.items():
        if overrides.keys() & shaping:
            varied = expand(load(scenario, variant=name)).document()
            general["variants"][name] = _difference(general, varied, scenario, name)
    for table in tables_with_files(general):
        table["file"] = Path(os.path.relpath(scenario._folder / table["file"], folder)).as_posix()
    return toml_text(general, expanded._warnings)


def toml_text(document: Document, notes: Iterable[str] = ()) -> str:
    """A scenario's plain data as TOML, under some comments."""
    general = dict(document)
    lines = [f"# {line}" for note in notes for line in textwrap.wrap(note, 98)]
    connections = general.pop("connections", None)
    tables = {key: general.pop(key) for key in list(general) if isinstance(general[key], dict)}
    lines += _pairs(general)
    if connections is not None:
        lines += ["", "connections = [", *(f"    {_inline(c)}," for c in connections), "]"]
    for key, table in tables.items():
        if key == "corridor":
            parts = {name: table[name] for name in _PARTS_OF_CORRIDOR if table.get(name)}
            lines += ["", "[corridor]", *_pairs({k: v for k, v in table.items() if k not in parts})]
            for name, part in parts.items():
                lines += ["", f"[corridor.{name}]", *_pairs(part)]
        elif not table:
            lines += ["", f"[{key}]"] if key in _SWITCHES else []
        elif key in _ONE_LINE_EACH or not all(isinstance(entry, dict) for entry in table.values()):
            lines += ["", f"[{key}]", *_pairs(table, True)]
        else:
            for name, entry in table.items():
                lines += ["", f"[{key}.{_key(name)}]", *_pairs(entry)]
    return "\n".join(lines) + "\n"


def parameter_file(about: str, key: str, settings: Document, **more: Document) -> str:
    """The text of a file that a scenario can `include`, which holds a table or some `more`."""
    lines = [f"# {line}" for line in textwrap.wrap(ascii(about)[1:-1], 98)] + [f"format = {FORMAT}"]
    for name, table in {key: settings, **more}.items():
        if table:  # an empty one would erase the scenario's
            lines += ["", f"[{name}]", *_pairs(table, True)]
    return "\n".join(lines) + "\n"


def _difference(base: Document, varied: Document, scenario: Scenario, variant: str) -> Document:
    """A variant of the corridor, restated as overrides of the general form."""
    changes = {}
    for key, value in varied.items():
        old = base.get(key)
        if key == "variants" or value == old:
            continue
        if isinstance(value, dict) and isinstance(old, dict):
            value = {name: entry for name, entry in value.items() if entry != old.get(name)}
            if key == "flows":  # an override cannot remove a flow, but can empty it
                value |= {name: {"flow": 0} for name in old if name not in varied[key]}
        if value != {} or key in _SWITCHES - base.keys():
            changes[key] = value
    if _holds_more(with_variant(base, changes), varied):
        raise scenario.error(
            f"variants.{variant}",
            "it moves or removes parts of the corridor, which overrides of the general form cannot "
            "express. Convert a copy without this variant.",
        )
    return changes


def _holds_more(made: Document, wanted: Document) -> bool:
    """Whether something is left over, other than routes and empty flows, which do no harm."""
    for key, table in made.items():
        if key == "flows":
            table = {name: flow for name, flow in table.items() if flow["flow"] != 0}
        if key not in ("variants", "routes") and table and table != wanted.get(key):
            return True
    return False


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _pairs(table: Document, long_lists: bool = False) -> list[str]:
    """With `long_lists`, a list of tables has a line for each, as has a long table's every key."""
    lines = []
    for key, value in table.items():
        if long_lists and isinstance(value, list) and value and isinstance(value[0], dict):
            lines += [f"{_key(key)} = [", *(f"    {_inline(item)}," for item in value), "]"]
        elif long_lists and isinstance(value, dict) and len(_inline(value)) > _LONG_TABLE:
            inner = _pairs(value, True)
            lines += [line if line[0] in " ]" else f"{_key(key)}.{line}" for line in inner]
        else:
            lines.append(f"{_key(key)} = {_inline(value)}")
    return lines


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return str(tomlkit.item(value).as_string())


def write_new_file(path: Path, text: str) -> None:
    """Write a file that does not exist yet, whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            try:
                file.write(text)
                file.flush()
            except BaseException:
                path.unlink()
                raise
    except FileExistsError:
        raise InputError(f"{path}: already exists, and is left as it is.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
