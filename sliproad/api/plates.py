"""Matching the plates of a survey."""

from collections.abc import Mapping, Sequence

from sliproad.api.table_flags import TABLE_FLAGS
from sliproad.calibration.plates.survey import Source, Survey, read_survey
from sliproad.sim.formats.tables import Options


def open_survey(
    sources: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Survey:
    """Read a survey as the table flags say. Its messages name those flags."""
    options = Options(sheet, encoding, decimal, date_order, columns or {}, units or {}, TABLE_FLAGS)
    return read_survey(sources, options)
