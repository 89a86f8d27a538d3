"""The record of a search for routes: its steps, and the best that it has met."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import Loading


class DynamicSolution(NamedTuple):
    """Choices, and what came of them."""

    choices: Choices
    loading: Loading
    gap: float | None


@dataclass
class Search:
    """It ends after so many `iterations`, or at a `gap` if its steps have one."""

    iterations: int
    gap: float = 0.0
    progress: Callable[[float], None] | None = None
    patience: float = float("inf")
    """It also ends once so many steps in a row have been no better."""
    steps: list[tuple[float | None, float]] = field(default_factory=list)
    """The gap and the total time of each."""
    best: DynamicSolution = field(init=False)
    _score: tuple[float, float] = field(init=False)
    _best_at: int = field(init=False)

    def note(self, choices: Choices, loading: Loading, gap: float | None = None) -> bool:
        """Keep a step, and return whether to go on.

        The best step has the least gap or, without one, total cost. But one that ends in gridlock
        is worse than any that does not.
        """
        self.steps.append((gap, loading.total_time))
        score = loading.stuck, loading.total_cost if gap is None else gap
        if len(self.steps) == 1 or score < self._score:
            self.best, self._score = DynamicSolution(choices.copy(), loading, gap), score
            self._best_at = len(self.steps)
        if self.progress:
            self.progress(len(self.steps) / self.iterations)
        there = gap is not None and gap <= self.gap and not loading.stuck
        return not there and len(self.steps) < min(self.iterations, self._best_at + self.patience)
