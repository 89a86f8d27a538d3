"""One road from trajectories: when vehicles pass marks along it, and where they change lanes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.calibration.data.trajectories.reader import Trajectories
from sliproad.sim.arrays import Floats
from sliproad.sim.errors import unknown

_MOST_MARKS = 2000


class Passages(NamedTuple):
    """Arrays are (vehicles, marks), and NaN or -1 where a vehicle was not seen to pass."""

    marks: Floats
    times: Floats
    places: Any
    """A number for its link and lane there."""
    changes_made: Any
    """How many lane changes it had made by then."""
    lanes: dict[int, str]
    """By place."""
    insertions: pd.DataFrame
    """Lane changes: `vehicle`, `time`, `position`, `lane`, the `spacing` entered, and the
    row of its new `follower`."""


def road_of(data: Trajectories, segment: float, link: str | None) -> Passages:
    """Along the chainage where there are links, or else along the one named, or the busiest."""
    rows = _along(data, link)
    low, high = rows["along"].quantile([0.001, 0.999])
    first = np.ceil(low / 10) * 10
    if not 2 <= (count := int((high - first) // segment)) <= _MOST_MARKS:
        cause = f"covers {high - low:.0f} m, which must hold 2 to {_MOST_MARKS:,} segments"
        raise data.error(f"{cause} of {segment:g} m. Choose another --segment.")
    marks, track = first + segment * np.arange(count + 1), rows["track"].factorize()[0]
    along, time, place = (rows[name].to_numpy() for name in ("along", "time", "place"))
    same = np.append(False, np.diff(track) == 0)
    on_link = same if "link" not in rows else same & (rows["link"].cat.codes.diff() == 0).to_numpy()
    changed = on_link & np.append(False, np.diff(place) != 0)
    passed = np.searchsorted(marks, along, side="right")
    after = np.flatnonzero(same & np.append(False, np.diff(passed) > 0))[::-1]
    mark, shape = passed[after] - 1, (track.max() + 1, len(marks))
    part = (marks[mark] - along[after - 1]) / (along[after] - along[after - 1])
    times, places, made = np.full(shape, np.nan), np.full(shape, -1), np.full(shape, -1)
    times[track[after], mark] = time[after - 1] + part * (time[after] - time[after - 1])
    places[track[after], mark], made[track[after], mark] = place[after], changed.cumsum()[after]
    lanes = rows.drop_duplicates("place").set_index("place")["lane"].astype(str).to_dict()
    return Passages(marks, times, places, made, lanes, _insertions(rows, track, changed))


def _along(data: Trajectories, link: str | None) -> pd.DataFrame:
    rows = data.rows
    if "link" not in rows:
        return rows.assign(along=rows["position"])
    if link is None and "chainage" in rows and rows["chainage"].notna().any():
        return rows.assign(along=rows["chainage"]).dropna(subset="along", ignore_index=True)
    counts = rows["link"].value_counts()
    if link is not None and link not in counts:
        raise data.error(unknown("link", link, counts.index))
    own = rows[rows["link"] == (link or counts.index[0])].reset_index(drop=True)
    return own.assign(along=own["position"])


def _insertions(rows: pd.DataFrame, track: Any, changed: Any) -> pd.DataFrame:
    tick, place, along = (rows[name].to_numpy() for name in ("tick", "place", "along"))
    then = np.flatnonzero(np.isin(tick, tick[changed]))
    order = then[np.lexsort((along[then], place[then], tick[then]))]
    beside = (np.diff(tick[order]) == 0) & (np.diff(place[order]) == 0)
    at = np.flatnonzero(changed[order])
    has_lag, has_lead = np.append(False, beside)[at], np.append(beside, False)[at]
    own, lag, lead = order[at], order[at - 1], order[np.minimum(at + 1, len(order) - 1)]
    return pd.DataFrame(
        {
            "vehicle": rows["vehicle"].to_numpy()[own].astype(str),
            "time": rows["time"].to_numpy()[own],
            "position": along[own],
            "lane": rows["lane"].to_numpy()[own].astype(str),
            "spacing": np.where(has_lag & has_lead, along[lead] - along[lag], np.nan),
            "follower": np.where(has_lag, track[lag], -1),
        }
    )
