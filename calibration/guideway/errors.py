"""A model's errors in density and delay, by element and by band of density.

*Delay* is Pue's word for the time to cross a link. Densities are compared as means over half a
minute, since one vehicle more or less on a short link is most of the lowest band. Each vehicle's
delay is compared with the model's when it is half way through its time on the link, or as it enters
an arrival lane, which is what the model gives there. The band is that of the measured density.
"""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.guideway.elements import ARRIVAL, Elements, ElementSeries
from sliproad.sim.arrays import Floats
from sliproad.sim.guideway.aggregate.driven import Passages

WINDOW = 30.0
LIMITS = 0.01, 0.1
"""In vehicles a metre: the range in which the thesis finds that its models hold."""
BANDS = "below 0.01", "0.01 to 0.1", "above 0.1"
_HELD_UP = 1.1
"""A vehicle is held up if it or the model takes this many times the model's least delay."""


class Measured:
    """One discrete run. `times` are evenly spaced seconds since the start."""

    def __init__(self, elements: Elements, passages: Passages, times: Floats) -> None:
        self._elements, self.density = elements, elements.measured(passages, times)
        warm_up, spacing = elements.sections.layout.network.scenario.time.warm_up, times[0]
        self._window = np.floor((times - warm_up - 1e-6) / max(WINDOW, spacing)).astype(int)
        self._counted = times > warm_up
        self._minutes = np.bincount(self._window[self._counted]) * spacing / 60
        self._means = self._in_windows(self.density)
        self._band = np.digitize(self._means, LIMITS)
        done = np.isfinite(passages.left) & (passages.entered >= warm_up)
        self._link = passages.link[done]
        entered, left = passages.entered[done], passages.left[done]
        self._element, self._delay = elements.of_link[self._link], left - entered
        on_entry = np.array(elements.kinds)[self._element] == ARRIVAL
        # The last state before a vehicle enters, so that it does not queue behind itself.
        rows = np.searchsorted(times, np.where(on_entry, entered, (entered + left) / 2)) - on_entry
        self._row = rows.clip(np.argmax(self._counted), len(times) - 1)

    def _in_windows(self, density: Floats) -> Floats:
        frame = pd.DataFrame(density[self._counted])
        return np.asarray(frame.groupby(self._window[self._counted]).mean())

    def sums(self, series: ElementSeries, least_delay: Floats) -> pd.DataFrame:
        """A row for each element and band. Rows add up, across elements and across runs."""
        elements, count = self._elements, len(self._elements.names)

        def total(groups: Any, values: Any) -> Any:
            values = np.broadcast_to(values, groups.shape).ravel()
            return np.bincount(groups.ravel(), values, count * len(BANDS))

        windows = np.arange(count) * len(BANDS) + self._band
        passages = windows[self._window[self._row], self._element]
        minutes, delay = self._minutes[:, None], series.delay[self._row, self._link]
        density = self._in_windows(series.density)
        held_up = np.maximum(delay, self._delay) > _HELD_UP * least_delay[self._link]
        table = {
            "element": np.repeat(elements.names, len(BANDS)),
            "kind": np.repeat(elements.kinds, len(BANDS)),
            "band": np.tile(BANDS, count),
        }
        for name, groups, weight, measured, modelled in (
            ("density", windows, minutes, self._means, density),
            ("delay", passages, 1.0, self._delay, delay),
            ("held_up", passages, held_up, self._delay, delay),
        ):
            table[f"{name}_weight"] = total(groups, weight)
            table[f"{name}_measured"] = total(groups, weight * measured)
            table[f"{name}_excess"] = total(groups, weight * (modelled - measured))
            table[f"{name}_absolute"] = total(groups, weight * np.abs(modelled - measured))
        return pd.DataFrame(table)


def errors(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """For each group that carried vehicles: the measured means, and the model's mean error and mean
    absolute error as percentages of them."""
    totals = sums.groupby(by, sort=False).sum(numeric_only=True)
    totals = totals[totals["density_measured"] > 0]
    table = pd.DataFrame({"minutes": totals["density_weight"]})
    table["passages"] = totals["delay_weight"].astype(int)
    table["held_up"] = totals["held_up_weight"].astype(int)
    for name, label, unit in (
        ("density", "density", "veh_m"),
        ("delay", "delay", "s"),
        ("held_up", "held_up_delay", "s"),
    ):
        measured = totals[f"{name}_measured"].where(totals[f"{name}_weight"] > 0)
        table[f"{label}_{unit}"] = measured / totals[f"{name}_weight"]
        table[f"{label}_error_pct"] = 100 * totals[f"{name}_excess"] / measured
        table[f"{label}_mae_pct"] = 100 * totals[f"{name}_absolute"] / measured
    return table.reset_index()
