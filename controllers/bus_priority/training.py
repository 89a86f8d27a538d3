"""Trains a rule base: in turn, ants choose the rules and a genetic algorithm tunes the sets.

Chiou, Wang and Lan (2007), equations 1 to 21, with their constants.

Ours: equations 8 to 15, 17 and 20 are damaged in our copy, and are restored from the order of the
corners and the operators' usual forms. The two best of a crossover's four children go on, and the
best of each generation survives. The paper gives no most generations, and we take 30.
"""

import math
from collections.abc import Callable

import numpy as np

from sliproad.controllers.bus_priority.fuzzy import LEFT_OUT, Fuzzy, RuleBase
from sliproad.sim.arrays import Floats

Cost = Callable[[RuleBase], float]

_ANTS, _ITERATIONS, _REASON, _SCENT, _LOCAL, _EVAPORATION, _GREEDY = 25, 100, 2, 5, 0.1, 0.1, 0.3
_POPULATION, _GENERATIONS, _CROSSOVER, _MUTATION, _BLEND, _NARROWING = 100, 30, 0.9, 0.1, 0.35, 0.5
_MATURE, _LEAST_GAIN, _MOST_EPOCHS = 0.8, 1e-3, 3
_DIGITS = np.array([1000, 100, 10, 1])


def reasonability(rules: Floats) -> Floats:
    """Equation 1: by rule and degree, how like a given table that is. Leaving out has 0.5."""
    alike = 1 - np.abs(np.arange(LEFT_OUT) - rules.reshape(-1, 1)) / LEFT_OUT
    return np.column_stack([alike, np.full(len(alike), 0.5)])


def corners_of(genes: Floats) -> Floats:
    """Equations 8 to 15: three variables' sets, from nine spacings of four digits each."""
    spacings = genes.reshape(3, 9, 4) @ _DIGITS + 1e-9
    spacings /= spacings.sum(axis=1, keepdims=True)
    corners, reached = np.empty((3, 8)), spacings[:, 0]
    corners[:, 0] = reached
    for pair in (1, 3, 5):
        corners[:, pair : pair + 2] = reached[:, None] + spacings[:, pair : pair + 2]
        reached = corners[:, pair : pair + 2].max(axis=1)
    corners[:, 7] = reached + spacings[:, 7]
    return corners.round(3).clip(0, 1)


def train(cost: Cost, rng: np.random.Generator, effort: float = 1.0) -> RuleBase:
    """From the paper's Table 2. `effort` scales the iterations, population and generations."""
    best = Fuzzy().base()
    least = cost(best)
    for _ in range(_MOST_EPOCHS):
        before = least
        best, least = _choose_rules(cost, best, least, rng, math.ceil(effort * _ITERATIONS))
        best, least = _tune_sets(cost, best, least, rng, effort)
        if before - least <= _LEAST_GAIN * before:
            break
    return best


def _choose_rules(
    cost: Cost, best: RuleBase, least: float, rng: np.random.Generator, iterations: int
) -> tuple[RuleBase, float]:
    reason, first = reasonability(Fuzzy().base().rules) ** _REASON, 1 / max(least, 1e-9)
    scent, rules = np.full(reason.shape, first), np.arange(len(reason))
    for _ in range(iterations):
        tours = np.empty((_ANTS, len(rules)), dtype=np.int64)
        for tour in tours:
            appeal = reason * (scent / first) ** _SCENT
            drawn = (
                appeal.cumsum(axis=1) < rng.random((len(rules), 1)) * appeal.sum(axis=1)[:, None]
            )
            greedy = rng.random(len(rules)) <= _GREEDY
            tour[:] = np.where(greedy, appeal.argmax(axis=1), drawn.sum(axis=1).clip(0, LEFT_OUT))
            scent[rules, tour] += _LOCAL * (first - scent[rules, tour])
        for tour in tours:
            if (value := cost(tried := best._replace(rules=tour.reshape(5, 5).copy()))) < least:
                best, least = tried, value
        taken = rules, best.rules.ravel()
        scent[taken] = (1 - _EVAPORATION) * scent[taken] + 1 / max(least, 1e-9)
    return best, least


def _tune_sets(
    cost: Cost, best: RuleBase, least: float, rng: np.random.Generator, effort: float
) -> tuple[RuleBase, float]:
    def costs_of(chromosomes: Floats) -> Floats:
        return np.array([cost(best._replace(corners=corners_of(own))) for own in chromosomes])

    size, generations = 2 * math.ceil(effort * _POPULATION / 2), math.ceil(effort * _GENERATIONS)
    genes = rng.integers(10, size=(size, 108)).astype(float)
    costs = costs_of(genes)
    for generation in range(generations):
        elite, lowest = genes[costs.argmin()].copy(), costs.min()
        if np.mean(costs == lowest) >= _MATURE:
            break
        fitness = 1 / np.maximum(costs, 1e-9)
        genes = genes[rng.choice(size, size, p=fitness / fitness.sum())]
        for pair in genes.reshape(-1, 2, 108):
            if rng.random() < _CROSSOVER:
                blends = _BLEND * pair + (1 - _BLEND) * pair[::-1]
                children = np.vstack([blends, pair.min(axis=0), pair.max(axis=0)])
                pair[:] = children[costs_of(children).argsort(kind="stable")[:2]]
        reach = 1 - rng.random(genes.shape) ** ((1 - generation / generations) ** _NARROWING)
        towards = 9 * rng.integers(2, size=genes.shape)
        genes += (rng.random(genes.shape) < _MUTATION) * reach * (towards - genes)
        costs = costs_of(genes)
        genes[costs.argmax()], costs[costs.argmax()] = elite, lowest
    if costs.min() < least:
        return best._replace(corners=corners_of(genes[costs.argmin()])), float(costs.min())
    return best, least
