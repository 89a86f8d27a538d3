"""The stretches of road over which speed and density are measured."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.network.roads import Roads

_CELL_LENGTH = 100.0
_MOST_CELLS = 2000
"""Beyond this many, cells grow longer, though every link keeps at least one."""


class Cells:
    """Each link cut into equal cells, in order. `link`, `start` and `length` are by cell."""

    def __init__(self, network: Roads) -> None:
        lengths = np.array([link.length for link in network.links.values()])
        target = max(_CELL_LENGTH, lengths.sum() / _MOST_CELLS)
        self.per_link = np.maximum(np.round(lengths / target), 1).astype(np.intp)
        self.first = self.per_link.cumsum() - self.per_link
        self.count = int(self.per_link.sum())
        self.link = np.repeat(np.arange(len(lengths)), self.per_link)
        self.length = (lengths / self.per_link)[self.link]
        self.start = (np.arange(self.count) - self.first[self.link]) * self.length
        self._links = list(network.links.values())

    def labels(self) -> dict[str, Any]:
        """The columns that say, in a table, where each cell is."""
        ids = np.array([link.id for link in self._links], dtype=object)
        chainages = np.array([link.spec.chainage for link in self._links], dtype=float)
        return {
            "link": pd.Series(ids[self.link], dtype="str"),
            "position_m": self.start,
            "length_m": self.length,
            "chainage_m": chainages[self.link] + self.start,
        }
