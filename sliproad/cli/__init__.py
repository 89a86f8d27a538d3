"""The `sliproad` command. Its flags are made from the signatures of the commands' functions."""

from sliproad.cli.program import app, main

__all__ = ["app", "main"]
