"""`sliproad new`."""

import os
from pathlib import Path
from typing import Annotated

from sliproad.scenarios import example_files
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario_files.writer import write_new_file
from sliproad.study.checks import PathLike
from sliproad.study.command import utility
from sliproad.study.overview import Overview


@utility
def new(name: PathLike, example: Annotated[str, "--from"] = "on-ramp") -> Path:
    """Start a scenario file from an example.

    An existing file is never overwritten.

    Args:
        name: The file to make, with or without .toml.
        example: The example to copy.

    Example:
        >>> sliproad.new("mine", "arterial").name
        'mine.toml'
    """
    files = example_files()
    if example not in files:
        raise InputError(unknown("example", example, files))
    text = os.fspath(name)
    path = Path(text if text.lower().endswith(".toml") else f"{text}.toml")
    write_new_file(path, files[example].read_text(encoding="utf-8"))
    return path


def overview(path: Path) -> Overview:
    yield f"Wrote {path}. Edit it, then: sliproad run {path}"
