"""Days one after another: load the road, and let the drivers learn from what they met."""

import datetime
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sliproad.controllers.assignment.day_to_day.rules import Rule, next_day
from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.loader import NEVER, Loading
from sliproad.controllers.assignment.dynamic.micro_loader import MicroLoader
from sliproad.controllers.assignment.dynamic.route_costs import TurnCosts
from sliproad.controllers.assignment.dynamic.study import DynamicStudy
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.population import Day
from sliproad.sim.errors import InputError

_MINUTE, _WORST_LOSS = 60.0, 60.0
"""Rules see costs in minutes. A route that loses more than an hour is thought no worse for it."""
_RUN_IN_DAYS = 40


class Outcome(NamedTuple):
    """One day. `costs` are in seconds, by route and interval."""

    date: datetime.date
    choices: Choices
    loading: Loading
    costs: Floats
    gap: float


def check_alike(usual: DynamicStudy, varied: DynamicStudy) -> None:
    """Drivers can carry their routes over only if the links and the journeys' ends are the same."""
    ours, theirs = usual.travellers, varied.travellers
    if list(ours.network.links) != list(theirs.network.links):
        raise InputError(
            "--variant: it adds or removes links, so drivers could not keep their routes. Close a "
            "link with an incident, or with allow on its lanes."
        )
    if set(ours.pairs) != set(theirs.pairs):
        raise InputError("--variant: it changes who goes where. It may change only how many do.")
    theirs.number_pairs_as(ours)


def settled(study: DynamicStudy, rule: Rule, *, run_in: bool) -> Choices:
    """The equilibrium. A rule that rests elsewhere, as logit does, needs a `run_in` from there."""
    choices = study.equilibrium().best.choices
    for day in range(_RUN_IN_DAYS if run_in else 0):
        times = study.loader.load(choices).own_times()
        choices.explore(study.road, times)
        _learn(choices, choices.costs(study.road, times), rule, 2 / (day + 10))
    return choices


def live(
    studies: Mapping[datetime.date, DynamicStudy], start: Choices, rule: Rule, rate: float
) -> Iterator[Outcome]:
    """Each date with its own road. In the micro model, the drivers are the population's."""
    choices, first = start.copy(), min(studies)
    for date, study in studies.items():
        loader, setting = study.loader, study.setting
        if isinstance(loader, MicroLoader):
            loader.day = Day(setting.scenario.population, setting.seed, first, date)
        _leave_closed_routes(study, choices)
        loading = loader.load(choices)
        choices.explore(study.road, loading.own_times())
        costs = choices.costs(study.road, loading.own_times())
        yield Outcome(date, choices.copy(), loading, costs, choices.gap(costs, loading.flows))
        _learn(choices, costs, rule, rate)


def _leave_closed_routes(study: DynamicStudy, choices: Choices) -> None:
    """Drivers meet a narrowing unawares, but do not set out on a road that is shut all day."""
    turns = study.road.turns
    times = np.where(turns.rate.any(axis=1), turns.run[:, 0], NEVER)[:, None].repeat(2, axis=1)
    empty = TurnCosts(0.0, 1.0, times, times)
    if (choices.costs(study.road, empty) < NEVER).all():
        return
    choices.explore(study.road, empty, np.ones(choices.demand.shape, dtype=bool))
    costs = choices.costs(study.road, empty)
    moved = choices.shares * (costs >= NEVER)
    choices.shares += choices.sums(moved)[choices.pair] * choices.all_on_cheapest(costs) - moved


def _learn(choices: Choices, costs: Floats, rule: Rule, rate: float) -> None:
    if not choices.pairs:
        return
    order, firsts = choices.by_pair()
    rank = np.empty(len(order), dtype=np.intp)
    rank[order] = np.arange(len(order)) - firsts[choices.pair[order]]
    shape, place = (rank.max() + 1, *choices.demand.shape), (rank, choices.pair)
    shares, losses = np.zeros(shape), np.full(shape, np.nan)
    lost = ((costs - choices.least(costs)[choices.pair]) / _MINUTE).clip(0, _WORST_LOSS)
    shares[place], losses[place] = choices.shares, np.where(np.isfinite(costs), lost, np.nan)
    shares = next_day(rule, shares.reshape(len(shares), -1), losses.reshape(len(shares), -1), rate)
    choices.shares = shares.reshape(shape)[place]
