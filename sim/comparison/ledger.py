"""The figures of a study's runs, held as bare numbers so that memory hardly grows with them."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.comparison.replication import Run

Group = tuple[str, str]
"""A kind (origin, destination or class) and a name."""

_MOST_WARNINGS = 20
_WORDED_BY_RUN = ("Standing queue", "Stopped early")


class CaseRuns:
    """The runs of one case, in order of replication."""

    def __init__(self) -> None:
        self.seeds: list[int] = []
        self.warnings: Counter[str] = Counter()
        """The first few, each with the number of runs that gave it."""
        self.first_gridlock: tuple[int, str] | None = None
        self._wordings: dict[str, str] = {}
        self._figures: dict[str, array[float]] = {}
        self._groups: dict[Group, array[float]] = {}

    def add(self, seed: int, run: Run) -> None:
        """Enter the next run."""
        for name, value in run["figures"].items():
            self._figures.setdefault(name, array("d")).append(math.nan if value is None else value)
        given = {(kind, name): sums for kind, name, *sums in run["groups"]}
        for group in given.keys() - self._groups.keys():
            self._groups[group] = array("d", [0.0, 0.0] * len(self.seeds))
        for group, column in self._groups.items():
            column.extend(given.get(group, (0.0, 0.0)))
        for text in run["warnings"]:
            if text.startswith("Gridlock"):  # its words differ from run to run
                self.first_gridlock = self.first_gridlock or (seed, text)
            elif (kind := text.partition(":")[0]) in _WORDED_BY_RUN:
                self.warnings[self._wordings.setdefault(kind, text)] += 1
            elif text in self.warnings or len(self.warnings) < _MOST_WARNINGS:
                self.warnings[text] += 1
        self.seeds.append(seed)

    def figures(self) -> Iterable[str]:
        """The names of the figures."""
        return self._figures.keys()

    def __getitem__(self, figure: str) -> Floats:
        return np.array(self._figures[figure])

    def groups(self) -> set[Group]:
        """Every group that any run had."""
        return set(self._groups)

    def of_group(self, group: Group) -> tuple[Floats, Floats]:
        """Its vehicles and their seconds, in each run."""
        sums = np.array(self._groups.get(group, [0.0, 0.0] * len(self.seeds)))
        return sums[0::2], sums[1::2]
