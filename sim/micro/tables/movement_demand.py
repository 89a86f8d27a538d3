"""A run's demand for each movement, and the Highway Capacity Manual's capacity at that demand.

Demand is those who got through, and the growth in the number who have come to the movement's queue,
on the road or waiting to enter. So it leaves out traffic that a bottleneck upstream holds back.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.engine.signal_head import SignalHead
from sliproad.sim.engine.signal_log import timing_shown
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR, NOBODY, TO_KERB
from sliproad.sim.network.capacity.streams import Streams
from sliproad.sim.network.capacity.turns import turn_capacities
from sliproad.sim.network.network import RoadLink
from sliproad.sim.units import VEH_H

_COLUMNS = ("demand_veh_h", "capacity_veh_h", "degree_of_saturation")
_ANALYSIS_PERIOD = 900.0
_HEADWAYS_IDLE = 3
"""Demand has ended once nobody has set out for so many times the mean headway."""
_GAP_IN_QUEUE = 50.0
"""A queue that comes this near the junction before reaches it."""


def queued_beyond(route_lanes: Any, queuing: Any, reach: Floats, controlled: Any) -> Any:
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


def capacity_columns(
    model: MicroModel,
    streams: Streams,
    signals: Mapping[str, SignalHead],
    vehicles: Floats,
    since: float,
    until: float,
) -> dict[str, Floats]:
    """From the number of vehicles that wanted each movement in a period."""
    if until <= since:
        return dict.fromkeys(_COLUMNS, np.full(len(vehicles), np.nan))
    demand, served = vehicles / (until - since), model.world.movements
    found = turn_capacities(
        streams,
        demand,
        heavy=served["heavy_vehicles"] / np.maximum(served["vehicles"], 1),
        timings={name: timing_shown(head, since, until) for name, head in signals.items()},
        lane_use=_forced_lane_use(model, streams),
    )
    capacity = np.where(streams.controlled, found.capacity, np.nan)
    return dict(zip(_COLUMNS, (demand / VEH_H, capacity / VEH_H, demand / capacity), strict=True))


def end_of_demand(departures: Floats, since: float) -> float:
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
