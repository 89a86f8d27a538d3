"""Scores alarms against the synthetic incidents.

An incident is *detected* if the alarm of its own zone comes on while it lasts. An alarm that was on
already does not count. The *time to detect* runs from its beginning to that moment.

A *decision* is one zone in one interval. It is *incident-free* unless an incident is in that zone
or the next on either side, or was within `CLEARING` seconds. The *false alarm rate* is the share of
incident-free decisions in which the alarm is on. The *strict* rate excuses only the incident's own
zone. Intervals are at 95%, and take each seed as one observation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sliproad.sim.arrays import Flags, Floats, Integers
from sliproad.sim.comparison import intervals
from sliproad.sim.units import HOUR

CLEARING = 120.0
_NO_FIGURE = dict.fromkeys(("mean", "low", "high"))


@dataclass(frozen=True)
class Truth:
    """What happened. Its flags, like alarms, are by (interval, seed, run, zone).

    Run 0 of a seed has its incident, and run 1 has none."""

    times: Floats
    """The ends of the intervals."""
    counted_from: float
    ends: Sequence[tuple[int, int]]
    """By zone, the places at its two ends. Zones are neighbours if one leads into the other."""
    zone: Integers
    """By seed, as are `begin` and `end`."""
    begin: Floats
    end: Floats

    @cached_property
    def counted(self) -> Flags:
        """By interval, whether it is past the warm-up."""
        return self.times > self.counted_from

    @cached_property
    def incident(self) -> Flags:
        """Where and when there is one."""
        return self._around(0.0, beside=False)

    @cached_property
    def free(self) -> Flags:
        """The incident-free decisions."""
        return self.counted[:, None, None, None] & ~self._around(CLEARING, beside=True)

    @cached_property
    def strictly_free(self) -> Flags:
        """Those, and the decisions in the zones beside an incident."""
        return self.counted[:, None, None, None] & ~self._around(CLEARING, beside=False)

    def _around(self, after: float, *, beside: bool) -> Flags:
        times, (up, down) = self.times[:, None], np.array(self.ends).T
        during = (self.begin < times) & (times <= self.end + after)
        follows = up[:, None] == down
        near = np.eye(len(up), dtype=bool) | ((follows | follows.T) & beside)
        flags = during[:, :, None] & near[self.zone]
        return np.stack([flags, np.zeros_like(flags)], axis=2)


class Score:
    """How a detector's alarms compare with the truth."""

    def __init__(self, alarms: Flags, truth: Truth) -> None:
        self._alarms, self._truth = alarms, truth
        self._raised = alarms.copy()
        self._raised[1:] &= ~alarms[:-1]
        own = slice(None), np.arange(len(truth.zone)), 0, truth.zone
        hits = self._raised[own] & truth.incident[own]
        self.delay = np.where(hits.any(0), truth.times[hits.argmax(0)] - truth.begin, np.nan)
        """By seed, the time to detect, or NaN for a miss."""
        self.false_alarm_pct = _percentage(alarms, truth.free)

    @property
    def incident_free_runs_false_alarm_pct(self) -> dict[str, Any]:
        """The rate in the runs without an incident alone."""
        return _percentage(self._alarms[:, :, 1:], self._truth.free[:, :, 1:])

    @property
    def unnoticed(self) -> float:
        """The mean time to detect, with a missed incident counted at its whole duration."""
        return float(np.fmin(self.delay, self._truth.end - self._truth.begin).mean())

    def figures(self, interval: float) -> dict[str, Any]:
        """For the summary. Alarms a day count each raising once, and are for all zones together."""
        alarms, truth = self._alarms, self._truth
        days = _by_seed(truth.free) * interval / len(truth.ends) / (24 * HOUR)
        return detection(self.delay) | {
            "false_alarm_pct": self.false_alarm_pct,
            "false_alarms_a_day": _rate(_by_seed(self._raised & truth.free), days),
            "strict_false_alarm_pct": _percentage(alarms, truth.strictly_free),
            "incident_free_runs_false_alarm_pct": self.incident_free_runs_false_alarm_pct,
        }


def detection(delay: Floats) -> dict[str, Any]:
    """The detection rate and the mean time to detect, from each incident's time or NaN."""
    found, share = delay[~np.isnan(delay)], dict(_NO_FIGURE)
    if len(delay):
        low, high = intervals.share_interval(len(found), len(delay))
        share = {"mean": 100 * len(found) / len(delay), "low": 100 * low, "high": 100 * high}
    return {
        "incidents": len(delay),
        "detected": len(found),
        "detection_pct": share,
        "time_to_detect_s": _rate(found, np.ones(len(found))),
    }


def _by_seed(flags: Flags) -> Floats:
    counts: Floats = flags.sum(axis=0, dtype=np.int32).sum(axis=(1, 2), dtype=float)
    return counts


def _percentage(alarms: Flags, among: Flags) -> dict[str, Any]:
    return _rate(100 * _by_seed(alarms & among), _by_seed(among))


def _rate(tops: Floats, bottoms: Floats) -> dict[str, Any]:
    """Without two seeds, or without any event, the seeds' spread says nothing of the error."""
    if not bottoms.any():
        return dict(_NO_FIGURE)
    if len(tops) < 2 or not tops.any():
        return _NO_FIGURE | {"mean": float(tops.sum() / bottoms.sum())}
    found = intervals.ratio(tops, bottoms).interval()
    return found | {"low": max(found["low"], 0.0)}
