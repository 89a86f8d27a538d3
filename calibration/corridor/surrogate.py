"""A quick stand-in for the micro model, which predicts the measures and has exact slopes.

Flows and the plates' shares follow from the linear maps. On a freeway the cells add queues: they
give the speeds and journey times, and shift each mainline station's flow by what they hold back.
"""

from collections.abc import Callable

import numpy as np

from sliproad.calibration.corridor.assignment_matrix import AssignmentMatrix
from sliproad.calibration.corridor.cell_laws import MeanDriver, road_of
from sliproad.calibration.corridor.demand import DemandFactors, RouteDemand
from sliproad.calibration.corridor.grid import CellGrid
from sliproad.calibration.corridor.measures import CorridorMeasures, cost
from sliproad.calibration.corridor.queues import CellTraffic, flow_along
from sliproad.calibration.corridor.targets import Targets
from sliproad.calibration.corridor.unknowns import Cost, Values
from sliproad.sim.arrays import Floats

_TRICKLE = 1e-4
"""In veh/s. It keeps ratios finite on an empty road."""

Slopes = Callable[[CorridorMeasures], Values]


class Surrogate:
    """`speeds` are those of the cells, by which the linear maps delay traffic."""

    def __init__(
        self,
        demand: RouteDemand,
        matrix: DemandFactors,
        grid: CellGrid | None,
        typical: MeanDriver,
        targets: Targets,
        speeds: Floats | None = None,
    ) -> None:
        self._matrix, self._grid, self._typical, self._targets = matrix, grid, typical, targets
        self._durations, passing = np.diff(demand.edges), AssignmentMatrix(demand, grid, speeds)
        cameras = list(targets.cameras.values())
        pairs = [(cameras[first], cameras[second]) for first, second in targets.pairs]
        self._maps = {
            "stations": passing.at(list(targets.stations.values())),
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
        found = self._targets.unknown()._replace(
            flow=flows["stations"], share=kept * flows["pairs"] / past, seen=read * flows["cameras"]
        )
        queued, by_queues = self._queued(values, flows, found)

        def slopes(of: CorridorMeasures) -> Values:
            by_values, by_flows = by_queues(of)
            by_share, by_cameras = of.share * found.share, of.seen * read
            np.subtract.at(by_cameras, first, by_share / past)
            by_read = (of.seen * found.seen).sum(axis=1, keepdims=True)
            np.add.at(by_read, second, by_share.sum(axis=1, keepdims=True))
            by_flows |= {
                "stations": of.flow,
                "cameras": by_cameras,
                "pairs": of.share * kept / past,
            }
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

    def cell_flows(self, values: Values) -> Floats:
        """What the demand brings to each cell, by interval."""
        rates = self._matrix.rates(values)[0].ravel()
        reaching: Floats = (self._maps["through"] + self._maps["leaving"]) @ rates
        return reaching.reshape(-1, len(self._durations))[1:]

    def _queued(
        self, values: Values, flows: Values, found: CorridorMeasures
    ) -> tuple[CorridorMeasures, Callable[[CorridorMeasures], tuple[Values, Values]]]:
        if (grid := self._grid) is None:
            return found, lambda _: ({}, {})
        through, reaching = flows["through"] + _TRICKLE, flows["through"] + flows["leaving"]
        staying = through / (reaching + _TRICKLE)
        staying[[0, -1]] = 1.0
        entering = np.ascontiguousarray(flows["entering"].T)
        held = bool(self._targets.held_back.any())
        road, by_road = road_of(
            grid, self._typical, values, entering, np.ascontiguousarray(staying.T), held
        )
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
