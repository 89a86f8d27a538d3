"""Measures a stream's capacity, and the delay of a lone vehicle, at its junction cut out.

The other movements keep their mean flows and their vehicle types, and arrive at random. So platoons
from upstream and queues from downstream are absent, as they are from the formulas.
"""

from collections import Counter, defaultdict
from contextlib import closing
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.calibration.priority.tally import Tally, micro_model, run_and_tally
from sliproad.sim.arrays import Floats
from sliproad.sim.comparison.intervals import Estimate, mean, ratio
from sliproad.sim.demand.departures import Departures
from sliproad.sim.network.network import Network
from sliproad.sim.network.turns import Movement
from sliproad.sim.scenario.demand import Stream, Trip
from sliproad.sim.scenario.schema import Scenario, Timing
from sliproad.sim.simulation import BriefSimulation
from sliproad.sim.units import HOUR

_SHORTEST_LINK = 200.0
"""Shorter links are stretched, so that drivers see priority traffic coming."""
_FLOOD = 2700 / HOUR
"""More than a lane can carry."""
_WARM_UP, _BATCH = 300.0, 900.0
_LONE_HEADWAY, _LONE_SATURATION = 45.0, 0.15
"""Lone vehicles come evenly, and no closer than either of these allows."""
_KEPT = ("format", "drive_on", "vehicle_types", "other_classes", "merge")

Ends = tuple[str, str]


class MovementTraffic(NamedTuple):
    """A movement's flow in vehicles a second, and the share of each vehicle type."""

    flow: float
    mix: dict[str, float]


class IsolatedJunction(NamedTuple):
    """A junction without demand, the traffic of its movements, and those that form the stream."""

    road: Scenario
    traffic: dict[Ends, MovementTraffic]
    own: list[Ends]
    lanes: int


class Measured(NamedTuple):
    """In vehicles a second, and in seconds."""

    capacity: Estimate
    lone_delay: Estimate


def traffic_of(
    movements: list[Movement], flows: Floats, departures: Departures
) -> dict[Ends, MovementTraffic]:
    """For those with any flow. One that only rerouted traffic makes gets all types it admits."""
    types, on_links = departures.vehicle_types, defaultdict[Any, Counter[str]](Counter)
    names = list(types)
    drawn = zip(departures.route.tolist(), departures.vehicle_type.tolist(), strict=True)
    for (route, kind), count in Counter(drawn).items():
        for pair in pairwise(departures.routes[route][1]):
            on_links[pair][names[kind]] += count
    everywhere, traffic = sum(on_links.values(), Counter[str]()), {}
    for (source, target, joins), flow in zip(movements, flows.tolist(), strict=True):
        counts = on_links[source.index, target.index] or {
            name: count
            for name, count in everywhere.items()
            if any(join.admits(types[name].vehicle_class) for join in joins)
        }
        if flow > 0 and counts:
            mix = {name: count / sum(counts.values()) for name, count in counts.items()}
            traffic[source.id, target.id] = MovementTraffic(flow, mix)
    return traffic


def cut_out(
    network: Network, traffic: dict[Ends, MovementTraffic], stream: list[Movement], lanes: int
) -> IsolatedJunction:
    """The links that meet at a stream's node, the ways through it, and their traffic."""
    scenario, node = network.scenario, stream[0].node
    joins = [join for join in network.joins if join.source.spec.to_node == node]
    links = {
        link.id: link.spec.model_copy(
            update={"length": max(link.length, _SHORTEST_LINK), "chainage": None}
        )
        for join in joins
        for link in (join.source, join.target)
    }
    named = {join.spec.id for join in joins}
    connections = []
    for join in joins:
        stated = join.spec.gives_way_to
        ends = {"from_link": join.source.id, "to_link": join.target.id}
        joined = {"from_lane": join.from_lane, "to_lane": join.to_lane}
        priority = {"gives_way_to": stated and [name for name in stated if name in named]}
        connections.append(join.spec.model_copy(update=ends | joined | priority))
    ends_of_links = {end for link in links.values() for end in (link.from_node, link.to_node)}
    road = Scenario.model_construct(
        **{name: getattr(scenario, name) for name in _KEPT},
        nodes={name: at for name, at in scenario.nodes.items() if name in ends_of_links},
        links=links,
        connections=connections,
        time=Timing(step=scenario.time.step),
    )
    here = {e: t for e, t in traffic.items() if network.links[e[0]].spec.to_node == node}
    own = [each for m in stream if (each := (m.source.id, m.target.id)) in here]
    return IsolatedJunction(road, here, own, lanes)


def measure(duration: float, seed: int, site: IsolatedJunction) -> Measured:
    """In two runs of so many seconds, with a seed. Errors come from quarters of an hour."""
    timing = site.road.time.model_copy(update={"duration": _WARM_UP + duration})

    def run(own: dict[Ends, float], trips: dict[str, Trip]) -> Tally:
        """The stream's totals at the end of each batch, with these flows in place of its own."""
        flows = {}
        for number, (ends, (flow, mix)) in enumerate(site.traffic.items()):
            typed = f"{HOUR * own.get(ends, flow):.6f} veh/h"
            flows[str(number)] = Stream.model_validate(_journey(ends, mix) | {"flow": typed})
        scenario = site.road.model_copy(update={"flows": flows, "trips": trips, "time": timing})
        with closing(BriefSimulation(scenario, seed=seed)) as simulation:
            tally = run_and_tally(simulation, _WARM_UP + np.arange(0, duration + 1, _BATCH))
            columns = [(m.source.id, m.target.id) in own for m in micro_model(simulation).movements]
        return Tally(*(part[:, columns].sum(axis=1) for part in tally))

    total = sum(site.traffic[ends].flow for ends in site.own)
    flood = {ends: _FLOOD * site.lanes * site.traffic[ends].flow / total for ends in site.own}
    capacity = mean(np.diff(run(flood, {}).crossed) / _BATCH)
    headway = max(_LONE_HEADWAY, 1 / max(_LONE_SATURATION * capacity.value, 1 / _BATCH))
    kinds = [(ends, name) for ends in site.own for name in site.traffic[ends].mix]
    shares = [site.traffic[ends].flow * site.traffic[ends].mix[name] for ends, name in kinds]
    times = np.arange(0, _WARM_UP + duration, headway)
    drawn = np.random.default_rng(seed).choice(len(kinds), len(times), p=np.array(shares) / total)
    journeys = [_journey(ends, {name: 1.0}) for ends, name in kinds]
    trips = {
        str(number): Trip.model_validate(journeys[kind] | {"depart": float(times[number])})
        for number, kind in enumerate(drawn)
    }
    lone = run(dict.fromkeys(site.own, 0.0), trips)
    return Measured(capacity, ratio(np.diff(lone.delay), np.diff(lone.crossed)))


def _journey(ends: Ends, mix: dict[str, float]) -> dict[str, Any]:
    return {"links": list(ends), "mix": mix, "entry_lane": "best"}
