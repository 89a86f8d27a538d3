"""Keeps the kernel's log of merging, and gives it as the tables `encounters` and `merges`."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR
from sliproad.sim.micro.trips import Labels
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


class MergeLog:
    """Takes the log from the kernel as it fills."""

    def __init__(self, model: MicroModel, labels: Labels) -> None:
        self._model, self._labels = model, labels
        self._room = self._most = model.network.scenario.output.max_encounters
        self._parts: list[dict[str, Any]] = []
        self._full_at: float | None = None
        model.on_encounters = self._take

    def _take(self, records: Any) -> None:
        if len(records) > self._room and self._full_at is None:
            self._full_at = float(records["time"][self._room])
        records = records[: self._room]
        self._room -= len(records)
        if len(records) or not self._parts:
            self._parts.append({name: records[name].copy() for name in _KEPT})

    def tables(self) -> dict[str, pd.DataFrame]:
        """A row for each decision, with where its driver merged in the end, and for each merge."""
        self._model.flush_encounters()
        log = {name: np.concatenate([part[name] for part in self._parts]) for name in _KEPT}
        labels, made = self._labels, log["made"]
        for side in ("lead", "lag"):
            for name in (
                name for name in _STATE if name.startswith(side) and name != f"{side}_gap"
            ):
                log[name][log[f"{side}_gap"] >= FAR] = np.nan
            log[f"{side}_gap"][log[f"{side}_gap"] >= FAR] = np.nan
        table = pd.DataFrame(
            {
                "vehicle": pd.Series(labels.name_of_trip[log["trip"]], dtype="str"),
                "time_s": log["time"],
                "link": pd.Series(labels.link_of_lane[log["lane"]], dtype="str"),
                "lane": labels.number_of_lane[log["lane"]],
                **{f"{name}_{unit}": log[name] for name, unit in _STATE.items()},
            }
        )
        merged_at = table[["time_s", "distance_in_m"]].where(pd.Series(made), axis=0)
        merged_at = merged_at.groupby(log["trip"]).bfill()
        choices = {name: log[name] for name in _CHOICES}
        encounters = table.assign(
            **choices, merged_time_s=merged_at["time_s"], merged_after_m=merged_at["distance_in_m"]
        )
        return {
            "encounters": encounters[~made].reset_index(drop=True),
            "merges": table[made].reset_index(drop=True),
        }

    def warnings(self) -> list[str]:
        """Says so if the log was cut short."""
        if self._full_at is None or not self._most:
            return []
        return [
            f"The tables of encounters and merges stop at {clock(self._full_at)}, after "
            f"{self._most:,} records. Raise output.max_encounters to keep more."
        ]
