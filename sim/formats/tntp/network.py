"""Reads a TNTP network: a line for each link, and where its nodes are."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sliproad.sim.errors import InputError
from sliproad.sim.formats.text import read_text
from sliproad.sim.formats.tntp.sections import Sections, as_number, is_node, read_sections

_STANDARD = ("from", "to", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
_REQUIRED = ("from", "to", "capacity", "free_flow_time", "b", "power")
_HEADINGS = {
    "from": r"(init|initial|tail|from|start|a)(node)?(id)?",
    "to": r"(term|terminal|head|to|end)(node)?(id)?|bnode",
    "capacity": r"(total|link)?cap(acity)?",
    "length": r"(link)?length|distance",
    "free_flow_time": r"(freeflow|ff|free)(travel)?time|fftt?|t0",
    "b": r"b|(bpr)?alpha",
    "power": r"power|(bpr)?beta",
    "toll": r"tolls?",
}
_PHRASES = re.compile(r"(?i) (?=node|flow|time|limit|\()|(?<=link) |(?<=total) |(?<=critical) ")


@dataclass(frozen=True)
class TntpNetwork:
    """`links` has from, to, capacity, length, free_flow_time, b, power, toll, closed and line."""

    links: pd.DataFrame
    first_through_node: int
    weights: dict[str, float]
    warnings: list[str]


def read_network(path: Path) -> TntpNetwork:
    """Columns go by the comment that names them, or else are in the standard order."""
    file, comments, rows = read_sections(path), list[str](), dict[int, list[str]]()
    for number, line in enumerate(file.lines, 1):
        data, tilde, comment = line.partition("~")
        cells = data.replace(";", " ").split()
        if cells and cells[0].lower() == "origin":
            raise InputError(f"{path}: holds trips. Name the network first, and this with --trips.")
        if not rows and (tilde or cells) and _columns(data if cells else comment):
            comments.append(data if cells else comment)
        elif cells:
            rows[number] = cells
    if not rows:
        raise InputError(f"{path}: has no links. Is it a TNTP network?")
    columns = _columns(comments[-1]) if comments else {n: i for i, n in enumerate(_STANDARD)}
    links = _links(file, rows, columns)
    warnings = []
    promised = file.number("NUMBER OF LINKS")
    if promised is not None and promised != len(links):
        warnings.append(f"{path}: has {len(links):,} links, but its metadata say {promised:,.0f}.")
    if closed := links["line"][links["closed"]].tolist():
        warnings.append(
            f"{path}: links with no capacity or an infinite time are taken as closed: "
            f"{len(closed):,}, the first on line {closed[0]}."
        )
    first_through = file.number("FIRST THRU NODE", "FIRST THROUGH NODE") or 0
    return TntpNetwork(links, int(first_through), file.weights(), warnings)


def _columns(heading: str) -> dict[str, int]:
    """Where each known column is, or nothing if the line does not name all that are required."""
    heading = heading.strip(" \t;")
    for names in (re.split(r"\s*\t\s*|\s{2,}", heading), _PHRASES.sub("", heading).split()):
        plain = [re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.lower()) for name in names]
        columns: dict[str, int] = {}
        for index, name in enumerate(filter(None, plain)):
            for column, pattern in _HEADINGS.items():
                if re.fullmatch(pattern, name):
                    columns.setdefault(column, index)
        if all(column in columns for column in _REQUIRED):
            return columns
    return {}


def _links(file: Sections, rows: dict[int, list[str]], columns: dict[str, int]) -> pd.DataFrame:
    usual = Counter(map(len, rows.values())).most_common(1)[0][0]
    needed = 1 + max(columns[name] for name in _REQUIRED)
    for line, cells in rows.items():
        # With a value left out, those after it would pass for their neighbours, unless tabs tell.
        if len(cells) < usual:
            between_tabs = file.lines[line - 1].partition(";")[0].lstrip().split("\t")
            if len(between_tabs) - usual in (0, 1) and not "".join(between_tabs[usual:]).strip():
                rows[line] = cells = [cell.strip() for cell in between_tabs[:usual]]
        if len(cells) != usual or len(cells) < needed:
            expected = f"other links have {usual}" if usual >= needed else f"a link needs {needed}"
            raise file.fault(
                line,
                f"has {len(cells)} value{'s' * (len(cells) > 1)} between tabs or spaces, but "
                f"{expected}. A comment must begin with ~.",
            )
    lines, links = list(rows), {}
    for name in _HEADINGS:
        index = columns.get(name, usual)
        texts = [cells[index] if index < usual else "0" for cells in rows.values()]
        texts = texts if name in _REQUIRED else [text or "0" for text in texts]
        values = np.array([as_number(text) for text in texts])
        good, expected = (values >= 0) & (values < math.inf), "a number, 0 or more"
        if name in ("from", "to"):
            good, expected = is_node(values), "a node's number"
        elif name in ("capacity", "free_flow_time"):
            good = values >= 0
        if not good.all():
            row = int(np.argmin(good))
            hint = " Write a decimal point, and no mark between thousands." * ("," in texts[row])
            raise file.fault(
                lines[row], f"{name}: expected {expected}, not {texts[row]!r:.40}.{hint}"
            )
        links[name] = values.astype(np.int64) if name in ("from", "to") else values
    jammed = (links["capacity"] == 0) & (links["b"] > 0) & (links["power"] > 0)
    return pd.DataFrame(links).assign(closed=jammed | np.isinf(links["free_flow_time"]), line=lines)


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
