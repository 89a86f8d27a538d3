"""Fits a macroscopic model to replications of the micro model.

The diagram is fitted first, with the cells under the usual speed limit as detectors. Least squares
then sets the model's own parameters, and adjusts the diagram, so that one run on the replications'
mean demand matches their mean. It weighs a speed RMSE of 10 km/h, an RMS error of 5% in the
vehicles present and an error of 2% in total time alike. What the scenario's `[macro]` states is
kept.

A run on the flows as stated, which is what `run` makes, must match too, at half the weight. Without
it, a fit may set a merge's capacity so high that only the noise in the drawn demand breaks it down.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.macro.catalogue import scheme_of
from sliproad.sim.macro.diagram import Diagram
from sliproad.sim.macro.diagram_fitting import fit_diagram
from sliproad.sim.macro.layout import Layout
from sliproad.sim.macro.sections import Section, usual_limit
from sliproad.sim.macro.trial import Trials
from sliproad.sim.results.field import Field
from sliproad.sim.units import HOUR, KM_H, VEH_H

Settings = dict[str, Any]
"""Keys of `[macro]`, dotted, with their values as typed."""

INTERVAL = 300.0
_SPEED, _PRESENT, _TOTAL = 10 * KM_H, 0.05, 0.02
_PULL = 0.2
"""The cost of moving a parameter over its whole range. It settles those that the data do not."""
_STATED_WEIGHT = 0.5
_SCANNED, _MOST_ROUNDS = 9, 12


class Parameter(NamedTuple):
    """Its value is `size` times the number before its `unit`."""

    key: str
    start: float
    low: float
    high: float
    unit: str = ""
    size: float = 1.0

    def typed(self, value: float, figures: int) -> Any:
        """As a scenario would state it."""
        number = float(f"{value / self.size:.{figures}g}")
        return f"{number:.{figures}g} {self.unit}" if self.unit else number


def _usual_sections(layout: Layout) -> list[Section]:
    limit = usual_limit(layout.network)
    return sorted((p for p in layout.sections if p.speed_limit == limit), key=lambda p: -p.length)


def drivers_diagram(trials: Trials) -> Diagram:
    """That of the longest link under the usual limit, with whatever the scenario states."""
    return _usual_sections(trials.layout("colombo", {}))[0].diagram


def detectors_diagram(trials: Trials, fields: Sequence[Field]) -> Diagram:
    """Signals mix moving and standing traffic in every interval, so with any it is the drivers'."""
    layout, prior = trials.layout("ctm", {}), drivers_diagram(trials)
    if layout.scenario.signals:
        return prior
    plain = [p.link.index for p in _usual_sections(layout) if p.lanes == len(p.link.lanes)]
    cells = np.flatnonzero(np.isin(trials.cells.link, plain))
    lanes = layout.world.links["lanes"][trials.cells.link[cells]]
    timing = layout.scenario.time
    seen = [field.coarsened(timing.start + timing.warm_up, INTERVAL) for field in fields]
    flows, speeds = [f.flow[:, cells] / lanes for f in seen], [f.speed[:, cells] for f in seen]
    return fit_diagram(flows, speeds, prior)


def diagram_settings(trials: Trials, model: str, diagram: Diagram) -> Settings:
    """The diagram's values that the scenario leaves open."""
    idle = [*trials.stated] + ["speed_at_capacity"] * (not scheme_of(model).second_order)
    return {key: value for key, value in diagram.settings().items() if key not in idle}


