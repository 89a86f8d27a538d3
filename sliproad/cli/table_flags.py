"""The flags of every command that reads a table."""

from typing import Annotated, Any

import typer

from sliproad.sim.errors import InputError


def flag(metavar: str, help: str, *names: str) -> Any:
    """An option that takes a value."""
    return typer.Option(*names, metavar=metavar, help=help)


def pairs(name: str, given: list[str] | None) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag."""
    for text in given or []:
        if "=" not in text:
            raise InputError(f"{name} {text}: expected two names with = between them.")
    return {key.strip(): value.strip() for key, _, value in (t.partition("=") for t in given or [])}


Columns = Annotated[
    list[str] | None, flag("NAME=HEADER", "Which header holds a column. Repeatable.")
]
Units = Annotated[list[str] | None, flag("NAME=UNIT", "A column's unit. Repeatable.")]
Sheet = Annotated[str | None, flag("NAME", "The sheet of a workbook.")]
Encoding = Annotated[str | None, flag("NAME", "The file's encoding.")]
Decimal = Annotated[str | None, flag("MARK", "The decimal mark: . or ,")]
DateOrder = Annotated[str | None, flag("ORDER", "dmy or mdy.")]
Feet = Annotated[
    bool, typer.Option("--feet", help="Lengths and speeds are in feet, whatever the headers say.")
]
