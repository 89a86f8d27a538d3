"""The link model and its signals as linear constraints (Han, Friesz and Yao 2012, section 3.2).

The unknowns are each link's two counts at the end of each step, a binary for each stage and step,
and the changes between stages. A flow is at most each of its *limits*. Alone, that lets the
optimiser hold vehicles back. A flow is *pinned* to the least of its limits by a binary for each, as
in equation 3.29.

Ours: changes of stage flow through a network of stages and steps, which carries the lost time and
the minimum greens and keeps the relaxation tight.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sliproad.controllers.timing.link_model import TRACE, Flows, LinkModel, unhindered
from sliproad.controllers.timing.switching import Switching
from sliproad.sim.arrays import Floats

_NOTHING = -1
"""In place of an unknown that is zero, such as a count before the start."""

_CUT_SPANS = (16.0, 32.0)
"""How far back the cuts look, in seconds."""

Term = tuple[Any, Any]
"""Unknowns and their coefficients, by row."""


class Sums(NamedTuple):
    """Rows of `matrix` @ unknowns + `constant`."""

    matrix: Any
    constant: Floats

    def at(self, values: Floats) -> Floats:
        """Their values."""
        return np.asarray(self.matrix @ values + self.constant)


def _stacked(parts: Sequence[Sums], width: int) -> Sums:
    """One under another."""
    matrices = [sparse.csr_array((0, width)), *(part.matrix for part in parts)]
    constants = [np.zeros(0), *(part.constant for part in parts)]
    return Sums(sparse.vstack(matrices, format="csr"), np.concatenate(constants))


class Programme:
    """`equal` are zero. `rules`, `limits` and `bounds` are at least zero."""

    def __init__(self, model: LinkModel, signals: Sequence[Switching]) -> None:
        self.model, self.signals, self.width = model, signals, 0
        steps, links = model.steps, len(model.links)
        start = np.full((1, links), _NOTHING)
        self.entered, self.left = (np.vstack([start, self._new(steps, links)]) for _ in range(2))
        self.stages = [self._new(steps, len(signal.service)) for signal in signals]
        self._changes = [self._new(steps, *signal.hold.shape) for signal in signals]
        self._rows = np.arange(1, steps + 1)
        self._equal, self._rules, self._limits = list[Sums](), list[Sums](), list[Sums]()
        self._owners, self._widest = list[Any](), list[Any]()
        self.upper = np.full(self.width, np.inf)
        green: dict[int, list[Term]] = {}
        for signal, stages, changes in zip(signals, self.stages, self._changes, strict=True):
            self._add_signal(signal, stages, changes)
            green |= {
                link: self._green(signal, stages, changes, column)
                for column, link in enumerate(signal.links.tolist())
            }
        self._add_links(green)
        earliest = unhindered(model)
        for signal, stages, changes in zip(signals, self.stages, self._changes, strict=True):
            for link, serving in zip(signal.links, signal.service.T > 0, strict=True):
                opening = changes[:, np.append(~serving, True)][:, :, serving].reshape(steps, -1)
                self._add_cuts(link, earliest[:, link], stages[:, serving], opening)
        self.equal, self.rules, self.limits = (
            _stacked(parts, self.width) for parts in (self._equal, self._rules, self._limits)
        )
        self.owners, self.widest = np.concatenate(self._owners), np.concatenate(self._widest)
        """By limit: its flow, as step × links + link, and how far above that it can be."""
        self.bounded = np.flatnonzero(model.links["bounded"])
        self.bounds = _stacked([self._bound(link) for link in self.bounded.tolist()], self.width)
        """A row for each step, link by link."""
        self.delay = self._delay()

    def values(self, sequences: Sequence[Any], flows: Flows) -> Floats:
        """The unknowns for some sequences and the traffic under them."""
        values, steps = np.zeros(self.width), self._rows - 1
        values[self.entered[1:]], values[self.left[1:]] = flows.entered[1:], flows.left[1:]
        for number, sequence in enumerate(sequences):
            before = np.append(self.signals[number].present, sequence[:-1])
            values[self.stages[number][steps, sequence]] = 1
            values[self._changes[number][steps, before, sequence]] = 1
        return values

    def _new(self, *shape: int) -> Any:
        first, self.width = self.width, self.width + int(np.prod(shape))
        return np.arange(first, self.width).reshape(shape)

    def _sums(self, terms: Sequence[Term], constant: Any = 0.0) -> Sums:
        count = len(terms[0][0])
        unknowns = np.array([own for own, _ in terms])
        factors = np.array([np.broadcast_to(factor, count) for _, factor in terms], dtype=float)
        real = (unknowns != _NOTHING) & (factors != 0)
        entries = factors[real], (real.nonzero()[1], unknowns[real])
        matrix = sparse.csr_array(entries, shape=(count, self.width))
        return Sums(matrix, np.zeros(count) + constant)

    def _ago(self, unknowns: Any, steps: int) -> Any:
        """By step, the unknown of so many steps before."""
        return np.append(np.full(steps, _NOTHING), unknowns)[: len(unknowns)]

    def _count(self, counts: Any, link: int, lag: float, factor: Any = 1.0) -> list[Term]:
        whole, own = int(lag), counts[1:, link]
        return [
            (self._ago(own, whole), (whole + 1 - lag) * factor),
            (self._ago(own, whole + 1), (lag - whole) * factor),
        ]

    def _flow(self, link: int, factor: Any) -> list[Term]:
        return [(self.left[1:, link], factor), (self.left[:-1, link], -factor)]

    def _add_signal(self, signal: Switching, stages: Any, changes: Any) -> None:
        count, first = len(signal.service), self._rows == 1
        self.upper[stages] = self.upper[changes] = 1.0
        self.upper[stages[: signal.wait, np.arange(count) != signal.present]] = 0.0
        for stage in range(count + 1):
            shown = [(self._ago(stages[:, stage], 1), -1.0)] if stage < count else []
            leaving = [(changes[:, stage, to], 1.0) for to in range(count)]
            self._equal.append(
                self._sums(leaving + shown, -1.0 * first * (stage == signal.present))
            )
        for stage in range(count):
            coming = [(changes[:, before, stage], -1.0) for before in range(count + 1)]
            self._equal.append(self._sums([(stages[:, stage], 1.0), *coming]))
            fresh = [
                (self._ago(changes[:, before, stage], since), -1.0)
                for before in range(count + 1)
                for since in range(signal.hold[before, stage] * (before != stage))
            ]
            self._rules.append(self._sums([(stages[:, stage], 1.0), *fresh]))
        for need, deadline in zip(signal.needs, signal.deadlines, strict=True):
            if (due := self._rows >= deadline).any():
                recent = range(min(signal.window, self.model.steps))
                met = [(self._ago(own, n)[due], 1.0) for own in stages.T[need] for n in recent]
                self._rules.append(self._sums(met, -1.0))

    def _green(self, signal: Switching, stages: Any, changes: Any, column: int) -> list[Term]:
        terms = [(stages[:, stage], flow) for stage, flow in enumerate(signal.service[:, column])]
        for before, stage, since in np.argwhere(signal.loss[..., column]):
            loss = signal.loss[before, stage, since, column]
            terms.append((self._ago(changes[:, before, stage], since), -loss))
        return terms

    def _limit(self, link: int, terms: list[Term], constant: Any, widest: Any) -> None:
        self._limits.append(self._sums(terms, constant))
        self._owners.append((self._rows - 1) * len(self.model.links) + link)
        self._widest.append(np.zeros(self.model.steps) + widest)

    def _add_links(self, green: dict[int, list[Term]]) -> None:
        model, rows = self.model, self._rows
        inflows: list[list[Term]] = [[] for _ in model.links[:]]
        most_in = np.zeros(len(model.links))
        room, free = model.room[rows].clip(0), self._never_queuing()
        for number, link in enumerate(model.links[:]):
            flow, lit = self._flow(number, -1.0), green.get(number, [])
            most = model.open[:, number].max() + max([0.0, *(factor for _, factor in lit)])
            waiting = [
                *self._count(self.entered, number, link.forward),
                (self.left[1:, number], -1),
            ]
            if free[number]:
                self._equal.append(self._sums(waiting, model.arrivals[rows, number]))
                continue
            self._rules.append(self._sums(self._flow(number, 1.0)))
            self._limit(number, flow + lit, model.open[:, number], most)
            held = np.minimum(room[:, number], link.capacity * rows) + model.arrivals[rows, number]
            self._limit(number, waiting, model.arrivals[rows, number], held)
            for row in range(link.first_opposing, link.opposing_end):
                crossing = self._flow(model.opposing[row], -model.hindrance[row])
                self._limit(number, flow + crossing, link.in_gaps, link.in_gaps)
            for turn in range(link.first_turn, link.turns_end):
                target, part = model.targets[turn], model.parts[:, turn]
                ahead, fed = model.links[target], inflows[target]
                fed += self._flow(number, -part)
                most_in[target] += most * part.max()
                if most_in[target] > ahead.capacity + TRACE:
                    self._limit(number, fed, ahead.capacity, ahead.capacity)
                if free[target]:
                    continue
                made = self._count(self.left, target, ahead.backward)
                used = (self.entered[:-1, target], -1.0)
                widest = room[:, target] + model.arrivals[rows, target]
                self._limit(number, [*fed, *made, used], room[:, target], widest)
        for number, fed in enumerate(inflows):
            growth = [(self.entered[1:, number], 1.0), (self.entered[:-1, number], -1.0)]
            self._equal.append(self._sums(growth + fed))

    def _never_queuing(self) -> Any:
        """By link, whether it is an exit that passes on all that it can take in."""
        model, links = self.model, self.model.links
        wide = model.open.min(axis=0) >= links["capacity"] - TRACE
        most = np.diff(model.arrivals, axis=0, prepend=0).max(axis=0)
        return (
            (links["first_turn"] == links["turns_end"]) & wide & (most <= links["capacity"] + TRACE)
        )

    def _add_cuts(self, link: int, due: Floats, green: Any, opening: Any) -> None:
        """Nobody has left who came after the last green. Without this, a stage that is half shown
        for ever would pass everybody at once, and the lower bound would be far too low."""
        for span in sorted({max(round(seconds / self.model.dt), 1) for seconds in _CUT_SPANS}):
            counts = [np.append(np.zeros(n), due[1:])[: len(green)] for n in range(span + 1)]
            terms: list[Term] = [(self.left[1:, link], -1.0)]
            for since in range(span):
                now, before = counts[since], counts[since + 1]
                terms += [(self._ago(own, since), now - before) for own in green.T]
                terms += [(self._ago(own, since), before - counts[span]) for own in opening.T]
            self._rules.append(self._sums(terms, counts[span]))

    def _bound(self, number: int) -> Sums:
        link = self.model.links[number]
        passed = self._count(self.entered, number, link.to_bound, -1.0)
        made_room = self._count(self.left, number, link.back_to_bound)
        return self._sums(passed + made_room, self.model.bound[1:, number])

    def _delay(self) -> tuple[Floats, float]:
        """The objective's coefficients and its constant, in vehicle-seconds."""
        model, costs = self.model, np.zeros(self.width)
        weights = model.dt * np.outer(model.emphasis, model.links["weight"])
        for number, link in enumerate(model.links[:]):
            due = self._count(self.entered, number, link.forward)
            costs += weights[:, number] @ self._sums([*due, (self.left[1:, number], -1.0)]).matrix
        return costs, float((weights * model.arrivals[1:]).sum())
