"""What a run gives: a summary, tables and a replay."""

import textwrap
from collections import UserDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.network.network import Network
from sliproad.sim.units import HOUR

FORMAT = 1
_STREAMED = ". With `out`, trajectories go only to trajectories.parquet in that folder"

Batches = Callable[[], Iterable[pd.DataFrame]]
"""Gives a table in one piece or more, as often as it is called. One that grows with every second of
a run so goes to its file a batch at a time."""
_JAM_WORDS = {
    "waiting_loops": "loop(s) of waiting drivers",
    "missed_turns": "missed turn(s)",
    "turns_given_up": "turn(s) given up",
    "skipped_stops": "skipped stop(s)",
    "wrong_exits": "wrong exit(s)",
}


@dataclass(frozen=True)
class Replay:
    """A sample of vehicle positions, small enough to go into a report.

    Rows are in order of frame. Lanes are numbered as in `network.lane_shapes`.
    """

    network: Network
    interval: float
    """Seconds between frames. Frame 0 is the start of the run."""
    one_in: int
    """Above 1 if only one vehicle in so many is shown."""
    frame: NDArray[np.int32]
    trip: NDArray[np.int32]
    """The vehicle's row in the table of trips."""
    lane: NDArray[np.int32]
    position: NDArray[np.float32]
    """Of the front bumper, from the lane's start."""
    speed: NDArray[np.float32]
    trip_length: NDArray[np.float64]
    """By trip: the vehicle's length."""
    lane_length: NDArray[np.float64]
    """By lane: its length for driving, which its shape need not match."""


@dataclass(frozen=True, repr=False)
class Results:
    """What a command gives: a summary and tables.

    Attributes:
        summary: What `summary.json` holds.
        tables: DataFrames by name. Each is also an attribute, as in `results.trips`. A column's
            name ends in its unit, as in `delay_s` and `flow_veh_h`.

    >>> results = sliproad.run("on-ramp", overrides={"time.end": "07:15"})
    >>> len(results.trips) == results.summary["vehicles"]["demanded"]
    True
    >>> results.trips is results.tables["trips"]
    True
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    _replay: Replay | None = None
    _network: Network | None = None
    _files: dict[str, str | dict[str, Any]] = field(default_factory=dict)
    """More for the folder, by name: text, or the arrays of an `.npz` file."""
    _inputs: set[Path] = field(default_factory=set, compare=False)
    """The files that these were made from, which saving them must not replace."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            hint = _STREAMED if name == "trajectories" else ""
            raise AttributeError(f"there is no table '{name}', only {', '.join(tables)}{hint}")
        return tables[name]

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({len(table):,})" for name, table in self.tables.items())
        lines = [f"Results of {self.summary.get('command')}", f"tables: {tables}"]
        figures = (
            f"{name}={round(value, 3):,}" if isinstance(value, float) else name
            for name, value in self.summary.items()
        )
        lines += [f"summary: {', '.join(figures)}"]
        if isinstance(verdict := self.summary.get("verdict"), str):
            lines += [f"verdict: {verdict}"]
        lines += [f"warning: {warning}" for warning in self.summary.get("warnings", [])[:5]]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]


class Tables(UserDict[str, Any]):
    """Tables by name. One that is given as `Batches` is put together when it is first looked up."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if callable(table := self.data[name]):
            self.data[name] = table = pd.concat(table(), ignore_index=True)
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def trip_figures(trips: pd.DataFrame, counted_from: float, now: float) -> dict[str, Any]:
    """The summary's counts and means. Counts cover the warm-up, but means and totals do not.

    Only a trip that has arrived has a travel time. The others count with their delay so far.
    """
    counts = trips["status"].value_counts()
    measured = ["travel_time_s", "entry_wait_s", "delay_s"]
    counted = trips.loc[~trips["warm_up"], [*measured, "persons"]]
    spent = trips["arrived_s"].fillna(now) - np.maximum(trips["depart_s"], counted_from)
    spent, persons = spent.clip(lower=0), float(counted["persons"].sum())
    person_delay = float((counted["delay_s"] * counted["persons"]).sum())
    return {
        "vehicles": {"demanded": len(trips)}
        | {status: int(counts.get(status, 0)) for status in ("arrived", "in_network", "waiting")},
        **{
            f"mean_{column}": float(counted[column].mean()) if counted[column].count() else None
            for column in measured
        },
        "total_time_veh_h": float(spent.sum() / HOUR),
        "mean_person_delay_s": person_delay / persons if persons else None,
        "total_time_person_h": float((spent * trips["persons"]).sum() / HOUR),
    }


def batches(tables: Mapping[str, pd.DataFrame], name: str) -> Iterable[pd.DataFrame]:
    """A table in pieces, without putting a long one together."""
    table = tables.data[name] if isinstance(tables, Tables) else tables[name]
    return table() if callable(table) else [table]


def jam_events(summary: dict[str, Any]) -> str:
    """What drivers did to get out of jams, in words and with the counts. Empty if nothing."""
    return ", ".join(
        f"{summary[key]:,} {words}" for key, words in _JAM_WORDS.items() if summary.get(key)
    )
