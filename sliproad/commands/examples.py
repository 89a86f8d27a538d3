"""`sliproad examples`."""

import pandas as pd

from sliproad.scenarios import example_files
from sliproad.sim.scenario_files.loader import read_example
from sliproad.study.command import utility
from sliproad.study.overview import Listing, Overview


@utility
def examples() -> pd.DataFrame:
    """List the examples, which can be run by name.

    Returns:
        A table of `name`, `description` and `variants`.

    Example:
        >>> "on-ramp" in set(sliproad.examples()["name"])
        True
    """
    documents = {name: read_example(path) for name, path in example_files().items()}
    return pd.DataFrame(
        [(name, d["description"], list(d.get("variants", {}))) for name, d in documents.items()],
        columns=["name", "description", "variants"],
    )


def overview(table: pd.DataFrame) -> Overview:
    rows = [
        (name, description + f" Variants: {', '.join(variants)}." * bool(variants))
        for name, description, variants in table.itertuples(index=False)
    ]
    yield Listing("Examples", rows, most=len(rows))
