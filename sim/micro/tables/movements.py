"""The table of movements: flow, capacity, delay, queues and level of service, after the warm-up.

A movement is charged with a vehicle's delay and stops from when it nears the line or the back of
the queue, however far back that reaches, and with its wait to enter if the queue reaches the entry
(`kernel/queues.py`), until it has regained its speed (`kernel/acceleration_delay.py`). That is the
Highway Capacity Manual's *control delay*. Its mean is all the delay that builds up in the period,
over the vehicles served in it. So a queue that is still there at the end counts, and an overloaded
movement gets the (x - 1) T / 2 of deterministic queuing.

A queue is those of these vehicles that are below 10 km/h, or waiting to enter. In metres it is the
road that they take up, shared among the lanes at the line. Movements that share a lane form a *lane
group*, and have one queue in metres.

Demand is those who got through, and the growth in the number who have come to the movement's queue,
on the road or waiting to enter. So it leaves out traffic that a bottleneck upstream holds back.
Capacity is the Manual's at that demand.
"""

from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.jit.compiler import machine_code
from sliproad.sim.micro.fleet import general_class
from sliproad.sim.micro.kernel.queues import Approaches, Queues, read_queues
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR, NOBODY, TO_KERB
from sliproad.sim.micro.tables.trips import free_flow_time_so_far
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.capacity.turns import turn_capacities
from sliproad.sim.network.network import RoadLink
from sliproad.sim.network.turns import Movement
from sliproad.sim.results.service import level_of_service
from sliproad.sim.units import VEH_H

_INTERVAL = 4.7
"""Between readings of the queues. It divides no usual cycle, so they fall all through it."""
_PERCENTILE = 0.95
_VALUES_IN_A_BATCH = 1 << 18
_ANALYSIS_PERIOD = 900.0
_HEADWAYS_IDLE = 3
"""Demand has ended once nobody has set out for so many times the mean headway."""
_GAP_IN_QUEUE = 50.0
"""A queue that comes this near the junction before reaches it."""


class _Readings:
    """How often each of some things showed each whole number. A long run takes no more room."""

    _BITS = 32

    def __init__(self, things: int) -> None:
        self._things, self._taken = things, 0
        self._keys: NDArray[np.int64] = np.zeros(0, dtype=np.int64)
        self._counts: NDArray[Any] = np.zeros(0)

    def add(self, readings: Floats) -> None:
        """A row for each reading, and a column for each thing."""
        self._taken += len(readings)
        keys = np.arange(self._things) << self._BITS | readings.round().astype(np.int64)
        keys, counts = np.unique(keys[readings != 0], return_counts=True)
        self._keys, place = np.unique(np.append(self._keys, keys), return_inverse=True)
        self._counts = np.bincount(place, np.append(self._counts, counts))

    def mean_and_percentile(self) -> tuple[Floats, Floats]:
        """The percentile is the least value that 95% of the readings do not exceed."""
        if not self._taken:
            return np.full(self._things, np.nan), np.full(self._things, np.nan)
        thing, value = np.divmod(self._keys, 1 << self._BITS)
        mean = np.bincount(thing, value * self._counts, self._things) / self._taken
        last_of_thing = np.bincount(thing, self._counts, self._things).cumsum()[thing]
        at_least = last_of_thing - self._counts.cumsum() + self._counts
        common = at_least > (1 - _PERCENTILE) * self._taken + 1e-9
        percentile = np.zeros(self._things)
        np.maximum.at(percentile, thing[common], value[common])
        return mean, percentile


