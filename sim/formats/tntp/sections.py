"""What TNTP files share: metadata in angle brackets, comments after a tilde, and their names."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.formats.text import read_text

_TAG = re.compile(r'[\s"]*<([^<>]*)>(.*)')
_NETWORK_IN_NAME = re.compile(r"(?i)(?<![a-z])net(work)?(?![a-z])")


@dataclass(frozen=True)
class Sections:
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
                value = as_number(text)
                if not 0 <= value < math.inf:
                    raise self.fault(line, f"<{tag}> should be 0 or more, not {text!r:.40}.")
                return value
        return None

    def weights(self) -> dict[str, float]:
        """What the file says a unit of `toll` and of `distance` is worth in time."""
        tags = {n: (f"{n.upper()} FACTOR", f"{n.upper()} WEIGHT") for n in ("toll", "distance")}
        return {name: value for name in tags if (value := self.number(*tags[name])) is not None}


def read_sections(path: Path) -> Sections:
    """Tags may stand on any line, and <END OF METADATA> may be missing."""
    lines, metadata = read_text(path).split("\n"), {}
    for index, line in enumerate(lines):
        if "<" in line and (found := _TAG.match(line)):
            tag = " ".join(found[1].upper().replace("_", " ").split())
            value, tilde, comment = found[2].partition("~")
            metadata[tag] = index + 1, value.strip(' \t\xa0;,:="')
            # Some files have the names of their columns on the metadata's last line.
            lines[index] = tilde + comment if tag == "END OF METADATA" else ""
    return Sections(path, metadata, lines)


def as_number(text: str) -> float:
    """NaN if it is none."""
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan


def is_node(values: Any) -> Any:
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
