"""Trajectories from the kernel: all of them on request, and a bounded sample for the report."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.engine.outputs import Request
from sliproad.sim.micro.kernel_model import KernelModel
from sliproad.sim.micro.labels import Labels
from sliproad.sim.results.results import Replay

_REPLAY_ROWS = 1_000_000
_FINEST, _COARSEST = 1.0, 4.0
"""Seconds between the replay's frames. Past the coarsest, it leaves out vehicles instead."""
_KEPT = {"step": "i4", "trip": "i4", "lane": "i4", "position": "f4", "speed": "f4"}


class Sampler:
    """Sets the kernel's sampling, and takes what it gives."""

    def __init__(
        self, model: KernelModel, labels: Labels, asked: Request, least_time: float = 0.0
    ) -> None:
        """`least_time` is what the vehicles will spend on the road together, at least."""
        sink = asked.on_trajectories
        self._model, self._labels, self._sink = model, labels, sink
        scenario = model.network.scenario
        self._dt = scenario.time.step
        unit = max(round((scenario.output.trajectory_interval or 0) / self._dt), 1) if sink else 1
        self._every, self._one_in = unit * max(round(_FINEST / (unit * self._dt)), 1), 1
        self._kept = {name: np.empty(_REPLAY_ROWS * asked.replay, k) for name, k in _KEPT.items()}
        self._rows, self._wanted = 0, asked.replay
        model.run.sample_every = unit if sink else self._every
        while least_time > _REPLAY_ROWS * self._every * self._dt * self._one_in:
            self._coarsen()
        if not (sink or asked.replay):
            model.run.sample_every = 0
        model.on_samples = self._take

    def replay(self) -> Replay | None:
        """The sample so far."""
        self._model.flush_samples()
        if not self._wanted:
            return None
        kept = {name: column[: self._rows].copy() for name, column in self._kept.items()}
        return Replay(
            network=self._model.network,
            interval=self._every * self._dt,
            one_in=self._one_in,
            frame=kept.pop("step") // self._every,
            **kept,
            trip_length=self._model.world.trips["length"].copy(),
            lane_length=self._model.world.lanes["length"].copy(),
        )

    def _take(self, rows: Any) -> None:
        if self._sink is not None:
            self._sink(self._table(rows))
        if not self._wanted:
            return
        rows = rows if self._sink is None else rows[self._chosen(rows)]
        while self._rows + len(rows) > _REPLAY_ROWS:
            self._coarsen()
            rows = rows[self._chosen(rows)]
        for name, column in self._kept.items():
            column[self._rows : self._rows + len(rows)] = rows[name]
        self._rows += len(rows)

    def _coarsen(self) -> None:
        if 2 * self._every * self._dt <= _COARSEST:
            self._every *= 2
        else:
            self._one_in *= 2
        chosen = self._chosen({name: column[: self._rows] for name, column in self._kept.items()})
        self._rows = len(chosen)
        for column in self._kept.values():
            column[: self._rows] = column.take(chosen)
        if self._sink is None:
            self._model.run.sample_every = self._every
            self._model.run.sample_one_in = self._one_in

    def _chosen(self, rows: Any) -> Any:
        """The numbers of the rows that belong in the replay as it now is."""
        on_time = rows["step"] // self._every * self._every == rows["step"]  # % is far slower
        return np.flatnonzero(on_time & (rows["trip"] & (self._one_in - 1) == 0))

    def _table(self, rows: Any) -> pd.DataFrame:
        labels, trip, lane = self._labels, rows["trip"], rows["lane"]
        return pd.DataFrame(
            {
                "vehicle": pd.Series(labels.name_of_trip[trip], dtype="str"),
                "time_s": self._model.run.start + rows["step"] * self._dt,
                "link": pd.Series(labels.link_of_lane[lane], dtype="str"),
                "lane": labels.number_of_lane[lane],
                "position_m": labels.start_of_lane[lane] + rows["position"],
                "chainage_m": labels.chainage_of_lane[lane] + rows["position"],
                "speed_m_s": rows["speed"],
                "acceleration_m_s2": rows["acceleration"],
                "length_m": self._model.world.trips["length"][trip],
                "type": pd.Series(labels.type_of_trip[trip], dtype="str"),
            }
        )
