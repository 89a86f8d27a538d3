"""Reads the Transportation Networks for Research collection's files, in their own units.

All have metadata in angle brackets, and comments after a tilde. A network has a line for each link.
Trips are entries `destination : trips;` after each `Origin N`.
"""

import json
import math
import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.text import read_text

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
_COMMENT = re.compile(r"~.*")
_ORIGIN = re.compile(r"origin[^\S\n]*:?[^\S\n]*([^\s;:]*):?")
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]*)|[^\s;]+")
_TOLERANCE = 1e-3  # totals in the collection are rounded
_TAG = re.compile(r'[\s"]*<([^<>]*)>(.*)')
_NETWORK_IN_NAME = re.compile(r"(?i)(?<![a-z])net(work)?(?![a-z])")


@dataclass(frozen=True)
class TntpNetwork:
    """`links` has from, to, capacity, length, free_flow_time, b, power, toll, closed and line."""

    links: pd.DataFrame
    first_through_node: int
    weights: dict[str, float]
    warnings: list[str]


@dataclass(frozen=True)
class TntpTrips:
    """The entries above zero, by the nodes' own numbers."""

    origin: Integers
    destination: Integers
    trips: Floats
    weights: dict[str, float]
    warnings: list[str]


@dataclass(frozen=True)
class _Sections:
    """A file's `lines`, with those of the metadata left blank so that they keep their numbers."""

    path: Path
    metadata: dict[str, tuple[int, str]]
    lines: list[str]

    def fault(self, line: int, cause: str) -> InputError:
        """`line` counts from 1."""
        return InputError(f"{self.path}: line {line}: {cause}")

    def number(self, *tags: str) -> float | None:
        """The value of the first of these tags that the file has."""
        for tag in tags:
            line, text = self.metadata.get(tag, (0, ""))
            if text:
                value = _as_number(text)
                if not 0 <= value < math.inf:
                    raise self.fault(line, f"<{tag}> should be 0 or more, not {text!r:.40}.")
                return value
        return None

    def weights(self) -> dict[str, float]:
        """What the file says a unit of `toll` and of `distance` is worth in time."""
        tags = {n: (f"{n.upper()} FACTOR", f"{n.upper()} WEIGHT") for n in ("toll", "distance")}
        return {name: value for name in tags if (value := self.number(*tags[name])) is not None}


def read_network(path: Path) -> TntpNetwork:
    """Columns go by the comment that names them, or else are in the standard order."""
    file, comments, rows = _read_sections(path), list[str](), dict[int, list[str]]()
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


def _links(file: _Sections, rows: dict[int, list[str]], columns: dict[str, int]) -> pd.DataFrame:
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
        values = np.array([_as_number(text) for text in texts])
        good, expected = (values >= 0) & (values < math.inf), "a number, 0 or more"
        if name in ("from", "to"):
            good, expected = _is_node(values), "a node's number"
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
    file, rows = _read_sections(path), list[list[float]]()
    for number, line in enumerate(file.lines, 1):
        cells = line.partition("~")[0].replace(";", " ").split()
        values = [_as_number(cell) for cell in (cells[0].split(",") if len(cells) == 1 else cells)]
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


