"""What the commands print. Names from users' files are shown as text, never as markup or codes."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import zip_longest
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sliproad.report.page import Listing

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    """Print a line."""
    stream = sys.stderr if error else sys.stdout
    plain = _CONTROL_CODES.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, errors="replace").decode(encoding), file=stream)


def show(overview: Iterable["Listing | str"]) -> None:
    """Print lines and tables. Columns under a header are figures, which end in line."""
    for part in overview:
        if isinstance(part, str):
            say(part)
        elif part.rows:
            say(part.title)
            rows = [part.header] * bool(part.header) + part.cells()
            widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
            justify = str.rjust if part.header else str.ljust
            for label, *cells in rows:
                line = "  ".join(["", label.ljust(widths[0]), *map(justify, cells, widths[1:])])
                say(line.rstrip())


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
