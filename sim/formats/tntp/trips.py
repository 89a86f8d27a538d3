"""Reads TNTP trips: after each `Origin N`, entries `destination : trips;`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tntp.sections import Sections, as_number, is_node, read_sections

_COMMENT = re.compile(r"~.*")
_ORIGIN = re.compile(r"origin[^\S\n]*:?[^\S\n]*([^\s;:]*):?")
_ENTRY = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]*)|[^\s;]+")
_TOLERANCE = 1e-3  # totals in the collection are rounded


@dataclass(frozen=True)
class TntpTrips:
    """The entries above zero, by the nodes' own numbers."""

    origin: Integers
    destination: Integers
    trips: Floats
    weights: dict[str, float]
    warnings: list[str]


def read_trips(path: Path) -> TntpTrips:
    """A pair that is given twice has both its entries, and a warning."""
    file = read_sections(path)
    preamble, *parts = _ORIGIN.split(_COMMENT.sub("", "\n".join(file.lines)).lower())
    if not parts:
        raise InputError(f"{path}: has no line such as 'Origin 1'. Is it a TNTP file of trips?")
    line = 1 + preamble.count("\n")
    if stray := re.search(r"\d\s*:\s*\d", preamble):
        raise file.fault(1 + preamble.count("\n", 0, stray.start()), "has trips, but no origin.")
    origins, entries = [], []
    for name, block in zip(parts[::2], parts[1::2], strict=True):
        if not is_node(as_number(name)):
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


def _entries(file: Sections, block: str, first_line: int) -> Floats:
    """Rows of destination and trips. A region has millions, so faults are sought only if found."""
    cells = block.replace(";", " ").replace(":", " : ").split()
    count, odd = divmod(len(cells), 3)
    if not odd and cells[1::3].count(":") == count and "_" not in block:
        del cells[1::3]
        try:
            entries = np.array(cells, dtype=float).reshape(count, 2)
        except ValueError:
            pass
        else:
            if is_node(entries[:, 0]).all() and np.all((entries >= 0) & (entries < math.inf)):
                return entries
    for entry in _ENTRY.finditer(block):
        if not (is_node(as_number(entry[1] or "")) and 0 <= as_number(entry[2]) < math.inf):
            raise file.fault(
                first_line + block.count("\n", 0, entry.start()),
                "expected a destination and its trips, 0 or more, as in '2 : 100.5;', "
                f"not {' '.join(entry[0].split())!r:.40}.",
            )
    raise file.fault(first_line, "this origin's trips cannot be read.")
