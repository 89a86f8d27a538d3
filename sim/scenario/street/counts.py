"""A street's turning counts as arrays over the periods in which none of them changes."""

import math
from itertools import pairwise

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.scenario.checking import dotted
from sliproad.sim.scenario.compass import BOUNDS, TURNS, Turn, after
from sliproad.sim.scenario.fields import Steps
from sliproad.sim.scenario.schema import Timing
from sliproad.sim.scenario.street.site import Intersection
from sliproad.sim.units import VEH_H, clock

Flows = Floats
"""Vehicles a second in each period."""

_ROUNDING = 0.5 * VEH_H


class Counts:
    """`times` are when the periods begin. Those outside the run are left out."""

    def __init__(self, sites: list[Intersection], timing: Timing) -> None:
        given = {
            (site, bound, turn): approach.count(turn)
            for site in sites
            for bound, approach in site.approaches.items()
            for turn in TURNS
        }
        changes = {at for steps in given.values() for at, _ in steps or ()}
        stop = math.inf if timing.stop is None else timing.stop
        self.times = [timing.start, *sorted(at for at in changes if timing.start < at < stop)]
        self._flows = {key: self._in_periods(steps or ()) for key, steps in given.items()}
        self._sent: dict[tuple[Intersection, int], Flows] = {}
        for bound, order in zip(sites[0].main, (sites, sites[::-1]), strict=True):
            for before, site in pairwise(order):
                self._sent[site, bound] = sent = self.leaving(before, bound)
                if given[site, bound, "through"] is None:
                    rest = sent - self.arriving(site, bound)
                    self._flows[site, bound, "through"] = np.maximum(rest, 0)

    def _in_periods(self, steps: Steps) -> Flows:
        values = np.array([0.0, *(value for _, value in steps)])
        return values[np.searchsorted([at for at, _ in steps], self.times, side="right")]

    def turning(self, site: Intersection, bound: int, turn: Turn) -> Flows:
        """One movement."""
        return self._flows[site, bound, turn]

    def arriving(self, site: Intersection, bound: int) -> Flows:
        """All of an approach."""
        total: Flows = np.sum([self._flows[site, bound, turn] for turn in TURNS], axis=0)
        return total

    def leaving(self, site: Intersection, bound: int) -> Flows:
        """All that leaves a junction heading one way."""
        ways = [(b, turn) for b in site.approaches for turn in TURNS if after(b, turn) == bound]
        total: Flows = np.sum([self._flows[site, *way] for way in ways], axis=0)
        return total

    def gain(self, site: Intersection, bound: int) -> Flows:
        """How much more was counted on an approach than left the junction before it."""
        arriving = self.arriving(site, bound)
        gain = arriving - self._sent.get((site, bound), arriving)
        return np.where(np.abs(gain) < _ROUNDING, 0.0, gain)

    def imbalances(self, mid_block: bool) -> list[str]:
        """A warning for each approach that disagrees with the junction before, at its worst."""
        found = []
        for (site, bound), sent in self._sent.items():
            gain = self.gain(site, bound)
            if not gain[worst := int(np.abs(gain).argmax())]:
                continue
            when = f" from {clock(self.times[worst])}" if len(self.times) > 1 else ""
            outcome = (
                f"The difference {'joins' if gain[worst] > 0 else 'leaves'} between the two."
                if mid_block
                else "The counts here serve only as turning shares."
            )
            found.append(
                f"{dotted(['corridor', 'junctions', site.name, BOUNDS[bound]])}: "
                f"{(sent + gain)[worst] / VEH_H:,.0f} veh/h are counted here{when}, but "
                f"{sent[worst] / VEH_H:,.0f} veh/h leave the junction before. {outcome}"
            )
        return found
