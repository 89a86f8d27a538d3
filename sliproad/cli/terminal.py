"""What the commands print. Names from users' files are shown as text, never as markup or codes."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_MOST_ROWS = 12
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    """Print a line."""
    stream = sys.stderr if error else sys.stdout
    plain = _CONTROL_CODES.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, errors="replace").decode(encoding), file=stream)


def say_where(out: Path, no_report: bool) -> None:
    """Print what to open."""
    say(f"Results: {out}" if no_report else f"Report: {out / 'report.html'}")


def say_include(purpose: str, out: Path, *files: str) -> None:
    """Print the flag that makes a run take up some files of the results."""
    paths = [(out / file).as_posix() for file in files]
    say(f'To {purpose}, add --set "include={paths[0] if len(paths) == 1 else paths}"')


def say_include_line(purpose: str, file: Path) -> None:
    """Print the line that makes a scenario take up a file."""
    say(f'To {purpose}, add at the top of a scenario: include = "{file.as_posix()}"')


def warn(warnings: Iterable[str]) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


def show(title: str, rows: dict[str, str]) -> None:
    """Print labels and values in two columns."""
    say(title)
    width = max(map(len, rows))
    for label, value in rows.items():
        say(f"  {label:<{width}}  {value}")


def show_first(title: str, rows: dict[str, str]) -> None:
    """The same for rows that may be many, or none."""
    if more := max(len(rows) - _MOST_ROWS, 0):
        rows = dict(list(rows.items())[:_MOST_ROWS]) | {"...": f"and {more:,} more"}
    if rows:
        show(title, rows)


def change(interval: dict[str, Any]) -> str:
    """A change in per cent, with its interval."""
    known = interval["mean"] is not None
    return "{mean:+z.1f}% ({low:+z.1f} to {high:+z.1f})".format(**interval) if known else ""


def figure(value: float | None, unit: str) -> str:
    """A measured number, or a dash if there is none."""
    return "-" if value is None else f"{value:,.1f} {unit}"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """Give a function that moves a bar, or None if the output is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    with ExitStack() as stack:
        moves: list[Callable[[float], None]] = []

        # The bar runs a thread, and workers fork only while there is none. So it starts late.
        def move(done: float) -> None:
            if not moves:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                task = bar.add_task(label, total=1.0)
                moves.append(lambda done: bar.update(task, completed=done))
            moves[0](done)

        yield move
