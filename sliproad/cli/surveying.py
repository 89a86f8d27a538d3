"""The `plates simulate` command."""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
