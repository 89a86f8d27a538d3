"""The descriptions in the JSON Schema, from the docstrings of a table's attributes.

pydantic can do this itself, but as each class is made, which adds a third of a second to every run.
"""

import ast
import inspect
import textwrap
from contextlib import suppress
from functools import cache
from itertools import pairwise


def descriptions(table: type) -> dict[str, str]:
    """By attribute, those of its bases too."""
    return {name: text for base in reversed(table.__mro__) for name, text in _own(base).items()}


@cache
def _own(table: type) -> dict[str, str]:
    """A class without source has none."""
    found: dict[str, str] = {}
    with suppress(OSError, TypeError, SyntaxError):
        definition = ast.parse(textwrap.dedent(inspect.getsource(table))).body[0]
        for one, after in pairwise(getattr(definition, "body", [])):
            match one, after:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found
