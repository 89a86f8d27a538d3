"""Reads periods of the day: "07:00-07:15", or a series of beginnings "07:00", "07:15"."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.times import DAY, parse_clock
from sliproad.sim.units import HOUR

Interval = tuple[float, float]

_DASH = re.compile(r"\s*(?:[-–—]|\bto\b)\s*", re.IGNORECASE)
_ONE_PM, _NEXT = 13 * HOUR, 2 * HOUR
_UNREAD = math.nan, math.nan


def parse_interval(text: str) -> Interval | None:
    """Begin and end in seconds after midnight. The end is NaN if the text gives only one time."""
    parts = _DASH.split(text)
    if len(parts) == 2:
        parts = [re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", part) for part in parts]
    elif len(parts) > 2 or re.fullmatch(r"[\d.]+", text):
        return None
    begin, end = parse_clock(parts[0]), parse_clock(parts[-1])
    if math.isnan(begin + end):
        return None
    if len(parts) == 1:
        return begin, math.nan
    # In "4:00-4:15 pm" the one "pm" serves both times.
    if parts[1].lower().rstrip(".").endswith("m") and parts[0][-1].isdigit():
        begin += DAY / 2 * ((end - begin) // (DAY / 2))
    if begin - DAY / 2 < end < begin < _ONE_PM and end + DAY / 2 - begin <= _NEXT:
        end += DAY / 2  # 12:45-1:00
    return begin % DAY if begin < 0 else begin, after(begin, end) + DAY * (begin < 0)


def is_period(text: str) -> bool:
    """Whether it gives both a begin and an end."""
    return not math.isnan((parse_interval(text) or _UNREAD)[1])


def read_periods(cells: Iterable[str], clock: str | None, source: str) -> Floats:
    """A row of begin and end for each cell of a column. NaN for what a cell does not give."""
    texts = list(dict.fromkeys(cells))
    try:
        periods = past_noon(texts, [parse_interval(text) or _UNREAD for text in texts], clock)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    by_text = dict(zip(texts, periods, strict=True))
    return np.array([by_text[cell] for cell in cells])


def last_after_midnight(times: ArrayLike, least_pause: float) -> float:
    """Without dates, 23:45, 00:00 and 00:15 are one night, and not the two ends of a day.

    Gives the latest of the times that belong to the next day, or minus infinity. The record must
    pass midnight within an hour, and pause for `least_pause` at some other time of day.
    """
    given = np.unique(times)
    given = given[np.isfinite(given)]
    pauses = np.diff(given)
    if len(pauses) and pauses.max() >= least_pause and 0 < given[0] + DAY - given[-1] <= HOUR:
        return float(given[pauses.argmax()])
    return -math.inf


def after(earlier: float, later: float) -> float:
    """`later`, moved to the next day if the clock has passed midnight in between."""
    return later + DAY if earlier - later > DAY / 2 else later


def past_noon(
    texts: Sequence[str], periods: Sequence[Interval], clock: str | None
) -> list[Interval]:
    """Periods in the order written, where those after 12:45 may go on as 1:00 with no "pm".

    Raises ValueError for a morning and then what may be an afternoon, such as 8:45 and 4:00,
    unless `clock` says that it has "12" or "24" hours.
    """
    begins = [begin for begin, _ in periods]
    back = [at for at in range(1, len(begins)) if begins[at] < begins[at - 1]]
    if len(back) != 1 or max(begins) >= _ONE_PM or re.search("[ap]", "".join(texts), re.I):
        return list(periods)
    (at,) = back
    runs_on = _ONE_PM <= begins[at] + DAY / 2 <= begins[at - 1] + _NEXT
    if clock == "12" or (runs_on and not clock):
        return [*periods[:at], *((begin + DAY / 2, end + DAY / 2) for begin, end in periods[at:])]
    if not clock and len(begins) > 3 and begins[-1] < begins[0] and not texts[at].startswith("0"):
        raise ValueError(
            f"'{texts[at]}' could be morning or afternoon. Write it like 16:00 or 04:00."
        )
    return list(periods)


def even_step(begins: Sequence[float]) -> float:
    """The length of intervals known only by their beginnings. NaN if there is just one."""
    steps = {round(later - earlier, 3) for earlier, later in pairwise(begins)}
    if len(steps) > 1 or min(steps, default=1) <= 0:
        raise ValueError("the times do not rise in even steps, so it is open when each period ends")
    return steps.pop() if steps else math.nan


def numbered_columns(header: Sequence[str]) -> dict[int, Interval]:
    """The columns headed 0, 1, 2… or 1, 2, 3…, as periods of length 1 that begin at 0."""
    numbers = {at: float(c) for at, c in enumerate(header) if re.fullmatch(r"\d{1,9}(\.0)?", c)}
    first = next(iter(numbers.values()), math.nan)
    counting = all(number == first + n for n, number in enumerate(numbers.values()))
    if len(numbers) < 3 or first not in (0, 1) or not counting:
        return {}
    return {at: (number - first, number - first + 1) for at, number in numbers.items()}


def interval_columns(header: Sequence[str], clock: str | None) -> dict[int, Interval]:
    """The columns that are headed by periods."""
    found: dict[int, Interval] = {}
    previous = 0.0
    read = {at: interval for at, cell in enumerate(header) if (interval := parse_interval(cell))}
    periods = past_noon([header[at] for at in read], list(read.values()), clock)
    for index, (begin, end) in zip(read, periods, strict=True):
        previous = after(previous, begin)
        found[index] = previous, end + previous - begin
    if not any(math.isnan(end) for _, end in found.values()):
        return found
    try:
        step = even_step(sorted(begin for begin, _ in found.values()))
    except ValueError as error:
        raise ValueError(f"{error}. Head the columns like 07:00-07:15.") from None
    return {index: (begin, begin + step) for index, (begin, _) in found.items()}
