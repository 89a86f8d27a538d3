"""The link-based kinematic wave model of Han, Friesz and Yao (2012), for trying signal timings.

Each link has two cumulative counts, `entered` and `left`. In a step, the flow out of it is the
least of

    what is due:  entered(t − length / free speed) − left
    what its light lets by
    for each next link, over the share that goes there:
        left(t − length / wave speed) + jam density × length − entered,  and that link's capacity

so queues take up room and spill back, and nobody is held back. These are equations 3.15 to 3.21,
with flows bounded by the counts, because the paper's regime flag can overdraw a short queue. The
bound on queues is 3.33. The paper states no objective: ours is delay, the area between what is due
and what has left.

Ours: where several links feed one at once, they take its room in their order. A stream that gives
way loses capacity in proportion to each flow that it crosses. An origin is a link without length.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached, inner
from sliproad.sim.records import Rows

BREACH = 1e4
"""What one vehicle beyond a queue bound costs for each step, in steps of delay."""
TRACE = 1e-6
NEVER_FULL = 1e6
"""The room of a link that cannot fill."""


class Link:
    """Lanes of a road that queue together. Times are in steps, and flows in vehicles a step."""

    forward: float  # the time to its end, and that of a wave back. Each is at least 1
    backward: float
    capacity: float
    first_turn: int
    turns_end: int
    first_opposing: int
    opposing_end: int
    in_gaps: float  # its capacity while nothing opposes it
    bounded: bool
    to_bound: float  # the time from its start to the furthest place that its queue may reach
    back_to_bound: float  # that of a wave from its end to there
    weight: float  # of its delay


class LinkModel(NamedTuple):
    """Links are in the order in which they move. Counts have a row for the start of each step, and
    one for the end of the last."""

    dt: float
    links: Rows[Link]
    targets: Any
    """By turn."""
    parts: Floats
    """(steps, turns): the share of a link's flow. What they leave over ends its trip."""
    opposing: Any
    hindrance: Floats
    """By opposing link, the capacity that each of its vehicles costs."""
    arrivals: Floats
    """Counts of what is due at a link's end and did not enter in these steps."""
    room: Floats
    """Counts of what could enter if nothing left in these steps."""
    bound: Floats
    """The same, for the stretch that a queue may fill."""
    open: Floats
    """(steps, links): what may leave, before any signal's stages are added."""
    emphasis: Floats
    """By step, the weight of its delay."""

    @property
    def steps(self) -> int:
        """How many it spans."""
        return len(self.open)


class Flows(NamedTuple):
    """Counts, from zero at the start."""

    entered: Floats
    left: Floats
    due: Floats
    could_leave: Floats
    """What lights and opposing traffic would have let by."""
    cost: Floats
    """Weighted delay in vehicle-steps, with any `BREACH`."""
    space: Floats
    """By link, the room that is left within a step."""


def no_flows(model: LinkModel) -> Flows:
    """Arrays for `load` to fill."""
    counts = np.zeros((4, *model.arrivals.shape))
    counts[2, 0] = model.arrivals[0]
    return Flows(*counts, np.zeros(model.steps + 1), np.zeros(len(model.links)))  # type: ignore[call-arg]


@inner
def _before(counts: Floats, link: int, row: int, lag: float) -> float:
    whole = int(lag)
    later = counts[row - whole, link] if row > whole else 0.0
    earlier = counts[row - whole - 1, link] if row > whole + 1 else 0.0
    return float(later + (lag - whole) * (earlier - later))


@inner
def _outflow(model: LinkModel, lights: Floats, flows: Flows, number: int, step: int) -> float:
    link, left = model.links[number], flows.left
    flow = lights[step, number]
    for row in range(link.first_opposing, link.opposing_end):
        crossing = left[step + 1, model.opposing[row]] - left[step, model.opposing[row]]
        flow = min(flow, link.in_gaps - model.hindrance[row] * crossing)
    flows.could_leave[step + 1, number] = flows.could_leave[step, number] + flow
    flow = min(flow, flows.due[step + 1, number] - left[step, number])
    for turn in range(link.first_turn, link.turns_end):
        if flow * model.parts[step, turn] > max(flows.space[model.targets[turn]], 0.0):
            flow = flows.space[model.targets[turn]] / model.parts[step, turn]
    return float(max(flow, 0.0))


