"""The `plates recurrence` and `plates response` commands."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
