"""Drivers who recur over days.

Clegg (2007), "Empirical studies on road traffic response to capacity reduction", ISTTT 17, found
that under half of a morning's drivers come again, fewer as days and weeks pass, and more on the
same day of the week. He fits a line and gives no mechanism: this one is ours.

Each source of demand has *seats*, each held by a regular until turnover gives it to another. A
driver is a key, from which vehicle, temperament, route and plate follow as for any vehicle. So
one who comes again has the same key in that day's `Departures`. Occasional drivers have new keys.
A day follows from the seed and the dates alone, so days can be run apart and in any order.
"""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.demand.arrivals import Schedule
from sliproad.sim.randomness import Purpose, draw, source_key, subkey
from sliproad.sim.scenario.cameras import Population

Keys = NDArray[np.uint64]


def expected_recurrence(habits: Population, first: datetime.date, second: datetime.date) -> float:
    """Of the drivers who set out on one day, the share who set out on another."""
    same_week = _week(first) == _week(second)
    stay = (1 - habits.turnover) ** abs(int(np.busday_count(first, second)))
    usual = 1.0 if first.weekday() == second.weekday() else habits.usual_days
    at_home = 1.0 if same_week else 1 - habits.weeks_away
    return habits.regulars * stay * usual * at_home * habits.attendance


def _week(date: datetime.date) -> int:
    return (date.toordinal() - date.weekday()) // 7


@dataclass(frozen=True)
class Day:
    """One date of the population that a `seed` gives, and that has been changing `since`."""

    habits: Population
    seed: int
    since: datetime.date
    date: datetime.date

    @property
    def run_seed(self) -> int:
        """For all that is new each day: occasional drivers, and the faults of cameras."""
        return int(source_key(self.seed, f"day/{self.date}")) >> 1

    @property
    def _presence(self) -> float:
        """The chance that a seat's holder drives."""
        return self.habits.usual_days * self.habits.attendance * (1 - self.habits.weeks_away)

    def of_flow(
        self, name: str, schedule: Schedule, times: Floats, keys: Keys
    ) -> tuple[Floats, Keys]:
        """A flow of random arrivals, with a share of the vehicles drawn replaced by regulars.

        Habits and lateness are reckoned along the cumulative demand, and reflect at its ends, so
        the flow keeps its profile. A higher flow adds seats to the same ones.
        """
        total, source = schedule.expected, source_key(self.seed, f"seats/{name}")
        if total <= 0:
            return times, keys
        seats = self.habits.regulars * total / self._presence + draw(source, Purpose.REGULAR)
        drivers = self._holders(subkey(source, np.arange(int(seats), dtype=np.uint64)))
        drivers = drivers[self._drive(drivers)]
        lateness = ndtri(draw(drivers, Purpose.LATENESS, self.date.toordinal()))
        spread = self.habits.departure_sd / schedule.flowing_time
        share = draw(drivers, Purpose.HABIT) + spread * lateness
        share = np.abs((share + 1) % 2 - 1)
        occasional = draw(keys, Purpose.REGULAR) >= self.habits.regulars
        times = np.append(times[occasional], schedule.time_of(share * total))
        order = np.argsort(times, kind="stable")
        return times[order], np.append(keys[occasional], drivers)[order]

    def of_timetable(self, name: str, keys: Keys) -> Keys:
        """Where times or numbers are fixed, each vehicle is a seat, or a stand-in drives."""
        source = source_key(self.seed, f"timetable/{name}")
        seats = subkey(source, np.arange(len(keys), dtype=np.uint64))
        drivers = self._holders(seats)
        held = draw(seats, Purpose.REGULAR) * self._presence < self.habits.regulars
        return np.where(held & self._drive(drivers), drivers, keys)

    def _holders(self, seats: Keys) -> Keys:
        changes = np.zeros(len(seats), dtype=np.uint64)
        for weekday in range(np.busday_count(self.since, self.date)):
            changes += draw(seats, Purpose.TURNOVER, weekday) < self.habits.turnover
        holders: Keys = subkey(seats, changes)
        return holders

    def _drive(self, drivers: Keys) -> Flags:
        habits, date = self.habits, self.date
        driving: Flags = (
            (draw(drivers, Purpose.USUAL_DAY, date.weekday()) < habits.usual_days)
            & (draw(drivers, Purpose.WEEK_AWAY, _week(date)) >= habits.weeks_away)
            & (draw(drivers, Purpose.ATTENDANCE, date.toordinal()) < habits.attendance)
        )
        return driving
