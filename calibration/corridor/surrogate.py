"""A quick stand-in for the micro model, which predicts the measures and has exact slopes.

Flows and the plates' shares follow from the linear maps. On a freeway the cells add queues: they
give the speeds and journey times, and shift each mainline station's flow by what they hold back.
Drivers keep a spacing of length + `min_gap` + speed × `time_gap`, so each cell has a triangle.
"""

from collections.abc import Callable

import numpy as np

from sliproad.calibration.corridor.assignment_matrix import AssignmentMatrix
from sliproad.calibration.corridor.grid import CellGrid
from sliproad.calibration.corridor.measures import CorridorMeasures, cost
from sliproad.calibration.corridor.problem import CorridorProblem
from sliproad.calibration.corridor.queues import CellRoad, CellTraffic, flow_along
from sliproad.calibration.corridor.unknowns import Cost, Values
from sliproad.sim.arrays import Floats

_TRICKLE = 1e-4
"""In veh/s. It keeps ratios finite on an empty road."""
_DROP = 0.03
"""The share of its capacity that a cell loses for each critical density that it holds."""
_OPEN_OUTLET = 2.0
"""In capacities of the last cell."""
_QUEUED, _OFTEN, _SPARE = 0.7, 0.15, 0.15

Slopes = Callable[[CorridorMeasures], Values]