def read_trips(path: Path) -> TntpTrips:
    """A pair that is given twice has both its entries, and a warning."""
    file = _read_sections(path)
    preamble, *parts = _ORIGIN.split(_COMMENT.sub("", "\n".join(file.lines)).lower())
    if not parts:
        raise InputError(f"{path}: has no line such as 'Origin 1'. Is it a TNTP file of trips?")
    line = 1 + preamble.count("\n")
    if stray := re.search(r"\d\s*:\s*\d", preamble):
        raise file.fault(1 + preamble.count("\n", 0, stray.start()), "has trips, but no origin.")
    origins, entries = [], []
    for name, block in zip(parts[::2], parts[1::2], strict=True):
        if not _is_node(_as_number(name)):
            raise file.fault(line, f"expected a zone's number after Origin, not {name!r:.40}.")
        found = _entries(file, block, line)
        entries.append(found[found[:, 1] > 0])
        origins.append(int(float(name)))
        line += block.count("\n")
    origin = np.repeat(np.array(origins, dtype=np.int64), [len(found) for found in entries])
    destination, trips = np.concatenate(entries).T
    warnings, total, promised = [], trips.sum(), file.number("TOTAL OD FLOW")
    if promised is not None and abs(total - promised) > _TOLERANCE * promised:
        warnings.append(f"{path}: has {total:,.1f} trips, but its metadata say {promised:,.1f}.")
    order = np.lexsort((destination, origin))
    twice = order[1:][(np.diff(origin[order]) == 0) & (np.diff(destination[order]) == 0)]
    if len(twice):
        warnings.append(
            f"{path}: pairs that are given more than once are added up: {len(twice):,}, such as "
            f"{origin[twice[0]]} to {destination[twice[0]]:.0f}."
        )
    return TntpTrips(origin, destination.astype(np.int64), trips, file.weights(), warnings)


def _entries(file: _Sections, block: str, first_line: int) -> Floats:
    """Rows of destination and trips. A region has millions, so faults are sought only if found."""
    cells = block.replace(";", " ").replace(":", " : ").split()
    count, odd = divmod(len(cells), 3)
    if not odd and cells[1::3].count(":") == count and "_" not in block:
        del cells[1::3]
        with suppress(ValueError):
            entries = np.array(cells, dtype=float).reshape(count, 2)
            if _is_node(entries[:, 0]).all() and np.all((entries >= 0) & (entries < math.inf)):
                return entries
    for entry in _ENTRY.finditer(block):
        if not (_is_node(_as_number(entry[1] or "")) and 0 <= _as_number(entry[2]) < math.inf):
            raise file.fault(
                first_line + block.count("\n", 0, entry.start()),
                "expected a destination and its trips, 0 or more, as in '2 : 100.5;', "
                f"not {' '.join(entry[0].split())!r:.40}.",
            )
    raise file.fault(first_line, "this origin's trips cannot be read.")


def _read_sections(path: Path) -> _Sections:
    """Tags may stand on any line, and <END OF METADATA> may be missing."""
    lines, metadata = read_text(path).split("\n"), {}
    for index, line in enumerate(lines):
        if "<" in line and (found := _TAG.match(line)):
            tag = " ".join(found[1].upper().replace("_", " ").split())
            value, tilde, comment = found[2].partition("~")
            metadata[tag] = index + 1, value.strip(' \t\xa0;,:="')
            # Some files have the names of their columns on the metadata's last line.
            lines[index] = tilde + comment if tag == "END OF METADATA" else ""
    return _Sections(path, metadata, lines)


def _as_number(text: str) -> float:
    """NaN if it is none."""
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def _is_node(values: Any) -> Any:
    """Whether each could be a node's number."""
    return (values >= 0) & (values < 2**53) & (values == np.round(values))


def is_tntp(source: str | os.PathLike[str]) -> bool:
    """Whether this names a TNTP file. The collection's older copies end in .txt."""
    return Path(source).suffix.lower() in (".tntp", ".txt")


def beside(network: Path, *kinds: str) -> Path | None:
    """The file whose name has one of `kinds` where the network's has "net", if there is one."""
    found = list(_NETWORK_IN_NAME.finditer(network.stem))
    if not found:
        return None
    before, after = network.stem[: found[-1].start()], network.stem[found[-1].end() :]
    for kind in kinds:
        word, _, ending = kind.partition(".")
        name = f"{before}{word}{after}{f'.{ending}' if ending else network.suffix}".lower()
        matches = [path for path in network.parent.iterdir() if path.name.lower() == name]
        if len(matches) == 1:
            return matches[0]
    return None
