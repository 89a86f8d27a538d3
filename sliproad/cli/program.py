"""The tree of commands, and how the program starts and ends."""

import gc
import logging
import os
import sys
from importlib import import_module

import click

from sliproad.cli.flags import click_command
from sliproad.cli.interrupts import INTERRUPTED, heeding_interrupts
from sliproad.cli.terminal import say
from sliproad.sim.errors import ControllerError, InputError, suggest
from sliproad.study.declaration import catalogue, module_of

_GARBAGE_BETWEEN_COLLECTIONS = 1_000_000
"""At Python's usual 700, looking for garbage takes a tenth of the time to import and compile."""
_LEAST_KB = 1_050_000
"""Of address space. With less, the libraries fail to load, each in its own words."""


class _Group(click.Group):
    """Reads a command's file only once it is asked for."""

    words: tuple[str, ...] = ()

    def list_commands(self, ctx: click.Context) -> list[str]:
        depth, every = len(self.words), (tuple(words.split()) for words in catalogue())
        return list(dict.fromkeys(own[depth] for own in every if own[:depth] == self.words))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.list_commands(ctx):
            ctx.fail(f"No such command '{cmd_name}'. {suggest(cmd_name, self.list_commands(ctx))}")
        if (words := " ".join([*self.words, cmd_name])) in catalogue():
            return click_command(words)
        group = _Group(cmd_name, help=import_module(module_of(words)).__doc__)
        group.words = (*self.words, cmd_name)
        return group


@click.group(cls=_Group, context_settings={"max_content_width": 100})
@click.version_option(package_name="sliproad", message="sliproad %(version)s")
def app() -> None:
    """Simulate road traffic, vehicle by vehicle. To begin: sliproad run on-ramp"""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=record.name != "sliproad.code")  # that is part of the result


def main() -> None:
    """Run the command line. Bad input ends it with one message and exit code 2."""
    gc.set_threshold(_GARBAGE_BETWEEN_COLLECTIONS)
    logging.getLogger("sliproad").addHandler(_Notices())
    try:
        with heeding_interrupts():
            _fit_address_space()
            app(prog_name="sliproad", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except (InputError, ControllerError) as error:
        say(f"Error: {error}", error=True)
        sys.exit(2)
    except MemoryError:
        say("Error: memory ran out. Try a shorter run, less demand or fewer workers.", error=True)
        sys.exit(2)
    except (KeyboardInterrupt, click.Abort):
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # or Python takes 0.3 s to look for garbage as it exits


def _fit_address_space() -> None:
    """`ulimit -v` counts memory that is only reserved. Call this before importing the libraries."""
    if sys.platform != "linux":
        return
    import resource

    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return
    if limit < _LEAST_KB * 1024:
        raise InputError(
            f"ulimit -v allows {limit // 1024:,} KB of memory, and Sliproad needs {_LEAST_KB:,} KB."
        )
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own pool reserves 1 GB
