"""Forms of setting that controllers of several kinds share."""

from collections.abc import Iterable, Mapping

from pydantic import BeforeValidator


def _as_list(given: object) -> object:
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return given if several else [given]


ONE_OR_MORE = BeforeValidator(_as_list)
"""Annotates a list for which one value alone may stand."""
