"""Trains a fuzzy controller for each signal that buses pass, on that signal's fluid model.

Cars come at random at the scenario's rates, hour after hour, and buses at their mean rate. The rule
base for extension is trained first, and then that for truncation beside it. Each is kept only if it
also beats giving no such priority on traffic that it was not trained on.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.bus_priority.cycle import Cycle, cycle_of
from sliproad.controllers.bus_priority.fluid import FluidTraffic, person_delay, with_buses
from sliproad.controllers.bus_priority.fuzzy import LEFT_OUT, Fuzzy, RuleBase, as_settings
from sliproad.controllers.bus_priority.requests import FUZZY, RULE_NAMES, Policy
from sliproad.controllers.bus_priority.training import train
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.network.programs import Timing
from sliproad.sim.units import HOUR

_HOURS, _HELD_OUT_HOURS, _PERIOD = 10, 30, 300


class TrainingJob(NamedTuple):
    """All that training one signal needs."""

    signal: str
    cycle: Cycle
    flows: Floats
    """(periods, queues), in vehicles a second."""
    buses: Floats
    passengers: Floats
    policy: Policy
    effort: float
    seed: tuple[int, int]


def bus_traffic(site: SignalNetwork) -> tuple[dict[tuple[int, int], list[float]], float]:
    """By turn, the people on each bus; and the mean number in other vehicles."""
    departures = draw_departures(site.layout.network, 0)
    persons, is_bus = departures.persons(), departures.are_buses()
    by_turn = defaultdict(list)
    for number in np.flatnonzero(is_bus):
        route = departures.routes[departures.route[number]][1]
        for turn in pairwise(route):
            by_turn[turn].append(float(persons[number]))
    return by_turn, float(persons[~is_bus].mean()) if not is_bus.all() else 1.0


def job_for(
    site: SignalNetwork,
    signal: str,
    plan: Timing,
    buses: dict[tuple[int, int], list[float]],
    policy: Policy,
    effort: float,
    seed: int,
) -> TrainingJob | None:
    """Nothing if no bus passes, or the plan has nothing to shift."""
    stages, loads = site.signals[signal], site.loads
    aboard = [[n for turn in group.turns for n in buses.get(turn, ())] for group in stages.queues]
    if not any(aboard) or sum(period.steady for period in plan.periods) < 2:
        return None
    span = max(min(site.end, loads.last_departure) - site.start, _PERIOD)
    edges = site.start + _PERIOD * np.arange(int(span // _PERIOD) + 1)
    curves = [sum(loads.turns[turn] for turn in group.turns) for group in stages.queues]
    flows = np.diff([np.interp(edges, loads.times, curve) for curve in curves]).T / _PERIOD
    cycle = cycle_of(stages.program, plan, stages.capacity)
    counts, persons = np.array([len(own) for own in aboard]), np.array([sum(own) for own in aboard])
    seeds = seed, list(site.signals).index(signal)
    return TrainingJob(
        signal, cycle, flows, counts / span, persons / counts.clip(1), policy, effort, seeds
    )


def trained(job: TrainingJob) -> dict[str, Any]:
    """The two rule bases as settings, and each rule's person-hours an hour on held-out traffic."""
    rng = np.random.default_rng(job.seed)
    traffic, held_out = (_traffic(job, hours, rng) for hours in (_HOURS, _HELD_OUT_HOURS))
    policy = train_policy(job.cycle, job.policy, traffic, held_out, rng, job.effort)
    rivals = {"none": policy._replace(extends=False, truncates=False)}
    rivals |= {name: policy._replace(rule=rule) for rule, name in enumerate(RULE_NAMES)}
    delays = {name: person_delay(job.cycle, own, held_out) for name, own in rivals.items()}
    return {
        "buses_veh_h": float(job.buses.sum() * HOUR),
        "extension": as_settings(policy.extension),
        "truncation": as_settings(policy.truncation),
        "fluid_person_h": {
            name: {"buses": own.buses / _HELD_OUT_HOURS, "others": own.others / _HELD_OUT_HOURS}
            for name, own in delays.items()
        },
    }


def train_policy(
    cycle: Cycle,
    policy: Policy,
    traffic: FluidTraffic,
    held_out: FluidTraffic,
    rng: np.random.Generator,
    effort: float,
) -> Policy:
    """The fuzzy policy, with a rule base for each strategy that it uses."""
    never = Fuzzy().base()._replace(rules=np.full((5, 5), LEFT_OUT))
    policy = policy._replace(rule=FUZZY, extension=never, truncation=never)
    for strategy, used in (("extension", policy.extends), ("truncation", policy.truncates)):

        def changed(base: RuleBase, key: str = strategy, own: Policy = policy) -> Policy:
            return own._replace(**{key: base})  # type: ignore[arg-type]

        if used:
            base = train(lambda b: person_delay(cycle, changed(b), traffic).total, rng, effort)
            policy = min(
                policy, changed(base), key=lambda p: person_delay(cycle, p, held_out).total
            )
    return policy


def _traffic(job: TrainingJob, hours: int, rng: np.random.Generator) -> FluidTraffic:
    periods = np.arange(int(hours * HOUR)) // _PERIOD % len(job.flows)
    return with_buses(rng.poisson(job.flows[periods]).astype(float), job.buses, job.passengers, rng)
