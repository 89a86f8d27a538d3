"""The exceptions and warnings that users see, and help in wording them."""

import difflib
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

_MOST_NAMES_LISTED = 8


class InputError(ValueError):
    """Something the user supplied is wrong. The message names the file, the place and the cause."""


class ControllerError(RuntimeError):
    """A controller's own code raised an exception, which is this one's cause."""


class SliproadWarning(UserWarning):
    """A reason to doubt a result. The same text is in the result's `summary["warnings"]`."""


def parsed(parse: Callable[[Any], float], value: object, where: str) -> float:
    """A value from a script, such as "60 km/h", or an error that says `where` it was given."""
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{where}: {error}.") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to a mistyped one, or else the choices."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "None is defined."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"Choose from {', '.join(names[:_MOST_NAMES_LISTED])}{more}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that refers to nothing."""
    return f"there is no {kind} '{name}'. {suggest(name, known)}"


def warn_caller(texts: Iterable[str]) -> None:
    """Warn at the line that called the public function which calls this.

    If that line is Sliproad's own, nothing is said: a study gathers the warnings of its runs into
    its own, and the command line prints them.
    """
    if not sys._getframe(2).f_globals.get("__name__", "").startswith("sliproad."):
        for text in dict.fromkeys(texts):
            warnings.warn(text, SliproadWarning, stacklevel=3)
