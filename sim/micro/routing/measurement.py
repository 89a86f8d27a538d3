"""Current travel times, from all the vehicles on the road.

Turn time = length / current speed limit + delay. Delay is summed over the cells of the turn's lanes
and its paths through the junction, each as accumulated delay / vehicles served (Little's law). Both
sums fade with a *memory*. So a queue counts before anyone has come out of it, and counts for more
the longer it stands.

A turn that nobody is using still takes the mean wait for its light.
"""

import math
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from sliproad.sim.engine.clock import MEASURE, Clock
from sliproad.sim.engine.model import Restriction
from sliproad.sim.micro.routing.live import LiveRouteLanes
from sliproad.sim.micro.state import FAR, NOBODY, RED, World
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Join, RoadLink
from sliproad.sim.routing.times import CLOSED, Costs, TravelTimes

_LOOK_INTERVAL = 2.0
_SHORT = 50.0
"""A vehicle may cross a shorter lane between two looks, so there we count those that leave."""
_LIGHT_MEMORY = 600.0
"""Several cycles."""


class Timer:
    """Looks at the road every few seconds, from when it is made."""

    def __init__(self, route_lanes: LiveRouteLanes, clock: Clock) -> None:
        self._route_lanes, self._model, self._clock = route_lanes, route_lanes.model, clock
        self._turns, world = self._model.network.turns, self._model.world
        self._cells, self._signals = Cells(self._model.network), self._model.roadway.signals
        self._first_piece = np.append(0, np.cumsum(self._cells.per_link[self._turns.source] + 1))
        """A turn's *pieces* are the cells of its link, and then the junction."""
        lanes = world.lanes
        self._counts = lanes["last_cell"] - lanes["first_cell"] + 1
        self._first = self._counts.cumsum() - self._counts
        self._length = np.repeat(lanes["length"] / self._counts, self._counts)
        self._short = np.flatnonzero(lanes["length"] < _SHORT)
        self._left = lanes["left"][self._short]
        self._sums: dict[float, Any] = {}
        """By memory, (cells, 2): the delay, and the vehicles through."""
        self._latest = np.zeros((len(self._length), 2))
        self._red_for, self._red_sum = np.zeros((2, len(world.lights)))
        self._looks = 0.0
        self._pools = cache(self._pools_of)
        self._look()

    def _look(self) -> None:
        """Add this instant, as standing for a whole interval."""
        world, clock, steps = self._model.world, self._clock, self._clock.steps_in(_LOOK_INTERVAL)
        clock.at_step(clock.step + steps, MEASURE, self._look)
        vehicles, period, size = world.vehicles, steps * clock.dt, len(self._length)
        slots = _in_traffic(world)
        lane, speed = vehicles["lane"][slots], vehicles["speed"][slots]
        cell = (vehicles["position"][slots] * world.lanes["cells_per_metre"][lane]).astype(np.intp)
        cell = self._first[lane] + cell.clip(0, self._counts[lane] - 1)
        limit = world.route_lanes["speed_limit"][vehicles["route_lane"][slots]]
        desired = np.minimum(vehicles["max_speed"][slots], vehicles["speed_factor"][slots] * limit)
        latest, left = self._latest, world.lanes["left"][self._short]
        latest[:, 0] = period * np.bincount(cell, (1 - speed / desired).clip(0), size)
        latest[:, 1] = period * np.bincount(cell, speed, size) / self._length
        latest[self._first[self._short], 1], self._left = left - self._left, left
        for memory, sums in self._sums.items():
            sums *= math.exp(-period / memory)
            sums += latest
        # Over time, how long a light has been red averages the same as how long it will stay so.
        fading = math.exp(-period / _LIGHT_MEMORY)
        self._red_for = (self._red_for + period) * (world.lights["colour"] == RED)
        self._red_sum = fading * self._red_sum + (self._red_for - period / 2).clip(0)
        self._looks = fading * self._looks + 1

    def times(self, memory: float) -> TravelTimes:
        """As they are now. A memory starts when it is first asked for."""
        turns, world, live = self._turns, self._model.world, self._route_lanes
        sums = self._sums.setdefault(memory, self._latest.copy()).copy()
        limits, restrictions = dict(live.limits), list(live.restrictions)
        slots, stood = _in_traffic(world), np.zeros(len(world.lanes))
        # Fading sums level off, but a vehicle that stands for longer shows a longer wait.
        at_rest = world.run[0].now - world.vehicles["rest_since"][slots]
        np.maximum.at(stood, world.vehicles["lane"][slots], at_rest * (at_rest > memory))
        red_wait = np.append(self._red_sum / self._looks, 0.0)  # the last is for no light

        def costs_of(vehicle_class: str) -> Costs:
            cells, lanes, lights = self._pools(vehicle_class)
            lost, through = (cells @ sums).T
            pieces, starts = lost / through.clip(1), self._first_piece[:-1]
            behind = pieces.cumsum() - pieces
            behind -= np.repeat(behind[starts], np.diff(self._first_piece))
            delay = np.add.reduceat(pieces, starts)
            for (turn, thing), waits in ((lanes, stood), (lights, red_wait)):
                least = np.full(len(starts), np.inf)
                np.minimum.at(least, turn, waits[thing])
                delay = np.maximum(delay, np.where(least < np.inf, least, 0.0))
            time = turns.of_class(vehicle_class).time + delay
            costs = Costs(time, np.zeros(len(turns.links)), partial(self._behind, behind))
            for link in {*limits, *(made.link for made in restrictions)}:
                here = [made for made in restrictions if made.link is link]
                self._restrict(costs, vehicle_class, link, here, limits.get(link))
            return costs

        return TravelTimes(turns, costs_of)

    def _behind(self, by_piece: Any, turn: Any, position: Any) -> Any:
        cells, link = self._cells, self._turns.source[turn]
        cell = (position / cells.length[cells.first[link]]).astype(np.intp)
        return by_piece[self._first_piece[turn] + cell.clip(0, cells.per_link[link] - 1)]

    def _restrict(
        self, costs: Costs, kind: str, link: RoadLink, here: list[Restriction], limit: float | None
    ) -> None:
        """Add what lower limits cost on a link, and close it or some of its turns."""
        turns, own_turns = self._turns, self._turns.of_class(kind)
        whole, closed = turns.count + link.index, set()
        edges = sorted({0.0, link.length, *(x for made in here for x in (made.start, made.end))})
        for start, end in pairwise(edges):
            holding = [made for made in here if made.start <= start < made.end]
            posted = own_turns.limits[whole, 0]
            speed = min(posted, limit or FAR, *(made.speed_limit or FAR for made in holding))
            closed = {lane for made in holding for lane in made.closed}
            costs.extra[link.index] += (end - start) * (1 / speed - 1 / posted)
            costs.extra[link.index] += CLOSED * closed.issuperset(_open_lanes(link, kind))
        if costs.extra[link.index] < CLOSED:
            for turn in range(turns.first[link.index], turns.first[link.index + 1]):
                costs.turn[turn] += CLOSED * all(
                    j.from_lane in closed for j in own_turns.joins[turn]
                )

    def _pools_of(self, vehicle_class: str) -> tuple[Any, Any, Any]:
        """Where each turn's traffic is: a matrix that sums the lanes' cells to the turns' pieces,
        pairs of a turn and one of its lanes, and pairs of a turn and one of its lights."""
        from scipy.sparse import csr_array

        turns, own_turns = self._turns, self._turns.of_class(vehicle_class)
        cells, lanes, lights = [], [], []
        for turn, source in enumerate(turns.source.tolist()):
            link, waiting = turns.links[source], _open_lanes(turns.links[source], vehicle_class)
            if turn < turns.count:
                waiting = _waiting_lanes(link, own_turns.joins[turn], waiting)
            own = [link.first_lane + lane for lane in waiting]
            first, count = self._first_piece[turn], self._cells.per_link[source]
            cells += [(first + n, self._first[k] + n) for k, n in product(own, range(count))]
            for join in own_turns.joins[turn]:
                lights.append((turn, self._signals.light(join)))
                lanes.append((turn, join.source.first_lane + join.from_lane))
                if join.inner_lane is not None:
                    cells.append((first + count, self._first[join.inner_lane]))
        pairs = [np.array(p, dtype=np.intp).reshape(-1, 2).T for p in (cells, lanes, lights)]
        shape = self._first_piece[-1], len(self._length)
        return csr_array((np.ones(len(cells)), tuple(pairs[0])), shape=shape), pairs[1], pairs[2]


def _in_traffic(world: World) -> Any:
    """The slots of the vehicles on the road, but for buses at their stops."""
    vehicles = world.vehicles[: world.run[0].slots_used]
    return np.flatnonzero((vehicles["trip"] != NOBODY) & (vehicles["leaves_at"] == FAR))


def _open_lanes(link: RoadLink, vehicle_class: str) -> list[int]:
    return [number for number, lane in enumerate(link.lanes) if lane.admits(vehicle_class)]


def _waiting_lanes(link: RoadLink, joins: list[Join], admitted: list[int]) -> list[int]:
    """Those that a turn leaves from, and those that end, whose drivers must merge."""
    own, leading_on = {join.from_lane for join in joins}, {join.from_lane for join in link.joins}
    return [lane for lane in admitted if own and (lane in own or lane not in leading_on)]
