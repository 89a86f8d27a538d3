"""Trajectories from the kernel: all of them on request, and a bounded sample for the report."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.watching import Names
from sliproad.sim.micro.worlds import KernelModel
from sliproad.sim.results.replay import Replay

_REPLAY_ROWS = 1_000_000
_FINEST, _COARSEST = 1.0, 4.0
"""Seconds between the replay's frames. Past the coarsest, it leaves out vehicles instead."""
_KEPT = {"step": "i4", "trip": "i4", "lane": "i4", "position": "f4", "speed": "f4"}


class Sampler:
    """Sets the kernel's sampling, and takes what it gives."""

    def __init__(
        self,
        model: KernelModel,
        labels: Names,
        sink: Callable[[pd.DataFrame], None] | None,
        least_time: float = 0.0,
    ) -> None:
        """`least_time` is what the vehicles will spend on the road together, at least."""
        self._model, self._labels, self._sink = model, labels, sink
        scenario = model.network.scenario
        self._dt = scenario.time.step
        unit = max(round((scenario.output.trajectory_interval or 0) / self._dt), 1) if sink else 1
        self._every, self._one_in = unit * max(round(_FINEST / (unit * self._dt)), 1), 1
        self._kept = [{name: np.zeros(0, kind) for name, kind in _KEPT.items()}]
        model.run.sample_every = unit if sink else self._every
        while least_time > _REPLAY_ROWS * self._every * self._dt * self._one_in:
            self._coarsen()
        model.on_samples = self._take

    def forgo_replay(self) -> None:
        """When there will be no report."""
        self._kept = []
        if self._sink is None:
            self._model.run.sample_every = 0

    def replay(self) -> Replay | None:
        """The sample so far."""
        self._model.flush_samples()
        if not self._kept:
            return None
        kept = {name: np.concatenate([part[name] for part in self._kept]) for name in _KEPT}
        trips = self._model.world.trips
        return Replay(
            network=self._model.network,
            interval=self._every * self._dt,
            one_in=self._one_in,
            frame=kept["step"] // self._every,
            trip=kept["trip"],
            lane=kept["lane"],
            position=kept["position"],
            speed=kept["speed"],
            trip_length=trips["length"].copy(),
            lane_length=self._model.world.lanes["length"].copy(),
        )

    def _take(self, rows: Any) -> None:
        if self._sink is not None:
            self._sink(self._table(rows))
        if not self._kept:
            return
        part = {name: rows[name].astype(kind) for name, kind in _KEPT.items()}
        self._kept.append(part if self._sink is None else self._thinned(part))
        while sum(len(part["step"]) for part in self._kept) > _REPLAY_ROWS:
            self._coarsen()

    def _coarsen(self) -> None:
        if 2 * self._every * self._dt <= _COARSEST:
            self._every *= 2
        else:
            self._one_in *= 2
        self._kept = [self._thinned(part) for part in self._kept]
        if self._sink is None:
            self._model.run.sample_every = self._every
            self._model.run.sample_one_in = self._one_in

    def _thinned(self, part: dict[str, Any]) -> dict[str, Any]:
        wanted = (part["step"] % self._every == 0) & (part["trip"] & (self._one_in - 1) == 0)
        return {name: column[wanted] for name, column in part.items()}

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
