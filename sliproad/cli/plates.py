"""The `plates match` command."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
