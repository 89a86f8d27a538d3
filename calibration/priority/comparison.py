"""The micro model's delay beside the formulas and the chains, for the busiest streams.

All follow Brilon's definition D2, from the end of the warm-up to the last departure. The micro
model's delay also holds the time in first position and the losses of braking and accelerating. A
lone vehicle has those and no queue, so its delay is taken off. Whoever is still queuing at the end
is served at the measured capacity.

A *stream* is a lane group of which some movement gives way, at a junction without signals.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.priority import isolated, queueing
from sliproad.calibration.priority.queueing import BLENDS, Period
from sliproad.calibration.priority.tally import Tally, micro_model
from sliproad.sim.arrays import Floats
from sliproad.sim.batch import Runner
from sliproad.sim.comparison.intervals import Estimate, ratio
from sliproad.sim.network.capacity.priority import harders
from sliproad.sim.network.conflicts import find_conflicts
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.turns import find_movements
from sliproad.sim.simulation import Simulation
from sliproad.sim.units import HOUR

_MOST_STREAMS = 12
TOLERANCE_SHARE, TOLERANCE_S = 0.2, 3.0
METHODS = (*BLENDS, "minute_chain", "continuous_chain")
_MOST_HOURS = 10
_SLICE = 900.0
_LEAST_CAPACITY = 10 / HOUR
_SATURATION_HEADWAY = 2.0
"""Of traffic that does not give way, in seconds. No follow-up time is taken as shorter."""


class DelayComparison:
    """Tally each run of the scenario at `times`, which is empty if no stream gives way."""

    def __init__(self, simulation: Simulation) -> None:
        self._model, self._seed = micro_model(simulation), simulation.seed
        self._streams, timing = MinorStreams(self._model.network), simulation.scenario.time
        begin = timing.start + timing.warm_up
        last = self._model.departures.time.max(initial=timing.start) - timing.start
        end = min(timing.start + 60 * math.ceil(last / 60), timing.stop or math.inf)
        self.times: list[float] = []
        if self._streams.all and end > begin:
            self.times = np.linspace(begin, end, math.ceil((end - begin) / _SLICE) + 1).tolist()

    def findings(self, tallies: Sequence[Tally], runner: Runner) -> dict[str, Any] | None:
        """What `summary.json` holds, or None if no vehicle had to give way."""
        runs = Tally(*map(np.array, zip(*tallies, strict=True)))
        arrived = (runs.crossed + runs.queue).mean(axis=0)
        flows = np.maximum(arrived[-1] - arrived[0], 0) / (self.times[-1] - self.times[0])
        movements = self._streams.movements
        traffic = isolated.traffic_of(movements, flows, self._model.departures)
        flows *= [(movement.source.id, movement.target.id) in traffic for movement in movements]
        used = [stream for stream in self._streams.all if flows[stream.giving_way].any()]
        if not used:
            return None
        busiest = sorted(used, key=lambda stream: -flows[stream.giving_way].sum())[:_MOST_STREAMS]
        hours = min(len(tallies), _MOST_HOURS)
        sites = [
            isolated.cut_out(self._model.network, traffic, [movements[n] for n in own], lanes)
            for own, _, lanes in busiest
        ]
        measures, rows = runner.all(partial(isolated.measure, hours * HOUR, self._seed), sites), []
        for stream, site, measured in zip(busiest, sites, measures, strict=True):
            harders = self._streams.harders_capacity(stream, flows, self._model.world.lanes)
            own = Tally(*(part[..., stream.movements].sum(axis=-1) for part in runs))
            rows.append(
                {
                    "node": movements[stream.movements[0]].node,
                    "from": site.own[0][0],
                    "to": [target for _, target in site.own],
                    "lanes": stream.lanes,
                    "demand_veh_h": HOUR * float(flows[stream.movements].sum()),
                    "capacity_veh_h": _interval(measured.capacity, scale=HOUR),
                    "harders_capacity_veh_h": HOUR * harders,
                    **_delays(own, self.times, measured),
                }
            )
        period = {"begin_s": self.times[0], "end_s": self.times[-1]}
        return period | {"capacity_hours": hours, "streams_in_use": len(used), "streams": rows}


class MinorStream(NamedTuple):
    """Movements go by their numbers in the network."""

    movements: list[int]
    giving_way: list[int]
    lanes: int


class MinorStreams:
    """`all` those of a network."""

    def __init__(self, network: Network) -> None:
        self.movements = find_movements(network)
        self._numbers = {j: n for n, movement in enumerate(self.movements) for j in movement.joins}
        lit = {join.source.spec.to_node for join in network.joins if join.spec.signal}
        self._priority: dict[Join, list[Join]] = defaultdict(list)
        for one, other, *_ in find_conflicts(network) if self.movements else ():
            for own, foe in ((one, other), (other, one)):
                if own.yields and own.join.source.spec.to_node not in lit:
                    self._priority[own.join].append(foe.join)
        self.all: list[MinorStream] = []
        groups = LaneGroups(network)
        for group in groups.groups:
            numbers = np.flatnonzero(np.isin(groups.junction_turns, group.turns)).tolist()
            minor = [n for n in numbers if self._priority.keys() & set(self.movements[n].joins)]
            if minor:
                self.all.append(MinorStream(numbers, minor, len(group.lanes)))

    def harders_capacity(self, stream: MinorStream, flows: Floats, paths: Any) -> float:
        """From each movement's flow, spread evenly over its lanes, and the kernel's lanes' gaps."""
        total = saturation = 0.0  # the saturations of movements that share a queue add up
        for join in (j for number in stream.movements for j in self.movements[number].joins):
            capacity = 1 / _SATURATION_HEADWAY
            if foes := self._priority.get(join):
                path = paths[join.inner_lane]
                follow_up = np.maximum(path["follow_up"], _SATURATION_HEADWAY)
                opposing = np.sum([self._flow(foe, flows) for foe in foes])
                capacity = float(harders(opposing, path["critical_gap"], follow_up))
            total += self._flow(join, flows)
            saturation += self._flow(join, flows) / capacity
        return stream.lanes * total / saturation

    def _flow(self, join: Join, flows: Floats) -> float:
        number = self._numbers[join]
        return float(flows[number]) / len(self.movements[number].joins)