class MovementLog:
    """Reads the queues as the run goes on."""

    def __init__(self, model: MicroModel, clock: Clock) -> None:
        self._model, self._clock, self._count = model, clock, len(model.movements)
        self._group, self._group_lanes = _lane_groups(model.movements)
        self._vehicles, self._metres = _Readings(self._count), _Readings(len(self._group_lanes))
        self._batch = self._empty_batch(max(_VALUES_IN_A_BATCH // self._count, 1))
        self._approaches = _approaches(model)
        self._streams = Streams(model.network, general_class(model.departures))
        self._from: tuple[float, Floats] | None = None
        self._demand_ended: tuple[float, Floats] | None = None
        since = model.network.scenario.time.start + model.network.scenario.time.warm_up
        clock.at(since, MEASURE, self._end_warm_up)
        clock.at(_end_of_demand(model.departures.time, since), MEASURE, self._end_demand)
        clock.every(_INTERVAL, MEASURE, self._read_queues)

    @cached_property
    def _read(self) -> Any:
        return machine_code(read_queues, self._model.world, self._batch, self._approaches)

    def _empty_batch(self, readings: int) -> Queues:
        by_movement = np.zeros((readings, self._count))
        by_group = np.zeros((readings, len(self._group_lanes)))
        return Queues(np.zeros(1, dtype=np.int64), by_movement, by_group, self._group)

    def _read_queues(self) -> None:
        batch = self._batch if self._from else self._empty_batch(1)
        taken = self._read(self._model.world, batch, self._approaches)
        if self._from and taken == len(batch.vehicles):
            self._take_batch()

    def _take_batch(self) -> None:
        batch, self._batch = self._batch, self._empty_batch(len(self._batch.vehicles))
        self._vehicles.add(batch.vehicles[: batch.taken[0]])
        self._metres.add(batch.room[: batch.taken[0]] / self._group_lanes)

    def queues_now(self) -> Any:
        """A reading that leaves no trace, so that asking for results does not change them."""
        now, copy = self._empty_batch(1), deepcopy(self._approaches)
        copy.writes_off[0] = 0
        self._read(self._model.world, now, copy)
        return now.vehicles[0].astype(np.int64)

    def _end_warm_up(self) -> None:
        self._from = self._clock.time, self._totals()

    def _end_demand(self) -> None:
        self._demand_ended = self._clock.time, self._totals()

    def _by_movement(self, route_lanes: Any, weights: Any = None) -> Any:
        """Sums over some vehicles, without those that have no junction ahead."""
        movement = self._model.world.route_lanes["movement"][route_lanes]
        return np.bincount(movement - NOBODY, weights, self._count + 1)[1:]

    def _have_joined(self, trips: Any, route_lanes: Any) -> Any:
        """Whether each has come to the queue of its next movement."""
        movement = self._model.world.route_lanes["movement"][route_lanes]
        approaches = self._approaches
        return approaches.joined[trips] == approaches.of_movement[movement]

    def _totals(self) -> Floats:
        """Vehicles served so far, and the number, delay and stops of those and all on their way."""
        world, now = self._model.world, self._clock.time
        due = self._model.departures.time.searchsorted(now - self._clock.dt)  # could have entered
        on_road, late = self._model.on_road(), np.isnan(world.trips["entered"][:due]).nonzero()[0]
        joined = self._have_joined(on_road["trip"], on_road["route_lane"])
        on_road, waiting = on_road[joined], world.trips[late]
        waiting = waiting[self._have_joined(late, waiting["first_route_lane"])]
        trips, route_lane = world.trips[on_road["trip"]], on_road["route_lane"]
        earned = free_flow_time_so_far(self._model)[joined]
        delay = self._by_movement(
            route_lane, now - trips["depart"] - earned - on_road["delay_counted"]
        )
        delay = delay + self._by_movement(waiting["first_route_lane"], now - waiting["depart"])
        stops = self._by_movement(route_lane, trips["stops"] - on_road["stops_counted"])
        queuing, approaches = np.append(route_lane, waiting["first_route_lane"]), self._approaches
        reach, served = approaches.reach[approaches.of_movement], world.movements
        wanting = served["vehicles"] + self._by_movement(queuing)
        wanting = wanting + _queued_beyond(
            world.route_lanes, queuing, reach, self._streams.controlled
        )
        delay = delay + served["delay"] + served["regaining"]
        return np.array([served["vehicles"], wanting, delay, served["stops"] + stops])

    def table(self, signals: Mapping[str, SignalHead]) -> pd.DataFrame:
        """A row for each movement, junction by junction."""
        movements, now, totals = self._model.movements, self._clock.time, self._totals()
        since, before = self._from or (now, totals)
        served, _, delay, stops = np.maximum(totals - before, 0)
        until, at_end = self._demand_ended or (now, totals)
        _, wanting, _, _ = np.maximum(at_end - before, 0)
        self._take_batch()
        left = self.queues_now() * (self._from is not None)
        # Where nobody got through, the delay is that of those who are still trying.
        shared_by = np.where(served > 0, served, np.where(left > 0, left, np.nan))
        lit = {made.node for made in movements if _control(made) == "signal"}
        network = self._model.network
        sides = ("right", "left") if network.scenario.drive_on == "right" else ("left", "right")
        words = {"near": sides[0], "far": sides[1], "through": "through", "back": "u-turn"}
        names = {
            "junction": [made.node for made in movements],
            "from": [made.source.id for made in movements],
            "to": [made.target.id for made in movements],
            "turn": [words[network.turn(made.source, made.target)] for made in movements],
            "control": [_control(made) for made in movements],
        }
        vehicles, metres = self._vehicles.mean_and_percentile(), self._metres.mean_and_percentile()
        demand = wanting / (until - since if until > since else np.nan)
        capacity = self._capacity(signals, demand, since, until) if until > since else demand
        judged = zip(movements, delay / shared_by, demand / capacity, strict=True)
        figures = {
            "vehicles": served.astype(np.int64),
            "flow_veh_h": served / ((now - since) or np.nan) / VEH_H,
            "mean_delay_s": delay / shared_by,
            "stops_per_vehicle": stops / shared_by,
            "mean_queue_veh": vehicles[0],
            "queue_95_veh": vehicles[1],
            "mean_queue_m": metres[0][self._group],
            "queue_95_m": metres[1][self._group],
            "final_queue_veh": left,
            "level_of_service": [
                level_of_service(mean, signalised=made.node in lit, degree_of_saturation=saturation)
                for made, mean, saturation in judged
            ],
            "demand_veh_h": demand / VEH_H,
            "capacity_veh_h": capacity / VEH_H,
            "degree_of_saturation": demand / capacity,
        }
        text = dict.fromkeys([*names, "level_of_service"], "str")
        table = pd.DataFrame(names | figures).astype(text)
        order = pd.factorize(table["junction"])[0].argsort(kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def _capacity(
        self, heads: Mapping[str, SignalHead], demand: Floats, since: float, until: float
    ) -> Floats:
        served = self._model.world.movements
        found = turn_capacities(
            self._streams,
            demand,
            heavy=served["heavy_vehicles"] / np.maximum(served["vehicles"], 1),
            timings={name: head.timing_shown(since, until) for name, head in heads.items()},
            lane_use=_forced_lane_use(self._model, self._streams),
        )
        return np.where(self._streams.controlled, found.capacity, np.nan)


def _approaches(model: MicroModel) -> Approaches:
    of_lane = np.full(model.network.lane_count, NOBODY)
    for source, _, joins in model.movements:
        of_lane[source.first_lane : source.first_lane + len(source.lanes)] = source.index
        of_lane[[join.inner_lane for join in joins if join.inner_lane is not None]] = source.index
    of_movement = np.array([made.source.index for made in model.movements])
    joined = np.full(len(model.world.trips), NOBODY)
    reach, furthest, members = np.zeros((3, len(model.network.links)))
    return Approaches(of_movement, of_lane, joined, reach, furthest, members, np.ones(1, np.int64))


def _control(made: Movement) -> str:
    specs = [join.spec for join in made.joins]
    if any(spec.signal for spec in specs):
        return "signal"
    if any(spec.stop for spec in specs):
        return "stop"
    return "give way" if any(spec.give_way or spec.gives_way_to for spec in specs) else "none"


def _lane_groups(movements: list[Movement]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each movement's lane group, and the number of lanes in each group."""
    lanes = [{made.source.first_lane + j.from_lane for j in made.joins} for made in movements]
    together: dict[int, set[int]] = {}
    for own in lanes:
        group = own.union(*(together.get(lane, ()) for lane in own))
        together |= dict.fromkeys(group, group)
    firsts, group_of = np.unique([min(together[min(own)]) for own in lanes], return_inverse=True)
    return group_of, np.array([len(together[lane]) for lane in firsts.tolist()])


def _queued_beyond(route_lanes: Any, queuing: Any, reach: Floats, controlled: Any) -> Any:
    """By movement, those whom its queue holds up at earlier junctions where they have priority.

    `queuing` has their route lanes, and `reach` how far back each movement's queue goes.
    """
    counts, since_junction = np.zeros(len(reach)), np.full(len(queuing), -FAR)
    while len(queuing):
        here = route_lanes[queuing]
        movement, ends = here["movement"], here["ends_movement"]
        changes = np.where(here["direction"] == TO_KERB, here["to_kerb"], here["to_median"])
        ways = [here["next"] >= 0, here["until"] < FAR, here["direction"] != 0]
        onward = np.select(ways, [here["next"], here["becomes"], changes], here["after_stop"])
        reached = since_junction <= reach[movement] + _GAP_IN_QUEUE
        np.add.at(counts, movement[ends & reached & (since_junction >= 0)], 1)
        since_junction = np.where(ends, 0.0, since_junction)
        goes_on = (onward >= 0) & (movement != NOBODY) & reached & ~(ends & controlled[movement])
        since_junction += np.where(ways[0] & ~ends, here["length"], 0.0)
        queuing, since_junction = onward[goes_on], since_junction[goes_on]
    return counts


def _end_of_demand(departures: Floats, since: float) -> float:
    """The time in which a network drains would make its demand seem lower than it was."""
    headway = np.ptp(departures) / (len(departures) - 1) if len(departures) > 1 else 0.0
    last = departures.max(initial=since)
    return float(max(last + _HEADWAYS_IDLE * headway, since + _ANALYSIS_PERIOD))


def _forced_lane_use(model: MicroModel, streams: Streams) -> Floats:
    """Beside solid lines, as on a roundabout, the rest of the route decides a driver's lane."""

    def is_divided(link: RoadLink) -> bool:
        return any(lane.change_to_kerb == [] == lane.change_to_median for lane in link.lanes)

    entered = model.world.lanes["entered"]
    forced = [
        all(join.inner_lane is not None for join in made.joins)
        and (is_divided(made.source) or is_divided(made.target))
        for made in streams.movements
    ]
    ways = zip(streams.joins, streams.movement, strict=True)
    return np.array([entered[j.inner_lane] if forced[n] else np.nan for j, n in ways], dtype=float)