@inner
def _overrun(model: LinkModel, flows: Flows, number: int, row: int) -> float:
    link = model.links[number]
    passed = _before(flows.entered, number, row, link.to_bound)
    made_room = _before(flows.left, number, row, link.back_to_bound)
    return float(passed - made_room - model.bound[row, number])


@inner
def advance(model: LinkModel, lights: Floats, flows: Flows, first: int, ceiling: float) -> int:
    """Take the steps from `first` while the cost is below a ceiling, and return how far that is."""
    entered, left = flows.entered, flows.left
    for step in range(first, len(lights)):
        row, cost = step + 1, 0.0
        for number in range(len(model.links)):
            link = model.links[number]
            room = _before(left, number, row, link.backward) + model.room[row, number]
            flows.space[number] = min(room - entered[step, number], link.capacity)
            entered[row, number] = entered[step, number]
            due = _before(entered, number, row, link.forward)
            flows.due[row, number] = due + model.arrivals[row, number]
        for number in range(len(model.links)):
            link, flow = model.links[number], _outflow(model, lights, flows, number, step)
            left[row, number] = left[step, number] + flow
            cost += link.weight * (flows.due[row, number] - left[row, number])
            for turn in range(link.first_turn, link.turns_end if flow > 0 else 0):
                entered[row, model.targets[turn]] += flow * model.parts[step, turn]
                flows.space[model.targets[turn]] -= flow * model.parts[step, turn]
        cost *= model.emphasis[step]
        for number in range(len(model.links)):
            if model.links[number].bounded:
                cost += BREACH * max(_overrun(model, flows, number, row) - TRACE, 0.0)
        flows.cost[row] = flows.cost[step] + cost
        if flows.cost[row] >= ceiling:
            return row
    return len(lights)


@cached
def _load(model: LinkModel, lights: Floats, flows: Flows) -> None:
    advance(model, lights, flows, 0, np.inf)


def load(model: LinkModel, lights: Floats, flows: Flows | None = None) -> Flows:
    """The traffic under `lights`: what may leave each link in each step."""
    flows = flows or no_flows(model)
    _load(model, lights, flows)
    return flows


def unhindered(model: LinkModel) -> Floats:
    """Counts that what is due at a link's end cannot exceed, whatever the lights."""
    links = model.links[:].copy()
    links["capacity"], links["opposing_end"], links["bounded"] = np.inf, 0, False
    parts = np.tile(model.parts.max(axis=0), (model.steps, 1))
    free = model._replace(links=links, parts=parts, room=np.full_like(model.room, np.inf))
    return load(free, np.full_like(model.open, np.inf)).due


def lagged(counts: Floats, lags: Floats) -> Floats:
    """Each link's column as it was so many steps before."""
    rows = np.arange(len(counts))
    columns = [np.interp(rows - lag, rows, own) for own, lag in zip(counts.T, lags, strict=True)]
    return np.column_stack(columns)


def overruns(model: LinkModel, flows: Flows) -> Floats:
    """By row and link, the vehicles that queue beyond its bound."""
    links = model.links
    passed = lagged(flows.entered, links["to_bound"])
    beyond = passed - lagged(flows.left, links["back_to_bound"]) - model.bound
    return np.where(links["bounded"], beyond.clip(0), 0.0)


def delay(model: LinkModel, flows: Flows) -> float:
    """The objective, in vehicle-seconds."""
    queues = (flows.due - flows.left)[1:]
    return float(model.emphasis @ queues @ model.links["weight"] * model.dt)


def continued(model: LinkModel, flows: Flows, step: int) -> LinkModel:
    """The model from a step on, with the traffic that `flows` has on the road by then."""
    links, rows = model.links, np.minimum(np.arange(model.steps + 1), step)
    entered, left = flows.entered[rows], flows.left[rows]
    passed = lagged(entered, links["to_bound"])
    return model._replace(
        parts=model.parts[step:],
        arrivals=(model.arrivals + lagged(entered, links["forward"]) - left)[step:],
        room=(model.room + lagged(left, links["backward"]) - entered)[step:],
        bound=(model.bound + lagged(left, links["back_to_bound"]) - passed)[step:],
        open=model.open[step:].copy(),
        emphasis=model.emphasis[step:],
    )
