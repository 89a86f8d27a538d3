"""Finds who follows whom: in a table of episodes, or in trajectories."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import (
    FRAME,
    Trajectories,
    split_rate,
    time_from_frames,
)
from sliproad.calibration.data.trajectories.repairs import read_mended
from sliproad.calibration.data.trajectories.tracks import CAR_LENGTH, sampling_period, with_lengths
from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables import Column, Options, Table, read_table
from sliproad.sim.formats.tables.terms import set_aside_table
from sliproad.sim.micro.replay import Platoon

_SHORTEST = 10.0

_LONGEST, _LONGEST_BREAK, _MOST_LEADERS = 120.0, 2.0, 3
_NEAR, _NEAR_TIME, _MOVING = 20.0, 3.0, 1.0
"""A driver follows if the usual gap is under so many metres and seconds, at such a mean speed."""
_FINEST, _COARSEST, _TOP_SPEED = 0.1, 1.0, 70.0
_FOLLOWER = ("v_follower", "follower speed", "following speed", "v_f", "sv_spd", "speed", "v")
_COLUMNS = (
    Column("episode", synonyms=("event", "pair", "event id", "pair id", "trajectory", "id")),
    Column("time", "time", ("t", "timestamp", "frame", *FRAME.synonyms), unit="s"),
    Column("gap", units.LENGTH, ("spacing", "space", "distance", "range"), unit="m"),
    Column("follower_speed", units.SPEED, _FOLLOWER, unit="m/s"),
    Column("leader_speed", units.SPEED, ("v_leader", "lead speed", "v_l", "lv_spd"), unit="m/s"),
)
_IN_FEET = {"gap": "ft", "follower_speed": "ft/s", "leader_speed": "ft/s"}


class Episode(NamedTuple):
    """One driver behind the same leaders."""

    name: str
    platoon: Platoon

    @property
    def leaders(self) -> int:
        """How many were seen throughout."""
        return len(self.platoon.lengths) - 1


class Episodes(NamedTuple):
    """All have rows `step` apart."""

    episodes: list[Episode]
    step: float
    warnings: list[str]
    set_aside: pd.DataFrame


def read_episodes(
    path: Path, options: Options, *, feet: bool, location: str | None, front_to_front: bool
) -> Episodes:
    """Raises InputError if the file is of neither kind, or nobody follows in it for long enough."""
    own, rate = split_rate(options)
    try:
        own = dataclasses.replace(own, units=(_IN_FEET if feet else {}) | dict(own.units))
        table = read_table(path, _COLUMNS, own)
    except InputError as first:
        try:
            found = _of_trajectories(with_lengths(read_mended(path, options, feet, location)))
        except InputError as second:
            # A file that has the columns of one kind needs no word about the other.
            if path.is_dir() or str(first) == str(second) or not _lacks_column(second):
                raise
            if not _lacks_column(first):
                raise first from None
            as_episodes, as_tracks = (str(e).removeprefix(f"{path}: ") for e in (first, second))
            cause = f"As trajectories: {as_tracks} As episodes of following: {as_episodes}"
            raise InputError(f"{path}: cannot be read. {cause}") from None
    else:
        table.notes.extend(time_from_frames(table, rate, options))
        if "gap" not in table.headers["gap"].lower() and not front_to_front:
            table.notes.append(
                f"'{table.headers['gap']}' was read as bumper to bumper. Does it include the "
                "leader's length? Use --front-to-front."
            )
        found = _of_table(path, table, CAR_LENGTH * front_to_front)
    if not found.episodes:
        raise InputError(f"{path}: nobody follows one leader closely for {_SHORTEST:g} s or more.")
    return found


def _lacks_column(error: InputError) -> bool:
    return any(
        words in str(error) for words in ("column for", "no column", "no header", "the header")
    )


def _step(path: Path, period: float) -> tuple[float, int]:
    """That of the replay, and the rows in each."""
    if not 0 < period <= 1.01 * _COARSEST:  # a logger's clock may run a little slow
        raise InputError(f"{path}: rows are {period:g} s apart, and a fit needs one every second.")
    every = max(round(_FINEST / period), 1)
    return min(round(period * every, 6), _COARSEST), every


def _of_table(path: Path, table: Table, included: float) -> Episodes:
    rows = table.frame.drop_duplicates(["episode", "time"])
    rows = rows.assign(track=rows["episode"].factorize()[0]).sort_values(["track", "time"])
    step, warnings = _step(path, sampling_period(rows))[0], table.warnings()
    if repeats := len(table.frame) - len(rows):
        warnings.append(f"{repeats:,} row(s) repeat an episode's time, and were dropped.")
    speeds = rows[["follower_speed", "leader_speed"]]
    if speeds.max(axis=None) > _TOP_SPEED:
        cause = f"speeds reach {speeds.max(axis=None):.0f} m/s."
        raise InputError(f"{path}: {cause} Name their unit, as in --unit follower_speed=km/h.")
    parts = ((rows["track"].diff() != 0) | (rows["time"].diff() > _LONGEST_BREAK)).cumsum()
    episodes, short, touching = [], 0, 0
    for _, own in rows.groupby(parts):
        times = np.arange(own["time"].iloc[0], own["time"].iloc[-1] + step / 2, step)
        times = times[: int(_LONGEST / step)]
        gap, *both = (np.interp(times, own["time"], own[c.name]) for c in _COLUMNS[2:])
        if len(times) * step < _SHORTEST:
            short += 1
        elif gap.min() <= included:
            touching += 1
        else:
            driven = np.append(0, np.cumsum(both[0][1:] + both[0][:-1]) * step / 2)
            positions = np.column_stack([driven, driven + gap - included + CAR_LENGTH])
            platoon = Platoon(positions, np.column_stack(both).clip(0), np.full(2, CAR_LENGTH))
            episodes.append(Episode(own["episode"].iloc[0], platoon))
    warnings += [f"{short:,} episode(s) under {_SHORTEST:g} s were left out."] * (short > 0)
    warnings += [f"{touching:,} episode(s) without a gap were left out."] * (touching > 0)
    if episodes:
        _check_units(path, episodes, step)
    return Episodes(episodes, step, warnings, table.set_aside_table())


def _check_units(path: Path, episodes: list[Episode], step: float) -> None:
    """Gaps must change as the speeds say."""
    seen = np.concatenate([np.diff(np.diff(e.platoon.positions)[:, 0]) for e in episodes])
    said = np.concatenate([np.diff(e.platoon.speeds)[1:, 0] * step for e in episodes])
    if said @ said > 1 and not 0.6 < (ratio := seen @ said / (said @ said)) < 1.5:
        raise InputError(
            f"{path}: the gaps change {ratio:.2g} times as fast as the two speeds say. Check the "
            "columns and their units, or name those by --column and --unit."
        )


def _of_trajectories(data: Trajectories) -> Episodes:
    rows, period = data.rows, sampling_period(data.rows)
    step, every = _step(data.path, period)
    track, tick, place = (rows[name].to_numpy() for name in ("track", "tick", "place"))
    position, speed, length = (rows[name].to_numpy() for name in ("position", "speed", "length"))
    order, ahead = np.lexsort((position, place, tick)), np.full(len(rows) + 1, -1)
    together = (np.diff(tick[order]) == 0) & (np.diff(place[order]) == 0)
    ahead[order[:-1][together]] = order[1:][together]
    leader = np.where(ahead[:-1] >= 0, track[ahead[:-1]], -1)
    changes = [np.diff(values) != 0 for values in (track, leader, place)] + [np.diff(tick) != 1]
    starts = np.flatnonzero(np.append(True, np.any(changes, axis=0)))
    counts, longest = np.diff(starts, append=len(rows)), dict[int, Episode]()
    for number in np.argsort(-counts, kind="stable")[: (counts * period >= _SHORTEST).sum()]:
        first = starts[number]
        if leader[first] < 0 or track[first] in longest:
            continue
        members = [first + np.arange(0, min(counts[number], int(_LONGEST / period)), every)]
        while len(members) <= _MOST_LEADERS and (further := ahead[members[-1]]).min() >= 0:
            if np.ptp(track[further]):
                break
            members.append(further)
        at = np.column_stack(members)
        gap = position[at[:, 1]] - length[at[0, 1]] - position[at[:, 0]]
        near = np.median(gap - _NEAR_TIME * speed[at[:, 0]]) < _NEAR
        if near and gap.min() > 0 and speed[at[:, 0]].mean() > _MOVING:
            platoon = Platoon(position[at], speed[at], length[at[0]])
            longest[track[first]] = Episode(str(rows["vehicle"].iloc[first]), platoon)
    episodes = [longest[number] for number in sorted(longest)]
    return Episodes(episodes, step, data.warnings, set_aside_table(str(data.path), data.set_aside))
