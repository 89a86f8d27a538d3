"""Keeps warnings short."""

from collections.abc import Iterable

_OPENING = 25
"""Warnings that share so many first characters are of one fault."""


def a_few(names: Iterable[object], most: int = 5) -> str:
    """The first of these, and how many more there are."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)


def first_wordings(runs: Iterable[Iterable[str]], said: Iterable[str] = ()) -> list[str]:
    """The warnings of several runs, but for the faults already `said`.

    A fault recurs with other numbers in other seeds, so only its first wording is kept.
    """
    known = {text[:_OPENING] for text in said}
    kept: list[str] = []
    for warnings in runs:
        fresh = {text[:_OPENING]: text for text in warnings if text[:_OPENING] not in known}
        known |= fresh.keys()
        kept += fresh.values()
    return kept
