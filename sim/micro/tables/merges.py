"""Keeps the kernel's log of merging, and gives it as the tables `encounters` and `merges`."""

import io
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.labels import Labels
from sliproad.sim.micro.state import FAR, Encounter
from sliproad.sim.records import dtype_of
from sliproad.sim.units import clock

_STATE = {
    "position": "m",
    "distance_in": "m",
    "distance_left": "m",
    "speed": "m_s",
    "acceleration": "m_s2",
    "lead_gap": "m",
    "lead_speed": "m_s",
    "lag_gap": "m",
    "lag_speed": "m_s",
    "lag_acceleration": "m_s2",
}
_CHOICES = ("safe", "merge_probability", "yield_probability", "merges", "yields")
_KEPT = ("time", "trip", "lane", "made", *_STATE, *_CHOICES)
_RECORD = np.dtype([(name, dtype_of(Encounter)[name]) for name in _KEPT])
_IN_A_BATCH = 1 << 16
_ROW_BITS = 36


class MergeLog:
    """The log as bytes, in `spool` or else in memory, up to the `most` records.

    It outlives the model, for as long as the results may be read.
    """

    def __init__(self, labels: Labels, spool: Path | None, most: int | None) -> None:
        self._labels, self._most, self._count = labels, most, 0
        self._full_at: float | None = None
        self._file = tempfile.TemporaryFile(dir=spool) if spool else io.BytesIO()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, records: Any) -> None:
        """Take the kernel's buffer."""
        room = len(records) if self._most is None else self._most - self._count
        if len(records) > room and self._full_at is None:
            self._full_at = float(records["time"][room])
        self._file.seek(0, io.SEEK_END)
        self._file.write(records[:room][list(_KEPT)].astype(_RECORD).tobytes())
        self._count += min(len(records), room)

    def warnings(self) -> list[str]:
        """Says so if the scenario's own limit has cut the log short."""
        if self._full_at is None or not self._most:
            return []
        return [
            f"The tables of encounters and merges stop at {clock(self._full_at)}, after "
            f"{self._most:,} records. Raise output.max_encounters to keep more."
        ]

    def merges(self) -> Iterator[pd.DataFrame]:
        """A row for each merge."""
        for _, log in self._read(made=True):
            yield self._table(log)

    def encounters(self) -> Iterator[pd.DataFrame]:
        """A row for each decision, with where its driver merged in the end."""
        made = [(keys, log["time"], log["distance_in"]) for keys, log in self._read(made=True)]
        never = [np.iinfo(np.int64).max], [np.nan], [np.nan]
        merges, times, distances = map(np.concatenate, zip(*made, never, strict=True))
        order = merges.argsort()
        for keys, log in self._read(made=False):
            following = order[merges.searchsorted(keys, sorter=order)]
            own = merges[following] >> _ROW_BITS == log["trip"]
            yield self._table(log).assign(
                **{name: log[name] for name in _CHOICES},
                merged_time_s=np.where(own, times[following], np.nan),
                merged_after_m=np.where(own, distances[following], np.nan),
            )

    def _read(self, made: bool) -> Iterator[tuple[Any, Any]]:
        """Merges or decisions, with keys that sort them by trip and then in the order logged."""
        for first in range(0, max(self._count, 1), _IN_A_BATCH):
            self._file.seek(first * _RECORD.itemsize)
            log = np.frombuffer(self._file.read(_IN_A_BATCH * _RECORD.itemsize), _RECORD)
            rows = np.flatnonzero(log["made"] == made)
            yield (log["trip"][rows].astype(np.int64) << _ROW_BITS) + first + rows, log[rows]

    def _table(self, log: Any) -> pd.DataFrame:
        for side in ("lead", "lag"):
            missing = log[f"{side}_gap"] >= FAR
            for name in (name for name in _STATE if name.startswith(side)):
                log[name][missing] = np.nan
        return pd.DataFrame(
            {
                "vehicle": pd.Series(self._labels.name_of_trip[log["trip"]], dtype="str"),
                "time_s": log["time"],
                "link": pd.Series(self._labels.link_of_lane[log["lane"]], dtype="str"),
                "lane": self._labels.number_of_lane[log["lane"]],
                **{f"{name}_{unit}": log[name] for name, unit in _STATE.items()},
            }
        )
