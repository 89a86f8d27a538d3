"""String stability by simulation: Hoogendoorn, Ossen and Schreuder (2007), equations 23 to 25.

A platoon cruises in one lane, with the safety layer off, until its head slows for a while. Each
vehicle's *amplitude* is the range of its speed.

Ours, where the paper is silent: the drop lasts 5 s. The first three vehicles, which lack leaders,
are all scripted, each a little after the last. A platoon of unlike drivers is first left to settle.
"""

from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.vehicles import VehicleType
from sliproad.sim.simulation import Simulation
from sliproad.sim.units import SI

_SCRIPTED = 3

_PULSE, _LAG, _SETTLING, _AFTER = 5.0, 1.5, 600.0, 120.0
_SLOWEST_WAVE = 3.5
"""Seconds from vehicle to vehicle."""


class PlatoonMember(NamedTuple):
    """A type in the platoon."""

    kind: VehicleType
    share: float
    gap: float


class PlatoonOutcome(NamedTuple):
    """By vehicle, from the first that is not scripted."""

    amplitudes: pd.Series
    first_crash: int | None

    def figures(self) -> dict[str, Any]:
        """The mean growth from vehicle to vehicle, and the most against the first."""
        own = self.amplitudes.to_numpy().clip(1e-9)
        mean, most = float(np.mean(own[1:] / own[:-1])), float(own[1:].max() / own[0])
        fades = own[-len(own) // 4 :].mean() <= own[: len(own) // 4].mean() * 1.001
        stable = bool(fades) and self.first_crash is None
        return {
            "mean_growth": mean,
            "most_growth": most,
            "first_crash": self.first_crash,
            "stable": stable,
        }


def disturb(
    like: Scenario,
    members: dict[str, PlatoonMember],
    *,
    speed: float,
    drop: float,
    vehicles: int,
    limit: float,
    seed: int,
    settle: bool,
) -> PlatoonOutcome:
    """`like` gives the step, and the folder in which users' laws are."""
    rng, names, step = np.random.default_rng(seed), list(members), like.time.step
    shares = np.array([member.share for member in members.values()])
    order = rng.choice(names, _SCRIPTED + vehicles, p=shares / shares.sum())
    begins = _SETTLING if settle else 1.0
    duration = begins + len(order) * _SLOWEST_WAVE + _AFTER
    gaps = np.array([members[name].gap for name in order])
    lengths = np.array([members[name].kind.length.high for name in order])
    fronts = (lengths[-1] + 1 + np.append(0, np.cumsum((gaps[1:] + lengths[:-1])[::-1])))[::-1]
    trips: dict[str, Any] = {}
    for number, (name, front) in enumerate(zip(order.tolist(), fronts.tolist(), strict=True)):
        trip = {"origin": "road", "depart": 0, "mix": name}
        trip |= {"entry_position": SI(front), "entry_speed": SI(speed)}
        if number < _SCRIPTED:
            at = begins + step * round(number * _LAG / step)
            trip["speeds"] = {0: SI(speed), SI(at): SI(speed - drop), SI(at + _PULSE): SI(speed)}
        trips[str(number + 1)] = trip
    road = {"from": "a", "to": "b", "length": fronts[0] + 1.1 * speed * duration + 100}
    document = {"format": 1, "links": {"road": road | {"speed_limit": SI(limit)}}, "trips": trips}
    document["time"] = {"step": step, "duration": duration, "warm_up": begins - 1}
    document |= {"safety": {"layer": False, "stall": 0}, "output": {"interval": duration}}
    scenario = Scenario.model_validate(document)
    scenario.vehicle_types = {
        n: m.kind.model_copy(update={"share": None}) for n, m in members.items()
    }
    scenario._source, scenario._folder = like._source, like._folder
    with closing(Simulation(scenario, seed=seed)) as simulation:
        results = simulation.run()
    seen = results.safety.set_index(results.safety["vehicle"].astype(int) - _SCRIPTED).sort_index()
    crashed = results.crashes["vehicle"].astype(int) - _SCRIPTED
    amplitudes = (seen["fastest_m_s"] - seen["slowest_m_s"]).loc[1:]
    return PlatoonOutcome(
        amplitudes, int(crashed[crashed > 0].min()) if (crashed > 0).any() else None
    )
