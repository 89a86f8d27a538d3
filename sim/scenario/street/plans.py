"""The stages and the fixed plan of a street's signals, where the scenario gives none.

Greens are in proportion to the stages' flow ratios in the busiest period. The signals share one
cycle: Webster's (1.5 L + 5) / (1 - Y) for the junction that needs the longest, where L is the time
between greens and Y the sum of the ratios. Offsets let the busier direction through at the limit.
"""

import math

import numpy as np

from sliproad.sim.scenario.compass import BOUNDS, Turn, opposite
from sliproad.sim.scenario.overrides import Document
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.signals import Signal
from sliproad.sim.scenario.street.roads import StreetRoads
from sliproad.sim.scenario.street.site import Intersection
from sliproad.sim.scenario.validation import checked
from sliproad.sim.units import VEH_H

_SATURATION_FLOW = 1800 * VEH_H
_TURNING, _IN_GAPS = 1.2, 2.0
"""How many cars going straight on take as much green as one that turns, or does so in gaps."""
_SHORTEST_CYCLE, _LONGEST_CYCLE, _CYCLE_STEP = 60.0, 120.0, 5.0
_ANY_GREEN = 3600.0
"""Stands in for the greens while the other settings are checked."""


def group_of(site: Intersection, bound: int, turn: Turn) -> str:
    """A far turn has its own group, such as `eastbound-left`. The others share `eastbound`."""
    return f"{BOUNDS[bound]}-{turn}" if turn == site.far else BOUNDS[bound]


def add_signals(roads: StreetRoads) -> None:
    """Add the `[signals]` of the general form."""
    corridor, sites = roads.corridor, roads.sites
    plans = [_Plan(roads.scenario, site) for site in sites if site.spec.control == "signal"]
    cycle = corridor.cycle or max((plan.best_cycle() for plan in plans), default=0.0)
    forward, back = (sum(site.flows[b, "through"].sum() for site in sites) for b in roads.main)
    for plan in plans:
        ahead = plan.site.spec.at - plans[0].site.spec.at
        lag = round(ahead / corridor.speed_limit) * (1 if forward >= back else -1)
        roads.add("signals", plan.site.name, plan.table(cycle, lag % cycle))


class _Plan:
    def __init__(self, scenario: Scenario, site: Intersection) -> None:
        self.site, given = site, site.spec.signal
        self._timed = bool(given.keys() & {"greens", "plans"})
        if "phases" in given:
            raise site.fault("a corridor's signals have stages, not phases.", "signal", "phases")
        self._table = {"stages": given.get("stages") or self._stages()} | given
        stages = self._table["stages"]
        stand_in = dict.fromkeys(stages, _ANY_GREEN) if isinstance(stages, dict) else {}
        key = "corridor", "junctions", site.name, "signal"
        trial = self._table if self._timed else self._table | {"greens": stand_in}
        self._signal = signal = checked(Signal, trial, scenario._source, *key)
        self._between_greens = len(signal.stages) * (signal.amber + signal.all_red)
        self._least_greens = {name: signal.green_bounds(name)[0] for name in signal.stages}
        self._least_cycle = self._between_greens + sum(self._least_greens.values())

    def _stages(self) -> Document:
        """The street's green comes first, since the offset times it. Turns lead their road."""
        site = self.site
        main = self._road_stages("main", site.main, site.spec.main_turns)
        side = self._road_stages("side", site.side, site.spec.side_turns)
        if not side:
            cause = "a signal needs traffic from a side road. Add that, or use give-way."
            raise site.fault(cause, "control")
        leading = {name: main.pop(name) for name in list(main) if name == "main-turns"}
        return main | side | leading

    def _road_stages(self, road: str, pair: tuple[int, int], mode: str) -> Document:
        site = self.site
        groups = {
            bound: list(dict.fromkeys(group_of(site, bound, turn) for turn in site.turns(bound)))
            for bound in pair
            if bound in site.approaches
        }
        if mode == "split":
            return {BOUNDS[bound]: {"green": own} for bound, own in groups.items()}
        opposed = [b for b in groups if site.far in site.turns(b) and opposite(b) in groups]
        turning = [group_of(site, bound, site.far) for bound in opposed]
        straight = [group for own in groups.values() for group in own if group not in turning]
        stages: Document = {}
        if turning and mode != "permitted":
            for bound in opposed:
                if any(site.far in use and len(use) > 1 for use in site.lane_use[bound]):
                    raise site.fault(
                        f"a protected turn needs a lane of its own. Give {BOUNDS[bound]} a "
                        f'{site.far}_pocket, or use "split".',
                        f"{road}_turns",
                    )
            # With no turn facing it, the rest of the approach runs too.
            green = groups[opposed[0]] if len(opposed) == 1 else turning
            stages[f"{road}-turns"] = {"green": green}
        if straight:
            permitted = {"permitted": turning} if turning and mode != "protected" else {}
            stages[road] = {"green": straight} | permitted
        return stages

    def _ratios(self) -> dict[str, float]:
        """Of flow to saturation flow, for each stage's fullest lane."""
        site, stages = self.site, self._signal.stages
        ratios = dict.fromkeys(stages, 0.0)
        for name, stage in stages.items():
            for bound in site.approaches:
                loads = {}
                for turn in site.turns(bound):
                    group = group_of(site, bound, turn)
                    served = [n for n, other in stages.items() if group in other.green]
                    if group in stage.green:
                        weight = (1.0 if turn == "through" else _TURNING) / len(served)
                    else:
                        weight = _IN_GAPS if group in stage.permitted and not served else 0.0
                    if stated := site.approaches[bound].saturation_flow.get(turn):
                        weight *= _SATURATION_FLOW / stated / (1 if turn == "through" else _TURNING)
                    loads[turn] = weight * site.flows[bound, turn]
                lanes = {turn: set(site.lanes_for(bound, turn)) for turn in loads}
                for own in lanes.values():
                    load = np.sum([loads[t] for t in loads if lanes[t] <= own], axis=0).max()
                    ratios[name] = max(ratios[name], float(load) / len(own) / _SATURATION_FLOW)
        return ratios

    def best_cycle(self) -> float:
        """Webster's, kept to what is usual in towns."""
        spare = max(1 - sum(self._ratios().values()), 0.01)
        cycle = min(max((1.5 * self._between_greens + 5) / spare, _SHORTEST_CYCLE), _LONGEST_CYCLE)
        return _CYCLE_STEP * math.ceil(max(cycle, self._least_cycle) / _CYCLE_STEP)

    def table(self, cycle: float, offset: float) -> Document:
        """A scenario that gives the greens gives the offset too."""
        if self._timed:
            return self._table
        ratios = {name: max(ratio, 1e-9) for name, ratio in self._ratios().items()}
        left, greens = cycle - self._between_greens, dict(self._least_greens)
        if left < sum(greens.values()):
            cause = f"its stages need a corridor.cycle of at least {self._least_cycle:g} s."
            raise self.site.fault(cause)
        # Those that would fall short of their least green are served first.
        for name in sorted(ratios, key=lambda name: ratios[name] / greens[name]):
            share = ratios.pop(name)
            spare = left - sum(greens[other] for other in ratios)
            wanted = round(left * share / (share + sum(ratios.values()))) if ratios else spare
            greens[name] = round(min(max(wanted, greens[name]), spare), 6)
            left -= greens[name]
        return {"offset": offset} | self._table | {"greens": greens}
