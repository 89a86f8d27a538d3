"""Lays rows that are placed by link, as Sliproad's are, out along one road.

Lane numbers and positions start afresh on each link. The vehicles themselves show how links join,
so two lanes of one link are followed up and down the road by where most of their traffic goes.
"""

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import Trajectories
from sliproad.sim.errors import unknown

_REACH = 12
"""How many links away a lane is followed."""
_SAME_PLACE = 15.0

_Place = tuple[str, str]
"""A link and a lane."""


class _Joins:
    """Where each lane leads and where it comes from, with the distance between their starts."""

    def __init__(self, rows: pd.DataFrame) -> None:
        crossing = (rows["track"].diff() == 0) & (rows["link"].cat.codes.diff() != 0)
        at = np.flatnonzero(crossing)
        before, after = (rows.iloc[at + by].reset_index(drop=True) for by in (-1, 0))
        driven = (before["speed"] + after["speed"]) / 2 * (after["time"] - before["time"])
        lengths = before["position"] + driven - after["position"]
        ends = [side[name] for side in (before, after) for name in ("link", "lane")]
        hops = lengths.groupby(ends, observed=True).agg(["size", "median"])
        self._ways: dict[int, dict[_Place, dict[_Place, float]]] = {1: {}, -1: {}}
        busiest_first = hops.sort_values("size", ascending=False, kind="stable")["median"]
        for (link, lane, to_link, to_lane), length in busiest_first.items():
            self._ways[1].setdefault((link, lane), {})[to_link, to_lane] = length
            self._ways[-1].setdefault((to_link, to_lane), {})[link, lane] = -length

    def next(self, place: _Place, sign: int) -> tuple[_Place, float] | None:
        """The busiest way down the road, or with a negative sign up it."""
        ways = self._ways[sign].get(place)
        if not ways:
            return None
        busiest = next(iter(ways))
        # Most vehicles cross a very short link between two rows, and only the rest show it.
        between = (way for way in ways if busiest in self._ways[sign].get(way, {}))
        way = next(between, busiest)
        return way, ways[way]

    def end(self, link: str, ramp_lane: str, target_lane: str) -> float | None:
        """The link's length, if the ramp lane ends with it or turns away from the target lane."""
        ramp, target = (self.next((link, lane), 1) for lane in (ramp_lane, target_lane))
        if target is None or (ramp and ramp[0][0] == target[0][0] and ramp[0] != target[0]):
            return None
        return target[1]


def along_one_road(
    data: Trajectories, ramp_lane: str, target_lane: str, lane_end: float, link: str | None
) -> tuple[Trajectories, str, float]:
    """Rows with positions along the road, and lanes named as on the link with the ramp lane.

    Positions are chainages where that link has them, and otherwise count from its start. Rows of
    other lanes share one further lane. Also returns that link, and where the ramp lane begins.
    """
    rows = data.rows.assign(chainage=data.rows.get("chainage", np.nan))
    joins = _Joins(rows)
    starts = (rows["chainage"] - rows["position"]).groupby(rows["link"], observed=True).first()
    if link is None:
        link = _home_link(data, joins, starts, (ramp_lane, target_lane), lane_end)
    elif link not in starts.index:
        raise data.error(unknown("link", link, starts.index))
    origin = float(np.nan_to_num(starts[link]))
    placed = {(link, ramp_lane): (ramp_lane, origin), (link, target_lane): (target_lane, origin)}
    for lane in (target_lane, ramp_lane):
        beside = {name: start for (name, _), (_, start) in placed.items()}
        for sign in (1, -1):
            place, start = (link, lane), origin
            for _ in range(_REACH):
                if (way := joins.next(place, sign)) is None or way[0] in placed:
                    break
                place, start = way[0], start + way[1]
                if lane == ramp_lane and place[0] not in beside:
                    break  # the ramp lane counts only where it runs beside the target lane
                if not np.isnan(starts[place[0]] + starts[link]):
                    start = starts[place[0]]
                placed[place] = (lane, beside.get(place[0], start))
    codes, positions = np.full(len(rows), 2, dtype=np.int8), rows["position"].to_numpy().copy()
    for (name, lane), (called, start) in placed.items():
        these = ((rows["link"] == name) & (rows["lane"] == lane)).to_numpy()
        codes[these] = called == target_lane
        positions[these] += start
    other = f"neither {ramp_lane} nor {target_lane}"
    lanes = pd.Categorical.from_codes(codes, pd.Index([ramp_lane, target_lane, other]))
    laid_out = rows.assign(lane=lanes, position=positions).drop(columns=["link", "chainage"])
    ends = [
        start + length
        for (name, lane), (called, start) in placed.items()
        for (beside_name, beside_lane), (beside_called, _) in placed.items()
        if (called, beside_called, name) == (ramp_lane, target_lane, beside_name)
        and (length := joins.end(name, lane, beside_lane)) is not None
    ]
    warnings = []
    if not ends:
        warnings.append(f"Lane {ramp_lane} of {link} is not seen to end. Is it the ramp lane?")
    elif abs(max(ends) - lane_end) > _SAME_PLACE:
        warnings.append(
            f"Traffic shows lane {ramp_lane} of {link} ending near {max(ends):.0f} m, but its end "
            f"was given as {lane_end:.0f} m."
        )
    begins = min(start for called, start in placed.values() if called == ramp_lane)
    return data.mended(laid_out, *warnings), link, begins


def _home_link(
    data: Trajectories, joins: _Joins, starts: pd.Series, lanes: _Place, lane_end: float
) -> str:
    """The link on which the ramp lane ends. Elsewhere the same numbers are through lanes."""
    rows = data.rows
    same = (rows["track"].diff() == 0) & (rows["link"].cat.codes.diff() == 0)
    changed = same & (rows["lane"] == lanes[1]) & (rows["lane"] == lanes[0]).shift(fill_value=False)
    changes = rows.loc[changed, "link"].value_counts()
    links = [str(name) for name in changes.index[changes > 0]] or [str(starts.index[0])]
    lengths = {name: length for name in links if (length := joins.end(name, *lanes)) is not None}
    ends = (pd.Series(lengths, dtype=float) + starts.rename(str)).dropna()
    if len(ends):
        return str((ends - lane_end).abs().idxmin())
    candidates = list(lengths) or links
    if len(candidates) > 1:
        raise data.error(
            f"vehicles go from lane {lanes[0]} to lane {lanes[1]} on the links "
            f"{', '.join(candidates[:8])}. Name the one with the acceleration lane by --link."
        )
    return candidates[0]
