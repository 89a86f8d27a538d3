"""Finds the merges in trajectories, and each decision that led up to one.

A *merge* is a stay in the ramp lane that ends in the target lane and did not begin there. Its
driver *decides* on entering the lane and once every interval after that. The labels are:

- *merged*: the vehicle is in the target lane by the next decision;
- *yielded*: until then, the lag slows by more than a threshold. It is unknown if there is no lag,
  or if the lag has another reason to slow: the lead does, or the merger cuts in meanwhile.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.tracks import sampling_period
from sliproad.sim.micro.state import FAR

_YIELDING = 0.3
"""The deceleration, in m/s², from which a lag counts as yielding."""
_SHORTEST_LOOK = 0.3
_SIGHT = 200.0
"""A vehicle further off than this is no neighbour."""
_MEASURED = "position", "time", "speed", "acceleration", "length"


class MergeSite(NamedTuple):
    """Where merges are looked for. Positions are in metres."""

    ramp_lane: str
    target_lane: str
    lane_end: float
    lane_start: float | None


class Stays(NamedTuple):
    """The first row of each merge's stay in the ramp lane, and its first row in the target lane."""

    first: Any
    crossed: Any
    unfinished: int
    """Stays that did not end in the target lane."""


def find_stays(rows: pd.DataFrame, site: MergeSite) -> Stays:
    """Pick out the merges."""
    track = rows["track"].to_numpy()
    on_ramp = (rows["lane"] == site.ramp_lane).to_numpy()
    on_target = (rows["lane"] == site.target_lane).to_numpy()
    if site.lane_start is not None:
        furthest = rows["position"].where(on_ramp).groupby(track).cummax()  # noise steps back
        on_ramp = on_ramp & (furthest.to_numpy() >= site.lane_start)
    continues = np.append(track[1:] == track[:-1], False)
    stays_on = on_ramp & continues & np.roll(on_ramp, -1)
    first = np.flatnonzero(on_ramp & ~np.roll(stays_on, 1))
    last = np.flatnonzero(on_ramp & ~stays_on)
    came_over = np.roll(on_target & continues, 1)[first]
    merges = (continues & np.roll(on_target, -1))[last]
    wanted = merges & ~came_over
    return Stays(first[wanted], last[wanted] + 1, int((~merges & ~came_over).sum()))


class _Scene:
    """Looks up who is around a vehicle."""

    def __init__(self, rows: pd.DataFrame, site: MergeSite) -> None:
        columns = (rows[name].to_numpy() for name in ("track", *_MEASURED))
        self.track, self.position, self.time, self.speed, self.acceleration, self.length = columns
        self.period = sampling_period(rows)
        in_target = np.flatnonzero(rows["lane"] == site.target_lane)
        self._in_target = in_target[np.argsort(self.time[in_target], kind="stable")]
        self._times = self.time[self._in_target]
        # A row stands for its vehicle half way to the next, however unevenly they are spaced.
        steps = np.where(np.diff(self.track) == 0, np.diff(self.time), self.period)
        halves = np.concatenate([[self.period], steps, [self.period]]) * 0.5001
        self._since, self._until = self.time - halves[:-1], self.time + halves[1:]
        self._reach = float(halves.max())

    def around(self, row: int) -> dict[str, float]:
        """The lead's and the lag's state, with `lead` and `lag` as their rows or -1."""
        now, here = self.time[row], self.position[row]
        window = np.searchsorted(self._times, [now - self._reach, now + self._reach])
        others = self._in_target[window[0] : window[1]]
        present = (self._since[others] <= now) & (now <= self._until[others])
        others = others[present & (self.track[others] != self.track[row])]
        late = now - self.time[others]
        speeds = np.maximum(self.speed[others] + self.acceleration[others] * late, 0.0)
        offsets = self.position[others] + (self.speed[others] + speeds) / 2 * late - here
        seen: dict[str, float] = {}
        for name, spacings in (("lead", offsets), ("lag", -offsets - 1e-9)):
            spacings = np.where((spacings >= 0) & (spacings < _SIGHT), spacings, np.inf)
            if np.isfinite(spacings).any():
                nearest = spacings.argmin()
                other, spacing = others[nearest], spacings[nearest]
                gap = spacing - self.length[other if name == "lead" else row]
                state = (other, spacing, gap, speeds[nearest], self.acceleration[other])
            else:
                state = (-1, np.nan, FAR, self.speed[row], 0.0)
            keys = ("", "_spacing", "_gap", "_speed", "_acceleration")
            seen |= {name + key: value for key, value in zip(keys, state, strict=True)}
        return seen

    def slowing(self, row: int, now: float, span: float) -> float:
        """Mean deceleration of a row's vehicle from `now` on. NaN if its track ends too soon."""
        own = slice(*np.searchsorted(self.track, [self.track[row], self.track[row] + 1]))
        span = min(span, self.time[own][-1] - now)
        if span < _SHORTEST_LOOK - 1e-6:
            return np.nan
        speed, later = np.interp([now, now + span], self.time[own], self.speed[own])
        return float((speed - later) / span)


def observe(
    rows: pd.DataFrame, site: MergeSite, stays: Stays, interval: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each merge, as it happened, and one for each decision. All in SI units."""
    scene, names = _Scene(rows, site), rows["vehicle"].to_numpy()
    start = site.lane_start
    if start is None:
        start = float(np.quantile(scene.position[stays.first], 0.05))

    def state(number: int, row: int) -> dict[str, Any]:
        own = {"merge": number, "vehicle": names[row]}
        own |= {name: getattr(scene, name)[row] for name in _MEASURED}
        own["distance_in"] = max(scene.position[row] - start, 0.0)
        own["distance_left"] = max(site.lane_end - scene.position[row], 0.0)
        return own | scene.around(row)

    merges, decisions = [], []
    for number, (first, crossed) in enumerate(zip(stays.first, stays.crossed, strict=True)):
        merges.append(state(number, crossed))
        times, done = scene.time[first:crossed], scene.time[crossed]
        due = np.arange(times[0], max(done - scene.period / 2, times[0] + 1e-3), interval)
        nearest = np.searchsorted(times, due - scene.period / 2)
        taken, neighbours = np.unique(np.minimum(nearest, len(times) - 1)), None
        for row in first + taken:
            seen = state(number, row)
            lead, lag = int(seen["lead"]), int(seen["lag"])
            seen["merged"], look = row == first + taken[-1], (seen["time"], interval)
            slowing = scene.slowing(lag, *look) if lag >= 0 and not seen["merged"] else np.nan
            unknown = np.isnan(slowing) or (lead >= 0 and scene.slowing(lead, *look) > _YIELDING)
            now = tuple(scene.track[other] if other >= 0 else -1 for other in (lead, lag))
            seen["yielded"] = np.nan if unknown else float(slowing > _YIELDING)
            seen["lag_length"] = scene.length[lag] if lag >= 0 else 0.0
            seen["new_gap"], neighbours = now != neighbours, now
            decisions.append(seen)
    made, decided = (pd.DataFrame(t).drop(columns=["lead", "lag"]) for t in (merges, decisions))
    return made, decided
