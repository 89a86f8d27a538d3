"""The one reader for the tables that users bring: declare the columns, get them back in SI."""

from sliproad.sim.formats.tables.reader import read_table
from sliproad.sim.formats.tables.terms import Column, Options, SetAside, Table

__all__ = ["Column", "Options", "SetAside", "Table", "read_table"]