class Surrogate:
    """`speeds` are those of the cells, by which the linear maps delay traffic."""

    def __init__(self, problem: CorridorProblem, speeds: Floats | None = None) -> None:
        demand, grid, targets = problem.demand, problem.grid, problem.targets
        self._matrix, self._grid, self._targets = problem.matrix, grid, targets
        self._typical = problem.drivers.typical
        self._durations, passing = np.diff(demand.edges), AssignmentMatrix(demand, grid, speeds)
        cameras = list(targets.cameras.values())
        pairs = [(cameras[first], cameras[second]) for first, second in targets.pairs]
        self._maps = {
            "stations": passing.at(targets.stations),
            "cameras": passing.at([[site] for site in cameras]),
            "pairs": passing.between(pairs),
        }
        if grid is not None:
            names = "entering", "through", "leaving"
            self._maps |= dict(zip(names, passing.boundaries(grid), strict=True))
            self._covered, self._outside = passing.ways(pairs, grid)
        self._back = {name: matrix.T.tocsr() for name, matrix in self._maps.items()}

    def predict(self, values: Values) -> tuple[CorridorMeasures, Slopes]:
        """The measures, and a function from a cost's slopes in them to those in `values`."""
        rates, by_rates = self._matrix.rates(values)
        shape = -1, len(self._durations)
        flows = {name: (m @ rates.ravel()).reshape(shape) for name, m in self._maps.items()}
        first, second = self._targets.pairs.T
        read, past = np.exp(values["read"]), flows["cameras"][first] + _TRICKLE
        kept = read[second] * np.exp(values["legible"])
        unknown = (np.full_like(measure, np.nan) for measure in self._targets.observed)
        found = CorridorMeasures(*unknown)._replace(
            flow=flows["stations"], share=kept * flows["pairs"] / past, seen=read * flows["cameras"]
        )
        queued, by_queues = self._queued(values, flows, found)

        def slopes(of: CorridorMeasures) -> Values:
            by_values, by_flows = by_queues(of)
            by_share, by_cameras = of.share * found.share, of.seen * read
            np.subtract.at(by_cameras, first, by_share / past)
            by_read = (of.seen * found.seen).sum(axis=1, keepdims=True)
            np.add.at(by_read, second, by_share.sum(axis=1, keepdims=True))
            by_pairs = of.share * kept / past
            by_flows |= {"stations": of.flow, "cameras": by_cameras, "pairs": by_pairs}
            total = sum(self._back[name] @ slope.ravel() for name, slope in by_flows.items())
            by_values |= {"read": by_read, "legible": np.reshape(by_share.sum(), 1)}
            return by_values | by_rates(np.reshape(total, rates.shape))

        return queued, slopes

    def misfit(
        self, wanted: CorridorMeasures | None = None, offset: CorridorMeasures | None = None
    ) -> Cost:
        """Of the measures plus an `offset`, from those `wanted` or else from the data."""

        def of(values: Values) -> tuple[float, Values]:
            found, slopes = self.predict(values)
            found = found if offset is None else found.plus(offset)
            total, by_measures = cost(found, wanted or self._targets.observed, self._targets.errors)
            return total, slopes(by_measures)

        return of

    def gaps_seen(self, grid: CellGrid, values: Values) -> Floats:
        """By section, the logarithm of the factor on the time gap that its queues show.

        In a queue, flow and speed give the time gap. A section that has none gets the middle value
        of the others, or less if its busiest interval needs that.
        """
        reaching = self._maps["through"] + self._maps["leaving"]
        flows = reaching @ self._matrix.rates(values)[0].ravel()
        flows, speeds = flows.reshape(-1, len(self._durations))[1:], self._targets.observed.field
        jam, time_gap = self._typical.length + self._typical.min_gap, self._typical.time_gap
        with np.errstate(divide="ignore", invalid="ignore"):
            known = np.where(np.isfinite(speeds), speeds, grid.limits[:, None])
            gaps = np.log((grid.lanes[:, None] / flows - jam / known).clip(0.1) / time_gap)
        queued = speeds < _QUEUED * np.fmax.reduce(speeds, axis=1, keepdims=True)
        usual = np.median(gaps[queued]) if queued.any() else 0.0
        found = []
        for number in range(len(grid.sections)):
            own, slow = gaps[grid.section == number], queued[grid.section == number]
            fits = own.min() - _SPARE
            found.append(np.median(own[slow]) if slow.mean() > _OFTEN else min(usual, fits))
        return np.array(found)

    def _queued(
        self, values: Values, flows: Values, found: CorridorMeasures
    ) -> tuple[CorridorMeasures, Callable[[CorridorMeasures], tuple[Values, Values]]]:
        if (grid := self._grid) is None:
            return found, lambda _: ({}, {})
        through, reaching = flows["through"] + _TRICKLE, flows["through"] + flows["leaving"]
        staying = through / (reaching + _TRICKLE)
        staying[[0, -1]] = 1.0
        entering, going_on = (np.ascontiguousarray(a.T) for a in (flows["entering"], staying))
        road, by_road = self._road(grid, values, entering, going_on)
        traffic, by_traffic = flow_along(road, grid.cell, grid.steps, self._durations)
        sent = traffic.outflow.T + _TRICKLE
        density = traffic.density.T + _TRICKLE / grid.limits[:, None]
        speeds = sent / density
        rows, places = self._targets.on_road
        cells = places.astype(np.intp).clip(0, len(speeds) - 1)
        marks = places.round().astype(np.intp).clip(1, len(speeds) - 1)
        flow, speed = found.flow.copy(), found.speed.copy()
        flow[rows] += sent[marks - 1] * staying[marks] - through[marks]
        speed[rows] = speeds[cells]
        time = self._covered @ (1 / speeds) + self._outside[:, None]

        def slopes(of: CorridorMeasures) -> tuple[Values, Values]:
            by_speeds = of.field - self._covered.T @ of.time / speeds**2
            np.add.at(by_speeds, cells, of.speed[rows])
            by_marks = np.zeros_like(staying)
            np.add.at(by_marks, marks, of.flow[rows])
            by_sent = by_speeds / density + (by_marks * staying)[1:]
            by_density = -by_speeds * speeds / density
            on_road = by_traffic(CellTraffic(by_sent.T, by_density.T, of.waiting))
            by_staying = on_road.staying.T.copy()
            by_staying[1:] += by_marks[1:] * sent
            by_staying[[0, -1]] = 0.0
            by_reaching = -by_staying * staying / (reaching + _TRICKLE)
            return by_road(on_road), {
                "entering": on_road.entering.T,
                "through": by_staying * staying / through + by_reaching - by_marks,
                "leaving": by_reaching,
            }

        measures = {"flow": flow, "speed": speed, "field": speeds, "time": time}
        return found._replace(**measures, waiting=traffic.waiting), slopes

    def _road(
        self, grid: CellGrid, values: Values, entering: Floats, staying: Floats
    ) -> tuple[CellRoad, Callable[[CellRoad], Values]]:
        """The cells' diagrams, and a function from a cost's slopes in them to those in `values`.

        If traffic is ever held back, a speed limit beyond the last cell bounds what leaves. The
        value `spare` raises every capacity.
        """
        typical = self._typical
        time_gap = typical.time_gap * np.exp(values["time_gap"] + values["sections"][grid.section])
        min_gap = typical.min_gap * np.exp(values["min_gap"])
        jam = typical.length + min_gap
        factor = typical.speed_factor * np.exp(values["speed_factor"])
        speed, spare = factor * grid.limits, np.exp(values["spare"])
        spacing = jam + speed * time_gap
        most, supply = spare * grid.lanes * speed / spacing, spare * grid.lanes / time_gap
        wave = np.minimum(jam / time_gap, grid.limits)
        slowed = factor * grid.limits[-1] * np.exp(values["outlet"])
        close = jam + slowed * time_gap[-1]
        outlet = spare * grid.lanes[-1] * slowed / close
        outlet = outlet if self._targets.held_back.any() else _OPEN_OUTLET * outlet
        capacity = most * (1 + _DROP)
        road = CellRoad(speed, capacity, _DROP * speed, supply, wave, entering, staying, outlet)

        def slopes(of: CellRoad) -> Values:
            # In logarithms.
            by = CellRoad(*(slope * value for slope, value in zip(of, road, strict=True)))
            by_wave = by.wave * (wave < grid.limits)
            by_jam, by_slowed = by.capacity * jam / spacing, by.outlet * jam / close
            by_speed = by.free_speed + by.drop + by_jam
            by_gap = by_jam - by.capacity - by.supply - by_wave
            by_gap[-1] += (by_slowed - by.outlet).sum()
            by_all = {
                "time_gap": by_gap.sum(),
                "min_gap": ((by_wave - by_jam).sum() - by_slowed.sum()) * min_gap / jam,
                "speed_factor": by_speed.sum() + by_slowed.sum(),
            }
            return {name: np.reshape(slope, 1) for name, slope in by_all.items()} | {
                "sections": np.bincount(grid.section, by_gap, len(grid.sections)),
                "outlet": by_slowed,
            }

        return road, slopes
