"""Dates as a user gives them, and the weekdays that a closure has lasted."""

import datetime
import re
from collections.abc import Iterable

import numpy as np

from sliproad.calibration.wording import a_few
from sliproad.sim.errors import InputError

Dates = str | datetime.date | Iterable[str | datetime.date]
"""Such as "2025-07-01..2025-07-10, 2025-07-14". A range with no last date goes on."""

_LONGEST = datetime.timedelta(3660)
_FORGOTTEN_AFTER = 5
"""After this many weekdays open, a closure is a new one."""


def one_date(given: object, flag: str) -> datetime.date:
    """Year first, which no reader can take in two ways."""
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f"{flag}: '{given}' is not a date such as 2025-07-01, "
            "or a range such as 2025-07-01..2025-07-10."
        ) from None


def dates_in(given: Dates, flag: str, last: datetime.date | None = None) -> list[datetime.date]:
    """Every date named, in order. A range that is left open runs to `last`."""
    items = [given] if isinstance(given, str | datetime.date) else list(given)
    dates: set[datetime.date] = set()
    for item in items:
        if not isinstance(item, str):
            dates.add(one_date(item, flag))
            continue
        for text in filter(str.strip, item.split(",")):
            first, *rest = re.split(r"\.\.| to ", text, maxsplit=1)
            begin = end = one_date(first, flag)
            if rest and not rest[0].strip() and last is None:
                raise InputError(f"{flag}: the range {text.strip()} needs a last date.")
            if rest:
                end = one_date(rest[0], flag) if rest[0].strip() else max(last or begin, begin)
            if not begin <= end <= begin + _LONGEST:
                fault = "ends before it begins" if end < begin else "is over ten years long"
                raise InputError(f"{flag}: the range {text.strip()} {fault}.")
            dates.update(begin + datetime.timedelta(n) for n in range((end - begin).days + 1))
    return sorted(dates)


class Closure:
    """`lasted` has the weekdays for which it has stood on each closed date: 1 on the first.

    As in Clegg (2007), the count runs on through a short reopening.
    """

    def __init__(self, closed: Dates, reopened: Dates, last: datetime.date) -> None:
        """From the dates closed, less those `reopened`."""
        shut, lifted = dates_in(closed, "--closed", last), dates_in(reopened, "--reopened", last)
        if not shut:
            raise InputError("--closed: give the closure's dates, as 2025-07-01..2025-07-10.")
        if stray := sorted({date for date in lifted if date <= last} - set(shut)):
            raise InputError(f"--reopened: {a_few(stray)} is not among the dates closed.")
        self.lasted: dict[datetime.date, int] = {}
        began = previous = None
        for date in sorted(set(shut) - set(lifted)):
            if previous is None or np.busday_count(previous, date) > _FORGOTTEN_AFTER:
                began = date
            assert began is not None
            self.lasted[date], previous = int(np.busday_count(began, date)) + 1, date

    def terms(self, dates: Iterable[datetime.date]) -> dict[str, list[int]]:
        """The regressors `closed` and `weekdays_closed`, which are 0 while the road is open."""
        lasted = [self.lasted.get(date, 0) for date in dates]
        return {"closed": [int(days > 0) for days in lasted], "weekdays_closed": lasted}