def _parameters(model: str, layout: Layout, diagram: Diagram) -> list[Parameter]:
    """The first is the one that decides whether queues form."""
    free, lane, jam, slowed = diagram
    macro, links = layout.scenario.macro, layout.world.links
    capacity = Parameter("capacity", lane, 0.6 * lane, 1.3 * lane, "veh/h", VEH_H)
    found = [
        capacity,
        Parameter("free_speed", free, 0.8 * free, 1.2 * free, "km/h", KM_H),
        Parameter("jam_density", jam, 0.6 * jam, 1.5 * jam, "veh/km", 0.001),
    ]
    if model in ("lattice", "mean-field"):
        found[0] = Parameter("lattice.interaction", macro.lattice.interaction, 0.5, 10)
    elif model == "metanet":
        given = macro.metanet
        found += [
            Parameter("metanet.exponent", given.exponent, 1, 6),
            Parameter("metanet.relaxation", given.relaxation, 10, 60, "s"),
            Parameter("metanet.anticipation", given.anticipation, 1e3, 3e4, "km2/h", 1e6 / HOUR),
            Parameter("metanet.density_offset", given.density_offset, 0.005, 0.08, "veh/km", 0.001),
            Parameter("metanet.merging", given.merging, 0, 3),
            Parameter("metanet.lane_drop", given.lane_drop, 0, 4),
        ]
    elif model != "lagrangian" and np.isfinite(links["entry_capacity"]).any():
        found.insert(0, Parameter("merge_capacity", macro.merge_capacity, 0.6, 1))
        found.append(Parameter("capacity_drop", 0.03, 0, 0.2))
        found.append(Parameter("merge_friction", 0.3, 0, 1.5))
    if scheme_of(model).second_order:
        found.append(Parameter("speed_at_capacity", slowed, 0.6 * free, free, "km/h", KM_H))
    if layout.scenario.signals:
        found.insert(0, Parameter("stop_line_capacity", macro.stop_line_capacity or 0.95, 0.4, 1))
    return found


def _is_stated(trials: Trials, key: str) -> bool:
    table, _, name = key.rpartition(".")
    return name in (trials.stated.get(table, {}) if table else trials.stated)


def fit_model(
    trials: Trials, model: str, diagram: Diagram, target: Field, smooth: Trials | None = None
) -> Settings:
    """`target` is the mean of the replications whose demand `trials` has.

    `smooth` has the flows as stated, if the model is to run on those.
    """
    from scipy.optimize import least_squares

    fixed = diagram_settings(trials, model, diagram)
    layout = trials.layout(model, fixed)
    free = [p for p in _parameters(model, layout, diagram) if not _is_stated(trials, p.key)]
    if not free or not target.total_time:
        return fixed
    low, high, start = np.array([(p.low, p.high, p.start) for p in free]).T
    # In shares of each range, counted from 1 so that relative steps are never near zero.
    centre = 1 + ((start - low) / (high - low)).clip(0.01, 0.99)
    counted_from = layout.scenario.time.start + layout.scenario.time.warm_up
    wanted = target.coarsened(counted_from, INTERVAL)
    known, present = ~np.isnan(wanted.speed), wanted.demanded - wanted.arrived
    weights = np.sqrt((known * trials.cells.length)[known] / (known @ trials.cells.length).sum())

    def settings(shares: Any, figures: int) -> Settings:
        values = low + (shares - 1) * (high - low)
        return fixed | {p.key: p.typed(v, figures) for p, v in zip(free, values, strict=True)}

    def errors(demand: Trials, shares: Any) -> Any:
        try:
            got = demand.run(model, settings(shares, 12), target.times)
        except InputError:  # these values make no diagram on some link
            return np.full(len(weights) + len(present) + 1, 1e3)
        got = got.coarsened(counted_from, INTERVAL)
        return np.concatenate(
            [
                weights * np.nan_to_num(got.speed - wanted.speed)[known] / _SPEED,
                (got.demanded - got.arrived - present) / np.linalg.norm(present + 1e-9) / _PRESENT,
                [(got.total_time / target.total_time - 1) / _TOTAL],
            ]
        )

    def residuals(shares: Any) -> Any:
        as_stated = _STATED_WEIGHT * errors(smooth, shares) if smooth else []
        return np.concatenate([errors(trials, shares), as_stated, _PULL * (shares - centre)])

    # Where no queue forms, nothing tells the search which way to go. So scan for one first.
    starts = np.tile(centre, (_SCANNED + 1, 1))
    starts[1:, 0] = np.linspace(1.02, 1.98, _SCANNED)
    best = min(starts, key=lambda shares: float(np.sum(residuals(shares) ** 2)))
    found = least_squares(
        residuals, best, bounds=(1, 2), diff_step=0.005, ftol=0.003, max_nfev=_MOST_ROUNDS
    )
    return settings(found.x, 4)
