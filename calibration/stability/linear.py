"""Linear string stability, from the response of the kernel's own law to a tiny disturbance.

A follower in steady traffic is replayed behind leaders, of which one is nudged. The Fourier
transform of its response is H_j, the transfer function from its j-th leader, with all its delays
and the step. Along a platoon, a wave of one frequency is then multiplied from vehicle to vehicle by
a root of

    z^m = H_1 z^(m − 1) + … + H_m

and the law is stable if no root is ever above 1. So any law can be judged, with no derivative of
it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sliproad.sim.arrays import Floats
from sliproad.sim.micro.replay import Platoon, Replayer

_WINDOW, _NUDGE = 600.0, 1e-5
_SHORTEST_PERIOD = 1.0
_NEUTRAL, _DIED_AWAY = 1e-3, 1e-3
_FURTHEST = 280.0


class LinearResponse(NamedTuple):
    """At one speed."""

    gap: float
    periods: Floats
    gains: Floats
    """Infinite if even one follower never settles."""

    @property
    def stable(self) -> bool:
        """Whether no wave grows."""
        return bool(self.gains.max() <= 1 + _NEUTRAL)


def _steady(replayer: Replayer, leaders: int, speed: float, gap: float, steps: int) -> Platoon:
    length = replayer.values["length"]
    driven = speed * replayer.step * np.arange(steps)[:, None]
    positions = driven + (gap + length) * np.arange(leaders + 1)
    return Platoon(positions, np.full(positions.shape, speed), np.full(leaders + 1, length))


def _steady_gap(replayer: Replayer, leaders: int, speed: float) -> float | None:
    """At which the driver keeps a speed, if there is one. Without a liking, the type's own."""

    def gained(gap: float) -> float:
        speeds = replayer.run(_steady(replayer, leaders, speed, gap, 2), guarded=False)[1]
        return float(speeds[0, 1] - speed)

    if speed >= replayer.desired_speed - 1e-3:
        return None
    usual = replayer.values["min_gap"] + speed * replayer.values["time_gap"]
    if abs(gained(usual)) < 1e-12:
        return float(usual)
    if not gained(0.05) < 0 < gained(_FURTHEST):
        return None
    return float(brentq(gained, 0.05, _FURTHEST, xtol=1e-13))


def response(replayer: Replayer, leaders: int, speed: float) -> LinearResponse | None:
    """None if the driver cannot follow steadily at this speed."""
    if (gap := _steady_gap(replayer, leaders, speed)) is None:
        return None
    dt, steps = replayer.step, math.ceil(_WINDOW / replayer.step)
    frequencies = np.fft.rfftfreq(steps, dt)
    kept = (frequencies > 0) & (frequencies <= min(1 / _SHORTEST_PERIOD, 0.25 / dt))
    companion, settles = np.zeros((kept.sum(), leaders, leaders), dtype=complex), True
    companion[:, 1:, :-1] = np.eye(leaders - 1)
    # A smooth hump: a law that decides only now and then could miss a single step.
    hump = np.zeros(steps)
    hump[1:] = np.exp(-np.arange(steps - 1) * dt)
    for leader in range(1, leaders + 1):
        platoon = _steady(replayer, leaders, speed, gap, steps)
        platoon.speeds[:, leader] += _NUDGE * hump
        moved = hump if replayer.sets_speed else (hump + np.append(0, hump[:-1])) / 2
        platoon.positions[:, leader] += _NUDGE * dt * moved.cumsum()
        answer = (replayer.run(platoon, guarded=False)[1][0] - speed) / _NUDGE
        late, early = np.abs(answer[-steps // 10 :]).max(), np.abs(answer[: steps // 10]).max()
        settles &= bool(late <= max(early / 2, _DIED_AWAY) and early < 1e3)
        companion[:, 0, leader - 1] = (np.fft.rfft(answer) / np.fft.rfft(hump))[kept]
    gains = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    return LinearResponse(
        gap, 1 / frequencies[kept], gains if settles else np.full(len(gains), np.inf)
    )
