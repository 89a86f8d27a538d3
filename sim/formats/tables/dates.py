"""Finds the column of dates that goes with a column of times, so that days never pile up."""

import re
from collections.abc import Collection, Sequence

from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import Grid, distinct
from sliproad.sim.formats.tables.terms import Options

_ROWS_SAMPLED = 20
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?"
_DATE = re.compile(
    rf"(?:{_WEEKDAY},? )?(?:\d{{1,4}}([-/.]) ?\d\d?\1 ?\d{{2,4}}|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,4}}\w{{0,2}}[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}|{_MONTH}\.? \d\d?\w{{0,2}},? \d{{4}})"
    r"(?:[ T,_].*)?",
    re.IGNORECASE,
)
_WITHOUT_YEAR = (
    rf"(?i)(?:{_WEEKDAY},? )?(?:\d\d?/\d\d|\d\d/\d|\d\d?\w{{0,2}}[-/. ]*{_MONTH}|{_MONTH}\.? \d\d?)"
)
_PARTS = {"year", "yr", "yyyy", "jahr"}, {"month", "mon", "monat"}, {"day", "dayofmonth", "tag"}
_DATE_WORD = re.compile("dates?|datum|dat[ao]|fecha|jour|day|dia|tag|dt")
OF_THE_EVENT = re.compile(
    "(?:hit|no|nr|number|captur|read|event|survey|obs|pass|detect|record|count|trip|travel|journey|sight|seen|"
    "start|begin|local|utc|gmt|of|de|du|the|time|stamp|calendar|report|sampl|measure|collect|"
    "transit|transaction|entry|log|image|photo|anpr|alpr|study|erfassung|mess|zahl|aufnahme|s)"
    "(?:e|s|ed|ing|ion|ions|age|ment|erved|ervation)?"
)
"""What may stand beside the word for a date, as in "Capture Date" but not "MOT Expiry Date"."""


def date_column(
    grid: Grid,
    header: Sequence[str],
    first_row: int,
    free: Collection[int],
    time: int | None,
    named: int | None,
    options: Options,
) -> int | None:
    """Which of the `free` columns dates the times in the column `time`, if they need one.

    `named` is the one whose header the caller knows, which serves if none is better. Raises
    InputError if it could be either of two, or if dates change under an unusual header.
    """
    rows = grid.sample(first_row, _ROWS_SAMPLED)

    def holds(index: int, pattern: re.Pattern[str] | str) -> bool:
        cells = [row[index] for row in rows if index < len(row) and row[index]]
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)

    if time is not None and (holds(time, _DATE) or holds(time, r"\d{7,}.*")):
        return named if named is not None and holds(named, _DATE) else None
    of_time = set() if time is None else set(names.words(header[time]))
    ranks = {}
    for index in free:
        words = _words(header[index])
        others = {word for word in words if not _DATE_WORD.fullmatch(word)}
        if len(others) < len(words) and all(map(OF_THE_EVENT.fullmatch, others - of_time)):
            dated = holds(index, _DATE) or holds(index, r"[3-5]\d{4}")
            of_days = "date" in words or (
                time is not None and "day" in words and "time" not in words
            )
            if dated or (of_days and varies(grid, first_row, index)):
                starts = bool(others & {"start", "begin"})
                ranks[index] = dated, bool(others & of_time - {"time"}), not others, starts
    best = [index for index, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) == 1:
        return best[0]
    if named is not None and (named in best or holds(named, _DATE)):
        return named
    doubtful = best or [
        index
        for index in free
        if index != named
        and (holds(index, _DATE) or holds(index, f"{_WITHOUT_YEAR}|{_WEEKDAY}"))
        and varies(grid, first_row, index)
    ]
    if time is not None and doubtful:
        headers = [header[index] for index in doubtful]
        choices = (f'date="{name}"' if " " in name else f"date={name}" for name in headers)
        remedy = options.remedy("headers", *choices, "date=none", otherwise="Head one 'date'.")
        listing = " or ".join(f"'{name}'" for name in headers)
        cause = f"the times have no date, and {listing} could give their day. {remedy}"
        raise grid.error(max(first_row - 1, 0), cause)
    return named


def in_three_columns(grid: Grid, header: Sequence[str], first_row: int) -> tuple[int, ...]:
    """Those of the year, the month and the day of the month, if the file has all three."""
    keys, rows = list(map(names.key, header)), grid.sample(first_row, 1)
    found = tuple(next((at for at, key in enumerate(keys) if key in part), -1) for part in _PARTS)
    if -1 in found or not rows or max(found) >= len(rows[0]):
        return ()
    return (
        found if all(rows[0][at].isdigit() for at in found) and int(rows[0][found[0]]) > 99 else ()
    )


def has_times_elsewhere(grid: Grid, first_row: int, index: int) -> bool:
    """Whether another column holds times of day, and this one does not."""
    rows = grid.sample(first_row, _ROWS_SAMPLED)
    timed = {at for row in rows for at, cell in enumerate(row) if re.match(r"\d\d?:\d\d", cell)}
    return bool(timed) and not any(":" in "".join(row[index : index + 1]) for row in rows)


def varies(grid: Grid, first_row: int, index: int) -> bool:
    """Whether the column holds more than one value, apart from its header."""
    cells = grid.column(index)
    values, _ = distinct(cells[first_row:])
    return len(set(values) - {"", *cells[:first_row].to_pylist()[-1:]}) > 1


def _words(header: str) -> tuple[str, ...]:
    """Without a format in brackets, and with CAPTUREDATE taken apart."""
    return names.words(re.sub(r"(?i)[(\[].*|(?<!up)(?=date|datum)", " ", header))
