"""The rows of one table of detector data, with what the user should hear of them."""

import datetime
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from sliproad.sim.errors import InputError
from sliproad.sim.formats.tables.terms import SetAside, listed


@dataclass
class DetectorFile:
    """The rows of a file. A list of stations has no `begin`.

    `site` is the name as the file gives it, to which `detector` may add a direction.
    """

    source: str
    rows: pd.DataFrame
    day: datetime.date | None
    numbered: bool
    """Whether times count from the first interval, whose time of day the file does not give."""
    warnings: list[str]
    set_aside: list[SetAside]
    flow_unit: Literal["stated", "implied", "open", "per lane"] = "stated"
    """A header such as "volume" implies counts. Flows of an open unit are held as if in veh/h."""
    bare_occupancy: bool = False
    imputed: list[str] = field(default_factory=list)
    """The station of each reading that was blanked as no measurement."""
    partly_imputed: int = 0

    def put_aside(self, rows: pd.Series, reason: str) -> str:
        """Note the lines of these rows, and name a few of them."""
        lines = self.rows["line"][rows].unique().tolist()
        self.set_aside += [SetAside(line, reason) for line in lines]
        return listed(lines)

    def refuse(self, faulty: pd.Series, cause: str) -> None:
        """Raise InputError for the first of these rows, if there is one."""
        if faulty.any():
            raise InputError(f"{self.source}: line {self.rows['line'][faulty].iloc[0]}: {cause}.")
