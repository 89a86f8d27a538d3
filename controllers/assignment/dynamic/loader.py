"""What a solver needs from a traffic model: above all, how long each turn took, and when."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.queue_network import QueueNetwork, TurnQueues
from sliproad.controllers.assignment.dynamic.route_costs import TurnCosts
from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.units import HOUR

NEVER = 24 * HOUR
"""The wait at a closure that does not end."""
_MOST_VALUES, _FEWEST_COLUMNS = 4_000_000, 200


class Passages(NamedTuple):
    """Vehicles over turns. For one that is not `over`, `left` is when it was last seen there."""

    turn: Integers
    entered: Floats
    left: Floats
    size: Floats
    over: Flags


@dataclass(frozen=True)
class TurnTimes:
    """Arrays are (turns, columns). A column stands for the `step` around its time."""

    begin: float
    step: float
    time: Floats
    free: Floats
    """The time with no queue."""
    headway: Floats
    """What one more vehicle adds to the wait, while there is a queue."""
    noise: Floats
    """By turn, the longest wait that chance alone would give."""

    @property
    def times(self) -> Floats:
        """Of the columns."""
        return self.begin + self.step * (np.arange(self.time.shape[1]) + 0.5)

    def queued(self) -> Flags:
        """Where the wait is more than the noise."""
        return self.time - self.free > self.noise[:, None]

    def marginal(self) -> Floats:
        """What one more vehicle adds to the time of all on a turn: the time until its queue clears.

        It is the local marginal cost of Ghali's thesis, section 5.3.
        """
        queued, times = self.queued(), self.times
        columns = np.where(queued, len(times) - 1, np.arange(len(times)))
        clear = np.minimum.accumulate(columns[:, ::-1], axis=1)[:, ::-1]
        last = np.where(queued, np.maximum(clear - 1, 0), clear)
        until = times[last] + np.take_along_axis(self.time, last, axis=1) - times
        return np.maximum(until + queued * self.step / 2, self.time)


def turn_times(
    turns: TurnQueues,
    seen: Passages,
    period: tuple[float, float],
    step: float,
    run: Floats,
    noise: Floats,
) -> TurnTimes:
    """`run` is like that of the `turns`. Where nobody took a turn, its lane group tells the wait.

    Where nobody took that either, a vehicle would have left behind the last one before it.
    """
    begin, end = period[0], max(period[1], seen.left.max(initial=period[0]))
    step = max(step, (end - begin) / max(_MOST_VALUES // len(run), _FEWEST_COLUMNS))
    times = begin + step * (np.arange(int((end - begin) / step) + 2) + 0.5)
    column = ((seen.entered - begin) // step).astype(np.intp).clip(0, len(times) - 1)
    free, rate = (values[:, turns.slice_at(times)] for values in (run, turns.rate))
    wait = seen.left - seen.entered - free[seen.turn, column]
    queue, shape = turns.queue[seen.turn], (turns.queue.max() + 1, len(times))

    def mean(rows: Integers, count: int) -> Floats:
        od_intervals, size = rows * len(times) + column, seen.size * seen.over
        total, weight = (
            np.bincount(od_intervals, v, count * len(times)) for v in (size * wait, size)
        )
        means: Floats = np.divide(total, weight, out=np.full(len(total), np.nan), where=weight > 0)
        return means.reshape(count, len(times))

    last_out, at_least = np.full(shape, -np.inf), np.full(shape, -np.inf)
    np.maximum.at(last_out, (queue, column), seen.entered + wait)
    np.maximum.at(at_least, (queue[~seen.over], column[~seen.over]), wait[~seen.over])
    waits = (np.maximum.accumulate(last_out, axis=1) - times).clip(0)[turns.queue]
    for known in (mean(queue, shape[0])[turns.queue], mean(seen.turn, len(run))):
        waits = np.where(np.isnan(known), waits, known)
    opens = np.minimum.accumulate(np.where(rate > 0, times, np.inf)[:, ::-1], axis=1)[:, ::-1]
    shut = np.where(rate > 0, -np.inf, np.minimum(opens - times - free, NEVER))
    waits = np.maximum.reduce([waits, at_least[turns.queue], shut])
    headway = 1 / np.where(rate > 0, rate, turns.rate.max(axis=1, keepdims=True).clip(1e-3))
    return TurnTimes(begin, step, (free + waits).clip(0), free, headway, noise)


@dataclass(frozen=True)
class Loading:
    """What came of some choices. Times are in vehicle-seconds, and count the background too."""

    turn_times: TurnTimes
    flows: Floats
    """(routes, intervals): the vehicles that took each."""
    volumes: Floats
    """By link, the vehicles that entered."""
    total_time: float
    charged: float
    """What those who choose their routes pay beside their time, in seconds."""
    unfinished: float
    """Vehicles that did not arrive."""
    stuck: bool
    """Whether some of them never would."""
    warnings: list[str] = field(default_factory=list)
    extra: Any = None

    @property
    def total_cost(self) -> float:
        """What the system optimum minimises."""
        return self.total_time + self.charged

    def own_times(self) -> TurnCosts:
        """What a driver minds."""
        table = self.turn_times
        return TurnCosts(table.begin, table.step, table.time, table.time)


class Loader(Protocol):
    """The same choices always give the same loading."""

    road: QueueNetwork
    quick: bool
    """Whether hundreds of loadings are affordable."""

    def load(self, choices: Choices) -> Loading:
        """Drive the traffic along its routes."""
