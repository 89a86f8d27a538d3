"""The course of a calibration, within a budget of runs of the micro model.

1. The surrogate is fitted to the data: demand, following and the sections' capacities.
2. If the micro model then breaks down where the data do not, abler drivers are tried.
3. In each *round* the micro model runs the values. Its queues' heads are moved towards the data's.
   What differs from the surrogate is added to that as a correction, and it is fitted again, not far
   from where it was. This is space mapping: the surrogate gives slopes, and the micro model values.
4. Between the early and the late rounds, CMA-ES searches what the surrogate knows nothing of.

Rounds are noisy, so the last runs the mean of the late ones. That is the result, unless it is worse
than each of them, or an earlier round was far better. Every step follows from the seed and the runs
before it, so a study that finds those runs in its store takes up where it was stopped.

A road without queues has no slope towards them, and would rather slow everyone a little. So demand
is first fitted to the counts on a road of ample capacity, and the desired speed to the fluent
readings. That speed is then kept while several capacities are tried.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sliproad.calibration.corridor.corrections import Bottlenecks, correction, fluent, fluent_ratio
from sliproad.calibration.corridor.drivers import abler
from sliproad.calibration.corridor.measures import CorridorMeasures, cost
from sliproad.calibration.corridor.problem import CAPACITIES, CorridorProblem
from sliproad.calibration.corridor.surrogate import Surrogate
from sliproad.calibration.corridor.unknowns import Values, most_likely, prior_cost

Simulate = Callable[[Sequence[tuple[Values, int]]], list[CorridorMeasures]]
"""Runs each set of values on the seed of that number."""

PER_ROUND, _GENERATION = 2, 6
_SEARCHED_SHARE, _SEARCHED_ALONE = 0.2, 0.7
"""Of the budget: beside the rounds on a freeway, and elsewhere."""
_EARLY, _AVERAGED, _STEPS = 0.5, 0.3, 60
_FIRST_REACH, _LAST_REACH = 1.0, 0.3
"""Shorter steps towards the end average the noise of the runs away."""
_FIRST_SPREAD = 0.5
"""Of the search, in spreads of the priors."""
_CLEAR_GAIN, _FAR_BETTER = 0.9, 1.25
_FIRST_STEPS = 80
_TIME_GAPS_TRIED = (-0.15, 0.0, 0.15, 0.3, 0.45)
_BELOW_GAPS_SEEN = (0.08, 0.15, 0.22)


class Evaluation(NamedTuple):
    """Values that the micro model has run, and how far from the data it came out."""

    stage: str
    runs: int
    """Those spent so far."""
    values: Values
    micro: CorridorMeasures
    misfit: float
    total: float
    """With the cost of leaving the priors."""


class CorridorCalibration:
    """`run` spends at most `budget` runs."""

    def __init__(
        self, problem: CorridorProblem, simulate: Simulate, budget: int, seed: int
    ) -> None:
        self._problem, self._simulate, self._budget, self._seed = problem, simulate, budget, seed
        self._surrogate, self._first = first_fit(problem)
        self._heads = Bottlenecks(problem.grid, problem.targets) if problem.grid else None
        self._free = self._surrogate.predict(self._first | {"spare": np.ones(1)})[0]
        self._spent = 0
        self.trials: list[Evaluation] = []

    def run(self) -> Values:
        """The best values found."""
        problem, trial = self._problem, self._round(self._first)
        if problem.searched and self._budget >= 2 * PER_ROUND and self._head_step(trial)[1]:
            other = self._round(abler(trial.values))
            trial = other if other.total < _CLEAR_GAIN * trial.total else trial
        left = self._budget - self._spent
        share = _SEARCHED_SHARE if problem.grid else _SEARCHED_ALONE
        generations = int(share * left) // _GENERATION if problem.searched else 0
        rounds = (left - generations * _GENERATION) // PER_ROUND
        averaged = int(_AVERAGED * rounds) if _AVERAGED * rounds >= 2 else 0
        reaches = np.geomspace(_FIRST_REACH, _LAST_REACH, rounds - bool(averaged))
        for number, reach in enumerate(reaches):
            if generations and number == int(_EARLY * rounds):
                searched = self._round(self._search(trial.values, generations))
                trial = min(trial, searched, key=lambda each: each.total)
            else:
                trial = self._round(self._corrected(trial, reach))
        return self._chosen(averaged).values

    def _chosen(self, averaged: int) -> Evaluation:
        rounds = [trial for trial in self.trials if trial.stage == "round"]
        best, late = min(rounds, key=lambda trial: trial.total), rounds[-averaged:]
        if not averaged:
            return best
        mean = self._round({n: np.mean([t.values[n] for t in late], axis=0) for n in best.values})
        if mean.total <= min(max(trial.total for trial in late), _FAR_BETTER * best.total):
            return mean
        return min(best, mean, key=lambda trial: trial.total)

    def _as_predicted(self, values: Values) -> Values:
        """The surrogate keeps its first capacities, under which it queues as the data do."""
        kept = [name for name in (*CAPACITIES, "speed_factor") if self._problem.grid]
        return values | {name: self._first[name] for name in kept}

    def _head_step(self, trial: Evaluation) -> tuple[Values, bool]:
        if self._heads is None:
            return {}, False
        predicted = self._surrogate.predict(self._as_predicted(trial.values))[0]
        steps, broken = self._heads.step(trial.micro, predicted)
        return {name: steps[name] for name in steps if name in self._problem.predicted}, broken

    def _corrected(self, trial: Evaluation, reach: float) -> Values:
        blocks, (steps, broken) = self._problem.predicted, self._head_step(trial)
        values, at = trial.values, self._as_predicted(trial.values)
        ratio = fluent_ratio(self._problem.targets.observed, trial.micro, self._free)
        if "speed_factor" in blocks and ratio and not broken:
            blocks = {name: block for name, block in blocks.items() if name != "speed_factor"}
            values = values | {"speed_factor": values["speed_factor"] + np.log(ratio)}
        if not (broken and steps):
            offset = correction(self._problem, trial.micro, self._surrogate.predict(at)[0])
            found = most_likely(self._surrogate.misfit(offset=offset), blocks, at, _STEPS, reach)
            values = {name: value + (found[name] - at[name]) for name, value in values.items()}
        values = values | {name: values[name] + step for name, step in steps.items()}
        bounded = self._problem.predicted.items()
        return values | {name: values[name].clip(b.low, b.high) for name, b in bounded}

    def _judge(self, stage: str, values: Values, runs: Sequence[CorridorMeasures]) -> Evaluation:
        """Enter the mean of some runs as a trial."""
        problem, self._spent = self._problem, self._spent + len(runs)
        predicted = self._surrogate.predict(self._as_predicted(values))[0]
        mean = CorridorMeasures(*(np.mean(parts, axis=0) for parts in zip(*runs, strict=True)))
        whole = mean._replace(share=predicted.share, seen=predicted.seen)
        misfit = cost(whole, problem.targets.observed, problem.targets.errors)[0]
        total = misfit + prior_cost(problem.predicted | problem.searched, values)
        self.trials.append(Evaluation(stage, self._spent, values, mean, misfit, total))
        return self.trials[-1]

    def _round(self, values: Values) -> Evaluation:
        runs = self._simulate([(values, self._spent + n) for n in range(PER_ROUND)])
        return self._judge("round", values, runs)

    def _search(self, values: Values, generations: int) -> Values:
        import cma

        blocks = self._problem.searched
        spreads = np.array([block.spread for block in blocks.values()])
        low, high = np.array([(block.low, block.high) for block in blocks.values()]).T / spreads
        normal = np.random.default_rng(self._seed).standard_normal
        options = {
            "popsize": _GENERATION,
            "bounds": [list(low), list(high)],
            "randn": lambda *shape: normal(shape),
            "seed": np.nan,  # which leaves numpy's global generator alone
            "verbose": -9,
        }
        start = (np.array([values[name][0] for name in blocks]) / spreads).clip(low, high)
        search = cma.CMAEvolutionStrategy(start, _FIRST_SPREAD, options)

        def moved(point: np.ndarray) -> Values:
            return values | {n: np.array([x]) for n, x in zip(blocks, point * spreads, strict=True)}

        for _ in range(generations):
            points, seed = search.ask(), self._spent
            tried = [moved(point) for point in points]
            runs = zip(tried, self._simulate([(each, seed) for each in tried]), strict=True)
            search.tell(points, [self._judge("search", each, [run]).total for each, run in runs])
        return moved(search.result.xfavorite)


def first_fit(problem: CorridorProblem) -> tuple[Surrogate, Values]:
    """The most likely values, and a surrogate whose traffic is delayed as under them."""
    blocks, seen, grid = problem.predicted, problem.targets.observed, problem.grid
    if grid is None:
        surrogate = Surrogate(problem)
        return surrogate, most_likely(surrogate.misfit(), blocks, problem.start(), 5 * _FIRST_STEPS)
    surrogate = Surrogate(problem, np.where(seen.field > 0, seen.field, grid.limits[:, None]).T)
    open_road = {name: block for name, block in blocks.items() if name not in CAPACITIES}
    ample = problem.start() | {"spare": np.ones(1)}
    unhindered = fluent(seen, surrogate.predict(ample)[0])
    values = most_likely(surrogate.misfit(unhindered), open_road, ample, _FIRST_STEPS)
    values |= {"spare": np.zeros(1)}
    rest = {name: block for name, block in blocks.items() if name != "speed_factor"}
    misfit = surrogate.misfit()
    starts = _starts(problem, surrogate, values)
    fits = [most_likely(misfit, rest, start, _FIRST_STEPS) for start in starts]
    values = min(fits, key=lambda fit: misfit(fit)[0] + prior_cost(blocks, fit))
    surrogate = Surrogate(problem, surrogate.predict(values)[0].field.T)
    return surrogate, most_likely(surrogate.misfit(), rest, values, 2 * _FIRST_STEPS)


def _starts(problem: CorridorProblem, surrogate: Surrogate, values: Values) -> list[Values]:
    """Even time gaps of several sizes, and those that the queues show."""
    blocks, speeds = problem.predicted, problem.targets.observed.field
    name = next((name for name in ("time_gap", "sections") if name in blocks), None)
    if name is None or problem.grid is None:
        return [values]
    starts = [values | {name: values[name] + step} for step in _TIME_GAPS_TRIED]
    if "sections" in blocks and np.isfinite(speeds).any():
        gaps = surrogate.gaps_seen(problem.grid, values)
        for less in _BELOW_GAPS_SEEN:
            common = (np.median(gaps) - less) * (name == "time_gap")
            shown = {"time_gap": np.full(1, common), "sections": gaps - less - common}
            starts.append(values | shown)
    return starts
