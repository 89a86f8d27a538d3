"""The micro model's delay beside the formulas and the chains, for the busiest streams.

All follow Brilon's definition D2, from the end of the warm-up to the last departure. The micro
model's delay also holds the time in first position and the losses of braking and accelerating. A
lone vehicle has those and no queue, so its delay is taken off. Whoever is still queuing at the end
is served at the measured capacity.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.priority import isolated
from sliproad.calibration.priority.queueing import (
    BLENDS,
    Period,
    continuous_chain,
    delay_of_arrivals,
    minute_chain,
    percentile,
)
from sliproad.calibration.priority.streams import MinorStream, MinorStreams
from sliproad.calibration.priority.tally import Tally, micro_model
from sliproad.sim.batch import Runner
from sliproad.sim.comparison.intervals import Estimate, ratio
from sliproad.sim.simulation import Simulation
from sliproad.sim.units import HOUR

_MOST_STREAMS = 12
TOLERANCE_SHARE, TOLERANCE_S = 0.2, 3.0
METHODS = (*BLENDS, "minute_chain", "continuous_chain")
_MOST_HOURS = 10
_SLICE = 900.0
_LEAST_CAPACITY = 10 / HOUR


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
        sites = [self._site(stream, traffic) for stream in busiest]
        jobs = [(site, hours * HOUR, self._seed) for site in sites]
        rows = []
        for stream, site, measured in zip(
            busiest, sites, runner.map(isolated.measure, jobs), strict=True
        ):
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

    def _site(
        self, stream: MinorStream, traffic: dict[isolated.Ends, isolated.MovementTraffic]
    ) -> isolated.IsolatedJunction:
        network, movements = self._model.network, self._streams.movements
        node = movements[stream.movements[0]].node
        here = {e: t for e, t in traffic.items() if network.links[e[0]].spec.to_node == node}
        ends = [(movements[n].source.id, movements[n].target.id) for n in stream.movements]
        own = [each for each in ends if each in here]
        return isolated.IsolatedJunction(isolated.cut_out(network, node), here, own, stream.lanes)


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
    exact = continuous_chain(slices, starts)
    found |= {
        "saturation": peak.saturation,
        "total_delay_s": total.value,
        "lone_delay_s": lone.value,
        "micro_delay_s": _interval(micro, other_error=lone.half_width()),
        "minute_chain_delay_s": float(minute_chain(slices, starts).delay_of_arrivals),
        "continuous_chain_delay_s": float(exact.delay_of_arrivals),
        **{f"chain_queue_{part}": percentile(exact.overall, part) for part in (50, 95)},
    }
    if found["initial_queue"] < peak.can_serve:
        for blend in BLENDS:
            found[f"{blend}_delay_s"] = delay_of_arrivals(peak, blend, found["initial_queue"])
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
