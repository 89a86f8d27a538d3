"""The tables of a run over many days."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sliproad.controllers.assignment.day_to_day.process import Outcome
from sliproad.controllers.assignment.dynamic.findings import routes_table, troubles
from sliproad.controllers.assignment.dynamic.study import DynamicStudy
from sliproad.sim.survey import Surveyed
from sliproad.sim.units import HOUR

_TRACE = 1e-6


class Diary:
    """Keeps of each day only what the tables need. `variants` names the days that have one."""

    def __init__(
        self,
        outcomes: Iterable[Outcome],
        variants: Mapping[datetime.date, str],
        studies: Mapping[datetime.date, DynamicStudy],
    ) -> None:
        self.warnings: dict[datetime.date, list[str]] = {}
        self._days: list[dict[str, Any]] = []
        self._parts: dict[str, list[pd.DataFrame]] = {"route_days": [], "link_days": []}
        for day in outcomes:
            self._add(day, variants.get(day.date, ""), studies[day.date])
            self.last = day

    def figures(self) -> dict[str, Any]:
        """For the summary: those of the last day, and the size of any survey."""
        figures = {key: self._days[-1][key] for key in ("total_time_veh_h", "relative_gap")}
        if sightings := self._parts.get("sightings"):
            figures |= {"plates": "generated", "sightings": sum(map(len, sightings))}
        return figures

    def tables(self) -> dict[str, pd.DataFrame]:
        """docs/assignment.md lists them."""
        tables = {name: pd.concat(parts, ignore_index=True) for name, parts in self._parts.items()}
        daily, choices = tables["route_days"], self.last.choices
        taken = np.bincount(daily["route"], daily["vehicles"], len(choices.routes))
        routes = routes_table(choices, taken / len(self._days))[taken > _TRACE]
        tables["route_days"] = daily[daily["route"].isin(routes["route"])].reset_index(drop=True)
        return {"days": pd.DataFrame(self._days), "routes": routes.reset_index(drop=True)} | tables

    def _add(self, day: Outcome, variant: str, study: DynamicStudy) -> None:
        choices, loading, date = day.choices, day.loading, str(day.date)
        flows = choices.padded(loading.flows)
        self._days.append(
            {"date": date, "variant": variant, "total_time_veh_h": loading.total_time / HOUR}
            | {"relative_gap": day.gap, "unfinished": loading.unfinished}
        )
        # A route's time is for all its pair's traffic, so that an unused one has a time too.
        demand = choices.demand[choices.pair]
        times = np.where(np.isfinite(day.costs), choices.times(study.road, day.costs), np.nan)
        routes = {"route": np.arange(len(flows)), "vehicles": flows.sum(axis=1)}
        routes["time_s"] = (demand * times).sum(axis=1) / demand.sum(axis=1)
        links = {"link": list(choices.travellers.network.links), "vehicles": loading.volumes}
        self._parts["route_days"].append(pd.DataFrame({"date": date} | routes))
        self._parts["link_days"].append(pd.DataFrame({"date": date} | links))
        if isinstance(loading.extra, Surveyed) and loading.extra.read_rates:
            self._parts.setdefault("sightings", []).append(loading.extra.sightings)
        self.warnings[day.date] = troubles(study.road, loading, briefly=True)
