"""A validation's figures and tables."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.validation.measures import FieldMeasures
from sliproad.calibration.validation.study import ModelRun, ValidationPlan, ValidationRuns
from sliproad.calibration.validation.verdicts import departure_in_words, verdict
from sliproad.sim.comparison import intervals
from sliproad.sim.engine.recorder import interval_table
from sliproad.sim.network.network import Network
from sliproad.sim.results.field import Field
from sliproad.sim.units import HOUR, KM_H

_MICRO = "micro"
_CONGESTION = ["longest_queue_m", "congestion_start_s", "congestion_end_s"]
"""The fields of a `Congestion`, as results name them."""


def _plain(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


class ValidationFindings:
    """Each model against the mean of the replications held out."""

    def __init__(self, network: Network, plan: ValidationPlan, found: ValidationRuns) -> None:
        self._network, self._plan, self._found = network, plan, found
        self._measures, self._mean = FieldMeasures(network), Field.mean(found.judged)
        self._queues = np.array([self._measures.queue(field) for field in found.judged])
        self._replications = self._replications_table()
        self._judged = self._replications[self._replications["use"] == "judging"]
        self.micro = self._micro()
        self.models = {name: self._model(run) for name, run in found.entrants.items()}

    def _replications_table(self) -> pd.DataFrame:
        plan, fields = self._plan, [*self._found.judged, *self._found.fitted_to]
        table = pd.DataFrame(map(self._measures.congestion, fields)).set_axis(_CONGESTION, axis=1)
        table.insert(0, "total_time_veh_h", [field.total_time / HOUR for field in fields])
        table.insert(0, "use", ["judging"] * len(plan.seeds) + ["fitting"] * len(plan.fit_seeds))
        table.insert(0, "seed", [*plan.seeds, *plan.fit_seeds])
        return table

    def _micro(self) -> dict[str, Any]:
        """Its spread is the error of one replication against the mean of the others."""
        fields, table, measures = self._found.judged, self._judged, self._measures
        total, errors = table["total_time_veh_h"], []
        for number, field in enumerate(fields):
            others = Field.mean(fields[:number] + fields[number + 1 :])
            queues = np.delete(self._queues, number, axis=0).mean(axis=0)
            queue = {"queue_rmse_m": measures.queue_error(field, queues)}
            errors.append(measures.errors(field, others) | queue)
        return {
            "total_time_veh_h": intervals.mean(total.to_numpy()).interval(),
            **{name: _plain(table[name].mean()) for name in _CONGESTION},
            "congested_share": float(table["congestion_start_s"].notna().mean()),
            "engine_seconds": float(self._mean.engine_seconds),
            "spread": {
                "total_time_sd_pct": float(100 * total.std() / total.mean()),
                **pd.DataFrame(errors).mean().to_dict(),
                "longest_queue_sd_m": float(table["longest_queue_m"].std()),
                "congestion_start_sd_s": _plain(table["congestion_start_s"].std()),
                "congestion_end_sd_s": _plain(table["congestion_end_s"].std()),
            },
        }

    def _model(self, run: ModelRun) -> dict[str, Any]:
        field, micro, measures = run.field, self.micro, self._measures
        total, wanted = field.total_time / HOUR, micro["total_time_veh_h"]
        stated = run.stated_total_time
        stated_error = None if stated is None else 100 * (stated / HOUR / wanted["mean"] - 1)
        figures: dict[str, Any] = {
            "total_time_veh_h": total,
            "total_time_error_pct": 100 * (total / wanted["mean"] - 1),
            "total_time_error_interval_pct": [
                100 * (total - wanted[end]) / wanted["mean"] for end in ("high", "low")
            ],
            "stated_demand_error_pct": stated_error,
            **measures.errors(field, self._mean),
            "queue_rmse_m": measures.queue_error(field, self._queues.mean(axis=0)),
        }
        for name, value in zip(_CONGESTION, measures.congestion(field), strict=True):
            stem, _, unit = name.rpartition("_")
            figures[name] = _plain(value)
            figures[f"{stem}_error_{unit}"] = _plain(value - self._judged[name].mean())
        place = measures.largest_departure(field, self._mean)
        figures |= {"step_s": run.step, "engine_seconds": field.engine_seconds}
        where = {"largest_departure": place, "where": departure_in_words(place)}
        return figures | verdict(figures, micro) | where

    def tables(self) -> dict[str, pd.DataFrame]:
        """`models`, `replications`, `cells` and `curves`."""
        fields = {_MICRO: self._mean} | {n: e.field for n, e in self._found.entrants.items()}
        models = pd.DataFrame([{"model": name} | row for name, row in self.models.items()])
        models = models.drop(columns=["total_time_error_interval_pct", "largest_departure"])
        return {
            "models": models.astype(
                {name: float for name in models if name.endswith(("_s", "_m", "_pct"))}
            ),
            "replications": self._replications,
            "cells": pd.concat(map(self._cells, fields, fields.values()), ignore_index=True),
            "curves": pd.concat(map(self._curves, fields, fields.values()), ignore_index=True),
        }

    def _cells(self, model: str, field: Field) -> pd.DataFrame:
        cells = self._measures.cells
        labels = {"model": pd.Series([model] * cells.count, dtype="str")} | cells.labels()
        values = {
            "flow_veh_h": field.flow * HOUR,
            "density_veh_km": field.density * 1000,
            "speed_km_h": field.speed / KM_H,
        }
        return interval_table(field.times, labels, values)

    def _curves(self, model: str, field: Field) -> pd.DataFrame:
        """For the micro model, with the least and greatest of any replication."""
        table = pd.DataFrame({"model": model, "time_s": field.times[1:]})
        table["demanded"], table["arrived"] = field.demanded[1:], field.arrived[1:]
        table["present"] = table["demanded"] - table["arrived"]
        table["queue_m"] = self._measures.queue(field)
        if model == _MICRO:
            present = np.array([(f.demanded - f.arrived)[1:] for f in self._found.judged])
            table["queue_m"] = self._queues.mean(axis=0)
            table["present_least"], table["present_most"] = present.min(0), present.max(0)
            table["queue_least_m"], table["queue_most_m"] = self._queues.min(0), self._queues.max(0)
        return table
