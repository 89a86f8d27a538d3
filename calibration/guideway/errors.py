"""A model's errors in density and delay, by element and by band of density.

*Delay* is Pue's word for the time to cross a link. Densities are compared as means over half a
minute, since one vehicle more or less on a short link is most of the lowest band. Each vehicle's
delay is compared with the model's when it is half way through its time on the link, or as it enters
an arrival lane, which is what the model gives there. The band is that of the measured density.
"""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.guideway.aggregate.driven import Passages
from sliproad.sim.guideway.aggregate.sections import Sections, States
from sliproad.sim.network.guideway import NONE, GuidewayLayout
from sliproad.sim.results.results import Results

MICRO = "micro"
WINDOW = 30.0
LIMITS = 0.01, 0.1
"""In vehicles a metre: the range in which the thesis finds that its models hold."""
BANDS = "below 0.01", "0.01 to 0.1", "above 0.1"
_MOST_SHOWN = 6
_HELD_UP = 1.1
"""A vehicle is held up if it or the model takes this many times the model's least delay."""

MERGE, ARRIVAL, EGRESS, BRANCH, LINE = KINDS = (
    "merge zone", "arrival lane", "egress lane", "branch", "line",
)  # fmt: skip
"""A branch is a link that begins at a diverge."""


class _Elements:
    """Each is a link, but two lines that lie wholly in a merge zone are one, as in Pue's thesis.
    Their density is the sum of the two."""

    def __init__(self, sections: Sections) -> None:
        layout = sections.layout
        before = layout.feeders[:, 0]
        forks = (before != NONE) & (layout.onward[before, 1] != NONE)
        kinds = np.where(forks, BRANCH, LINE).astype(object)
        kinds[layout.arrivals], kinds[layout.egresses] = ARRIVAL, EGRESS
        heads = np.arange(len(kinds))
        for pair in sections.merges:
            if (sections.first == sections.last)[pair].all() and EGRESS not in kinds[pair]:
                heads[pair], kinds[pair] = pair.min(), MERGE
        firsts, numbers = np.unique(heads, return_inverse=True)
        self.of_link: Integers = numbers
        self.kinds: list[str] = kinds[firsts].tolist()
        self.names = [
            " + ".join(layout.names[link] for link in np.flatnonzero(heads == head))
            for head in firsts
        ]
        self.per_vehicle = np.eye(len(firsts))[numbers] / layout.length[:, None]
        """(links, elements): the density that one vehicle makes."""


