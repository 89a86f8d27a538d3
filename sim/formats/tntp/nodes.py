"""Reads where the nodes of a TNTP network are: lines of number, x and y, or GeoJSON points."""

import json
import math
from pathlib import Path

from sliproad.sim.errors import InputError
from sliproad.sim.formats.text import read_text
from sliproad.sim.formats.tntp.sections import as_number, read_sections


def read_nodes(path: Path) -> dict[int, tuple[float, float]]:
    """Each node's x and y."""
    rows = _points(path) if path.suffix.lower().endswith("json") else _lines(path)
    if not rows:
        raise InputError(f"{path}: has no lines of a node's number, x and y.")
    return {int(node): (x, y) for node, x, y in rows}


def _lines(path: Path) -> list[list[float]]:
    file, rows = read_sections(path), list[list[float]]()
    for number, line in enumerate(file.lines, 1):
        cells = line.partition("~")[0].replace(";", " ").split()
        values = [as_number(cell) for cell in (cells[0].split(",") if len(cells) == 1 else cells)]
        if len(values) >= 3 and all(map(math.isfinite, values[:3])):
            rows.append(values[:3])
        elif values and (rows or math.isfinite(values[0])):
            raise file.fault(number, "expected a node's number, x and y.")
    return rows


def _points(path: Path) -> list[list[float]]:
    text, rows = read_text(path), []
    try:
        for feature in json.loads(text)["features"]:
            named = {key.lower(): value for key, value in feature["properties"].items()}
            node = named.get("id", named.get("node", feature.get("id")))
            x, y, *_ = feature["geometry"]["coordinates"]
            rows.append([int(node), float(x), float(y)])
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(f"{path}: expected GeoJSON points, each with its node's id.") from None
    return rows
