"""The parts of a guideway on which a model is judged, and their density and delay over time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.guideway.aggregate.delays import States, delays, vehicles_on_links
from sliproad.sim.guideway.aggregate.driven import Passages
from sliproad.sim.guideway.aggregate.sections import Sections
from sliproad.sim.network.guideway import NONE, GuidewayLayout

MERGE, ARRIVAL, EGRESS, BRANCH, LINE = KINDS = (
    "merge zone", "arrival lane", "egress lane", "branch", "line",
)  # fmt: skip
"""A branch is a link that begins at a diverge."""


class ElementSeries(NamedTuple):
    """A model's run, at a series of times."""

    density: Floats
    """(times, elements), in vehicles a metre."""
    delay: Floats
    """(times, links): the time to cross each."""


class Elements:
    """Each is a link, but two lines that lie wholly in a merge zone are one, as in Pue's thesis.
    Their density is the sum of the two."""

    def __init__(self, sections: Sections) -> None:
        self.sections, layout = sections, sections.layout
        before = layout.feeders[:, 0]
        forks = (before != NONE) & (layout.onward[before, 1] != NONE)
        kinds = np.where(forks, BRANCH, LINE).astype(object)
        for stop in layout.stations:
            kinds[[stop.arrival, stop.egress]] = ARRIVAL, EGRESS
        heads = np.arange(len(kinds))
        for pair in sections.merges:
            if (sections.first == sections.last)[pair].all() and EGRESS not in kinds[pair]:
                heads[pair], kinds[pair] = pair.min(), MERGE
        firsts, numbers = np.unique(heads, return_inverse=True)
        self.of_link: Integers = numbers
        self.kinds: list[str] = kinds[firsts].tolist()
        self.names = [
            " + ".join(layout.names[link] for link in np.flatnonzero(heads == head))
            for head in firsts
        ]
        self._per_vehicle = np.eye(len(firsts))[numbers] / layout.length[:, None]

    def modelled(self, states: States) -> ElementSeries:
        """From a model's states."""
        density = vehicles_on_links(self.sections, states) @ self._per_vehicle
        return ElementSeries(density, delays(self.sections, states))

    def measured(self, passages: Passages, times: Floats) -> Floats:
        """(times, elements): the discrete vehicles' density."""
        changes = np.zeros((len(times) + 1, len(self.of_link)))
        for moments, change in ((passages.entered, 1), (passages.left, -1)):
            np.add.at(changes, (np.searchsorted(times, moments), passages.link), change)
        return np.asarray(changes[:-1].cumsum(axis=0) @ self._per_vehicle)


def passages_of(layout: GuidewayLayout, traversals: pd.DataFrame, runs: pd.DataFrame) -> Passages:
    """From a discrete run's tables. A vehicle still on its link is bound the shortest way."""
    start, table = layout.network.scenario.time.start, traversals.sort_values(["run", "entered_s"])
    link = pd.Index(layout.names).get_indexer(table["link"])
    destination = runs.set_index("run")["destination"].loc[table["run"]]
    shortest = layout.fastest[link, pd.Index(layout.destinations).get_indexer(destination)]
    goes_on = np.diff(table["run"], append=NONE) == 0
    takes_first = np.where(goes_on, np.roll(link, -1) == layout.onward[link, 0], shortest)
    entered, left = (table[name].fillna(np.inf).to_numpy() for name in ("entered_s", "left_s"))
    return Passages(link.astype(np.int64), entered - start, left - start, takes_first)
