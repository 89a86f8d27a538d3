"""The names of car-following laws, and the settings that each brings with it."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import PlainValidator

from sliproad.sim.errors import suggest

_CRUISING = {"time_gap": "1 s", "min_gap": "4 m", "information_delay": "0.3 s", "speed_factor": 1}

LAW_DEFAULTS: dict[str, dict[str, Any]] = {
    **{name: {} for name in ("idm+", "idm", "krauss", "gipps", "newell")},
    "helly": {"reaction_time": "0.94 s", "leaders": 3},
    "lenz": {"reaction_time": "0.79 s", "leaders": 3},
    "acc": _CRUISING,
    "cacc": _CRUISING | {"leaders": 3, "connected": True},
}
"""They take the place of the built-in type's."""

GIVEN: dict[str, Callable[..., float]] = {}
"""Laws that were given as functions, by the names under which a scenario holds them."""


def _name(law: object) -> str:
    if callable(law):
        law = getattr(law, "py_func", law)
        stem = f"{getattr(law, '__module__', '')}:{getattr(law, '__name__', 'law')}"
        # A notebook may define a function anew, while older scenarios still name the old one.
        names = itertools.chain([stem], (f"{stem}#{number}" for number in itertools.count(2)))
        return next(name for name in names if GIVEN.setdefault(name, law) is law)
    if isinstance(law, str) and (law in LAW_DEFAULTS or ":" in law):
        return law
    raise ValueError(f"{law!r:.60} is not a choice here. {suggest(str(law), LAW_DEFAULTS)}")


Law = Annotated[str, PlainValidator(_name, json_schema_input_type=str)]


@contextmanager
def known_as(laws: Mapping[str, Callable[..., float]]) -> Iterator[None]:
    """Make some functions known by name for a while, as a worker needs."""
    before = {name: GIVEN[name] for name in laws if name in GIVEN}
    GIVEN.update(laws)
    try:
        yield
    finally:
        for name in laws:
            del GIVEN[name]
        GIVEN.update(before)