class Measured:
    """One discrete run. `times` are evenly spaced seconds since the start."""

    def __init__(self, layout: GuidewayLayout, micro: Results, times: Floats) -> None:
        self._sections, self.times = Sections(layout), times
        self._elements = elements = _Elements(self._sections)
        self.passages = passages = _passages(layout, micro.traversals, micro.runs)
        changes = np.zeros((len(times) + 1, len(layout.names)))
        for moments, change in ((passages.entered, 1), (passages.left, -1)):
            np.add.at(changes, (np.searchsorted(times, moments), passages.link), change)
        self._density = changes[:-1].cumsum(axis=0) @ elements.per_vehicle
        warm_up, spacing = layout.network.scenario.time.warm_up, times[0]
        self._window = np.floor((times - warm_up - 1e-6) / max(WINDOW, spacing)).astype(int)
        self._counted = times > warm_up
        self._minutes = np.bincount(self._window[self._counted]) * spacing / 60
        self._means = self._in_windows(self._density)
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

    def _modelled(self, states: States) -> tuple[Floats, Floats]:
        """By time: each element's density in vehicles a metre, and each link's delay."""
        density = self._sections.vehicles_on_links(states) @ self._elements.per_vehicle
        return density, self._sections.delays(states)

    def sums(self, states: States) -> pd.DataFrame:
        """A row for each element and band. Rows add up, across elements and across runs."""
        elements, count = self._elements, len(self._elements.names)

        def total(groups: Any, values: Any) -> Any:
            values = np.broadcast_to(values, groups.shape).ravel()
            return np.bincount(groups.ravel(), values, count * len(BANDS))

        windows = np.arange(count) * len(BANDS) + self._band
        passages = windows[self._window[self._row], self._element]
        densities, delays = self._modelled(states)
        density, delay = self._in_windows(densities), delays[self._row, self._link]
        limits = self._sections.table["top_speed"][None]
        least_delay = self._sections.delays(States(0 * limits, limits, 0 * states.held[:1]))[0]
        held_up = np.maximum(delay, self._delay) > _HELD_UP * least_delay[self._link]
        table = {
            "element": np.repeat(elements.names, len(BANDS)),
            "kind": np.repeat(elements.kinds, len(BANDS)),
            "band": np.tile(BANDS, count),
        }
        for name, groups, weight, measured, modelled in (
            ("density", windows, self._minutes[:, None], self._means, density),
            ("delay", passages, 1.0, self._delay, delay),
            ("held_up_delay", passages, held_up, self._delay, delay),
        ):
            table[f"{name}_weight"] = total(groups, weight)
            table[f"{name}_measured"] = total(groups, weight * measured)
            table[f"{name}_excess"] = total(groups, weight * (modelled - measured))
            table[f"{name}_absolute"] = total(groups, weight * np.abs(modelled - measured))
        return pd.DataFrame(table)

    def series(self, runs: dict[tuple[str, str], States]) -> pd.DataFrame:
        """For the densest element of each kind, and then the next. The measured delay is that of
        the last vehicle to leave, as in the thesis."""
        elements, passages, times = self._elements, self.passages, self.times
        modelled = {key: self._modelled(states) for key, states in runs.items()}
        table = pd.DataFrame({"kind": elements.kinds, "density": self._density.mean(axis=0)})
        table = table[table["density"] > 0]
        table["rank"] = table.groupby("kind")["density"].rank(ascending=False, method="first")
        table["order"] = table["kind"].map(KINDS.index)
        shown = table.sort_values(["rank", "order"]).head(_MOST_SHOWN)
        start, parts = self._sections.layout.network.scenario.time.start, []
        for number in shown.sort_values(["order", "rank"]).index:
            links = np.flatnonzero(elements.of_link == number)
            done = np.flatnonzero(np.isin(passages.link, links) & np.isfinite(passages.left))
            done = done[np.argsort(passages.left[done])]
            taken = np.append(np.nan, (passages.left - passages.entered)[done])
            last = taken[np.searchsorted(passages.left[done], times, side="right")]
            lines = {(MICRO, "measured"): (self._density[:, number], last)} | {
                key: (densities[:, number], delays[:, links].mean(axis=1))
                for key, (densities, delays) in modelled.items()
            }
            labels = {"element": elements.names[number], "kind": elements.kinds[number]}
            for (model, mode), (density, delay) in lines.items():
                curves = {"density_veh_m": density.round(5), "delay_s": delay.round(2)}
                run = {"model": model, "mode": mode, "time_s": start + times}
                parts.append(pd.DataFrame(labels | run | curves))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def errors(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """For each group that carried vehicles: the measured means, and the model's mean error and mean
    absolute error as percentages of them."""
    totals = sums.groupby(by, sort=False).sum(numeric_only=True)
    totals = totals[totals["density_measured"] > 0]
    table = pd.DataFrame({"minutes": totals["density_weight"]})
    table["passages"] = totals["delay_weight"].astype(int)
    table["held_up"] = totals["held_up_delay_weight"].astype(int)
    for name, unit in (("density", "veh_m"), ("delay", "s"), ("held_up_delay", "s")):
        measured = totals[f"{name}_measured"].where(totals[f"{name}_weight"] > 0)
        table[f"{name}_{unit}"] = measured / totals[f"{name}_weight"]
        table[f"{name}_error_pct"] = 100 * totals[f"{name}_excess"] / measured
        table[f"{name}_mae_pct"] = 100 * totals[f"{name}_absolute"] / measured
    return table.reset_index()


def _passages(layout: GuidewayLayout, traversals: pd.DataFrame, runs: pd.DataFrame) -> Passages:
    """From a discrete run's tables. A vehicle still on its link is bound the shortest way."""
    start, table = layout.network.scenario.time.start, traversals.sort_values(["run", "entered_s"])
    link = pd.Index(layout.names).get_indexer(table["link"])
    destination = runs.set_index("run")["destination"].loc[table["run"]]
    shortest = layout.fastest[link, pd.Index(layout.destinations).get_indexer(destination)]
    goes_on = np.diff(table["run"], append=NONE) == 0
    takes_first = np.where(goes_on, np.roll(link, -1) == layout.onward[link, 0], shortest)
    entered, left = (table[name].fillna(np.inf).to_numpy() for name in ("entered_s", "left_s"))
    return Passages(link.astype(np.int64), entered - start, left - start, takes_first)
