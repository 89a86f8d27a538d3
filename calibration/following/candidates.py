"""The laws that can be fitted, with the parameters that are and the ranges that they may take."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.micro.replay import Replayer
from sliproad.sim.scenario.validation import checked
from sliproad.sim.scenario.vehicles import VehicleType

LawLike = str | Callable[..., float]

# Following at speed says little about standing, starting and stopping, which the same parameters
# govern. So their ranges end where a population could no longer be simulated.
_RANGES = {
    "time_gap": (0.1, 5.0),
    "min_gap": (1.0, 15.0),
    "acceleration": (0.5, 5.0),
    "deceleration": (1.5, 8.0),
    "reaction_time": (0.05, 2.5),
    "information_delay": (0.02, 2.0),
    **{f"{name}{n}": (0.003, 3.0) for name in ("alpha", "beta", "kappa") for n in "123"},
    "gamma": (1.0, 60.0),
    "top_speed": (5.0, 60.0),
}
_SPACING = ("time_gap", "min_gap")
_COMFORT = (*_SPACING, "acceleration", "deceleration")
_HELLY = (*_SPACING, "reaction_time", "alpha1", "beta1")
_LENZ = ("reaction_time", "kappa1", "gamma", "top_speed")
_WIDTH = 10.0
"""A parameter without a range of its own may be so many times its default, or so small a part."""


def _settings(law: str, leaders: int, **parameters: float) -> dict[str, Any]:
    return {"law": law, "leaders": leaders, "parameters": parameters}


# Those with several leaders start from the means of Hoogendoorn and others (2007), Table 2.
_KNOWN: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    **{law: ({"law": law}, _COMFORT) for law in ("idm+", "idm", "gipps", "krauss")},
    "newell": ({"law": "newell"}, _SPACING),
    "helly": (_settings("helly", 1), _HELLY),
    "lenz": (_settings("lenz", 1, kappa1=0.66, kappa2=0, gamma=7.95, top_speed=26.23), _LENZ),
    "helly-2": (
        _settings("helly", 2, alpha1=0.29, alpha2=0.12, beta1=0.06, beta2=0.02),
        (*_HELLY, "alpha2", "beta2"),
    ),
    "helly-3": (
        _settings("helly", 3, alpha1=0.29, alpha2=0.08, alpha3=0.05, beta1=0.06),
        (*_HELLY, "alpha2", "alpha3"),
    ),
    "lenz-2": (_settings("lenz", 2), (*_LENZ, "kappa2")),
    "acc": ({"law": "acc"}, (*_SPACING, "gain")),
}
USUAL = [name for name in _KNOWN if name != "acc"]


class CandidateLaw(NamedTuple):
    """A law as a vehicle type's settings, and what is to be fitted. By default, all its own."""

    name: str
    settings: dict[str, Any]
    fitted: tuple[str, ...]
    with_its_own: bool = False

    @property
    def leaders(self) -> int:
        """How many an episode must have."""
        return int(self.settings.get("leaders", 1))


def candidate(law: LawLike, fit: Sequence[str]) -> CandidateLaw:
    """By name, as `module:function`, or as a function. `fit` are more parameters to fit."""
    if isinstance(law, str) and ":" not in law:
        if law not in _KNOWN:
            raise InputError(f"laws: {unknown('law', law, _KNOWN)}")
        return CandidateLaw(law, _KNOWN[law][0], tuple(dict.fromkeys([*_KNOWN[law][1], *fit])))
    name = law.partition(":")[2] if isinstance(law, str) else getattr(law, "__name__", "law")
    return CandidateLaw(name, {"law": law}, tuple(dict.fromkeys([*_SPACING, *fit])), True)


class SearchSpace:
    """A candidate's parameters on the scale of the search: logarithms, where they are positive."""

    def __init__(self, law: CandidateLaw, step: float, speed_limit: float) -> None:
        kind = checked(VehicleType, law.settings, "", "laws", law.name)
        self.replayer = Replayer(kind, step, speed_limit)
        values, own = self.replayer.values, self.replayer.parameters
        self.names = list(dict.fromkeys([*law.fitted, *(own if law.with_its_own else ())]))
        delays = () if self.replayer.plugged else ("reaction_time", "information_delay")
        possible = [name for name in values if name in (*_RANGES, *own) and name not in delays]
        for name in set(self.names) - set(possible):
            raise InputError(f"--also-fit: {law.name}: {unknown('parameter', name, possible)}")
        known = {} if law.with_its_own else _RANGES
        ranges = [(known if n in own else _RANGES).get(n) or _around(values[n]) for n in self.names]
        low, high = np.array(ranges).T
        self.positive = low > 0
        self._unit = np.where(self.positive, 1.0, high / 3)
        self.low, self.high = self._scaled(low), self._scaled(high)
        start = self._scaled(np.array([values[name] for name in self.names]).clip(low, high))
        self.start = start.clip(self.low + 0.05, self.high - 0.05)

    def values(self, points: Floats) -> dict[str, Floats]:
        """By name, for one point or for a row each."""
        plain = np.where(self.positive, np.exp(points), points * self._unit)
        return dict(zip(self.names, plain.T, strict=True))

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.positive, np.log(np.abs(values) + 1e-300), values / self._unit)


def _around(default: float) -> tuple[float, float]:
    reach = _WIDTH * abs(default) or 1.0
    return (default / _WIDTH, reach) if default > 0 else (-reach, reach)