def _interval(estimate: Estimate, scale: float = 1, other_error: float = 0) -> dict[str, Any]:
    if not math.isfinite(estimate.value):
        return estimate.interval()
    middle, half = scale * estimate.value, scale * math.hypot(estimate.half_width(), other_error)
    return {"mean": middle, "low": middle - half, "high": middle + half}


def _delays(runs: Tally, times: list[float], measured: isolated.Measured) -> dict[str, Any]:
    """`runs` has a row for each run and a column for each time."""
    capacity, lone = measured.capacity.value, measured.lone_delay
    arrived, initial, left = runs.crossed + runs.queue, runs.queue[:, 0], runs.queue[:, -1]
    found: dict[str, Any] = {
        **dict.fromkeys(("saturation", "total_delay_s", "lone_delay_s")),
        "initial_queue": float(initial.mean()),
        "micro_delay_s": dict.fromkeys(("mean", "low", "high")),
        **{f"{method}_delay_s": None for method in METHODS},
        **dict.fromkeys(("chain_queue_50", "chain_queue_95", "agrees")),
    }
    if capacity < _LEAST_CAPACITY or not math.isfinite(lone.value):
        return found
    spent = runs.delay[:, -1] - runs.delay[:, 0] + left * (left + 1) / (2 * capacity)
    total = ratio(spent, arrived[:, -1] - arrived[:, 0])
    micro = Estimate(total.value - lone.value, total.errors)
    counts, spans = np.maximum(np.diff(arrived.mean(axis=0)), 0), np.diff(times)
    slices = [Period(n / t, capacity, t) for n, t in zip(counts, spans, strict=True)]
    peak = Period(float(counts.sum() / spans.sum()), capacity, float(spans.sum()))
    starts = initial.astype(int).tolist()
    exact = queueing.continuous_chain(slices, starts)
    found |= {
        "saturation": peak.saturation,
        "total_delay_s": total.value,
        "lone_delay_s": lone.value,
        "micro_delay_s": _interval(micro, other_error=lone.half_width()),
        "minute_chain_delay_s": float(queueing.minute_chain(slices, starts).delay_of_arrivals),
        "continuous_chain_delay_s": float(exact.delay_of_arrivals),
        **{f"chain_queue_{part}": queueing.percentile(exact.overall, part) for part in (50, 95)},
    }
    if found["initial_queue"] < peak.can_serve:
        for blend in BLENDS:
            found[f"{blend}_delay_s"] = queueing.delay_of_arrivals(
                peak, blend, found["initial_queue"]
            )
        allowed = max(TOLERANCE_SHARE * found["a2_delay_s"], TOLERANCE_S)
        found["agrees"] = abs(micro.value - found["a2_delay_s"]) <= allowed
    return found


def streams_table(findings: dict[str, Any]) -> pd.DataFrame:
    """A row for each. An interval becomes three columns, such as `micro_delay_low_s`."""
    rows = []
    for stream in findings["streams"]:
        row: dict[str, Any] = {}
        for name, value in (stream | {"to": " + ".join(stream["to"])}).items():
            if isinstance(value, dict):
                unit = "_veh_h" if name.endswith("_veh_h") else "_s"
                ends = {f"{name.removesuffix(unit)}_{e}{unit}": value[e] for e in ("low", "high")}
                row |= {name: value["mean"]} | ends
            else:
                row[name] = value
        rows.append(row)
    table = pd.DataFrame(rows)
    kinds = dict.fromkeys(("node", "from", "to"), "str") | {"lanes": "int64", "agrees": "boolean"}
    return table.astype({name: kinds.get(name, "float64") for name in table})
