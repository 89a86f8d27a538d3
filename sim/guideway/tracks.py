"""Lays a guideway out in the kernel's tables."""

import math

import numpy as np

from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.guideway import room
from sliproad.sim.micro.guided import state
from sliproad.sim.micro.state import ARRIVAL, FAR, NOBODY, RouteLane
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.records import Rows, rows

_LOG_BUFFER = 1 << 14


def route_lanes_of(layout: GuidewayLayout) -> Rows[RouteLane]:
    """Two for each link."""
    lanes, onward = np.arange(len(layout.names)).repeat(2), layout.onward.ravel()
    limits = dict.fromkeys(["speed_limit", "posted_limit"], layout.speed[lanes])
    after = np.where(onward == NONE, ARRIVAL, 2 * onward)
    return rows(RouteLane, len(lanes), lane=lanes, next=after, until=FAR, movement=NOBODY, **limits)


def guided_of(layout: GuidewayLayout, journeys: Journeys, slots: int, runs: int) -> state.Guided:
    """With room for so many vehicles on the guideway, and so many runs."""
    rules, stations, origins = _rules(layout), layout.stations, len(journeys.starts)
    depth = math.ceil(rules[0].sight / layout.length.min()) + 2
    at_station = np.full(origins, NOBODY)
    at_station[: len(stations)] = np.arange(len(stations))
    tracks = _tracks(layout)
    tracks["circuit"], most = room.circuits(layout)
    return state.Guided(
        rules=rules,
        units=rows(state.GuidedVehicle, slots, run=NOBODY, waits_for=NOBODY),
        ways=np.zeros((slots, depth), dtype=np.int64),
        tracks=tracks,
        stations=rows(
            state.StationState,
            len(stations),
            places=[station.places for station in stations],
            entry_speed=[station.spec.entry_speed for station in stations],
            waves_off=[station.spec.when_full == "wave-off" for station in stations],
            egress=[station.egress for station in stations],
        ),
        circuits=rows(state.Circuit, len(most), most=most),
        sources=rows(state.Source, origins, lane=journeys.starts, station=at_station),
        rides=rows(state.Ride, runs),
        splits=np.ascontiguousarray(layout.fastest).copy(),
        owed=np.zeros(layout.fastest.shape),
        passages=rows(state.Passage, _LOG_BUFFER + 2 * (slots + origins)),
        news=np.zeros(4 * len(stations) + slots, dtype=np.int64),
    )


def _rules(layout: GuidewayLayout) -> Rows[state.Rules]:
    spacing, dt = layout.spacing, layout.network.scenario.time.step
    top, acceleration = spacing.top_speed, spacing.acceleration
    # The law starts to hold a vehicle back this far from one that stands.
    closing = spacing.anticipation - spacing.headway - 2 * spacing.braking * top
    following = spacing.gap(top) + top * (max(closing, 0.0) + top / (2 * acceleration))
    stopping = spacing.stop(top) + top * (2 * dt + 2 * acceleration / spacing.jerk)
    shared = ("length", "acceleration", "jerk", "standing", "headway", "braking", "gain")
    return rows(
        state.Rules,
        1,
        **{name: getattr(spacing, name) for name in (*shared, "anticipation")},
        dt=dt,
        sight=max(following, stopping) + 2 * spacing.length + 1,
        sight_at_rest=spacing.standing + 2 * spacing.length + 1,
        top_speed=top,
        clearance=spacing.clearance(dt),
    )


def _tracks(layout: GuidewayLayout) -> Rows[state.Track]:
    tracks = rows(
        state.Track,
        len(layout.names),
        limit=layout.speed,
        closed_at=FAR,
        first_onward=layout.onward[:, 0],
        second_onward=layout.onward[:, 1],
        **dict.fromkeys(["merge", "station", "last_turn", "last_turn_run", "branch"], NOBODY),
    )
    tracks["room"], tracks["room_in_flow"] = room.on_branches(layout, tracks["closed_at"])
    for lanes in layout.branches:
        tracks["branch"][lanes] = lanes[0]
        tracks["branch_ends"][lanes] = layout.length[lanes][::-1].cumsum()[::-1]
    for number, station in enumerate(layout.stations):
        tracks[station.arrival].station = number
    # A vehicle that has no turn may have to stand so far short of the merge.
    least_zone = layout.spacing.length + layout.spacing.standing + 1
    for merged in np.flatnonzero(layout.feeders[:, 1] != NONE).tolist():
        branches = layout.feeders[merged]
        zone = layout.spec.merge_zone or layout.spacing.run_up(layout.speed[branches].max())
        zone = max(zone, least_zone)
        for lane in branches.tolist():
            beyond = 0.0
            while True:
                track, beyond = tracks[lane], beyond + layout.length[lane]
                track.merge, track.merges_at, track.zone_starts = merged, beyond, beyond - zone
                lane, second = layout.feeders[lane].tolist()
                if beyond >= zone or lane == NONE or second != NONE:
                    break
                if layout.onward[lane, 1] != NONE:
                    break
    return tracks
