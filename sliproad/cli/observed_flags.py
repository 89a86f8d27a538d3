"""The flags of the commands that set a scenario against field data."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from sliproad.cli.detectors import Start, Step
from sliproad.cli.table_flags import (
    Columns,
    DateOrder,
    Decimal,
    Encoding,
    Sheet,
    Units,
    flag,
    pairs,
)
from sliproad.cli.terminal import show

if TYPE_CHECKING:
    from sliproad.api.observing import FieldData

_Many = list[str] | None


def _field_data(
    observed: Annotated[
        _Many, flag("FILE", "Detector data: a table, a folder of them, or results. Repeatable.")
    ] = None,
    journeys: Annotated[
        _Many, flag("FILE", "Journey times: from, to, begin, end, time. Repeatable.")
    ] = None,
    plates: Annotated[_Many, flag("SURVEY", "A licence-plate survey. Repeatable.")] = None,
    station: Annotated[
        _Many,
        flag("STATION=DETECTOR", 'Where a station is, as "Main {n}=loop{n}_*". Repeatable.'),
    ] = None,
    station_table: Annotated[
        str | None, flag("FILE", "The same as a table, with the columns station and detector.")
    ] = None,
    hold_out: Annotated[
        _Many, flag("NAME", 'Report apart: a station, "A to B", or "every 3". Repeatable.')
    ] = None,
    leave_out: Annotated[_Many, flag("NAME", "A station to do without. Repeatable.")] = None,
    date: Annotated[
        str | None, flag("YYYY-MM-DD", "One day of the data. By default their mean.")
    ] = None,
    run_starts_at: Annotated[
        str | None, flag("TIME", "The data's time of day at the start of the run, if it differs.")
    ] = None,
    interval: Annotated[
        str | None, flag("T", "Compare over intervals this long. By default 15 min.")
    ] = None,
    start: Start = None,
    step: Step = None,
    column: Columns = None,
    unit: Units = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
) -> "FieldData":
    from sliproad.api.observing import FieldData

    return FieldData(
        observed=observed or (),
        journeys=journeys or (),
        plates=plates or (),
        stations=pairs("--station", station),
        station_table=station_table,
        hold_out=hold_out or (),
        leave_out=leave_out or (),
        date=date,
        run_starts_at=run_starts_at,
        interval=interval,
        start=start,
        step=step,
        columns=pairs("--column", column),
        units=pairs("--unit", unit),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
    )


def with_field_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags in place of its parameter `data`, which gets their `FieldData`."""
    flags, own = (inspect.signature(each).parameters for each in (_field_data, command))

    @functools.wraps(command)
    def with_flags(*arguments: Any, **given: Any) -> None:
        data = _field_data(**{name: given.pop(name) for name in flags if name in given})
        command(*arguments, data=data, **given)

    every = [p for name in own for p in (flags.values() if name == "data" else [own[name]])]
    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in every])
    setattr(with_flags, "__signature__", signature)  # noqa: B010
    with_flags.__annotations__ = {p.name: p.annotation for p in every}
    return with_flags


def show_verdicts(title: str, columns: Mapping[str, Mapping[str, Any]]) -> None:
    """Print the figures of some verdicts side by side, each under its heading."""
    from sliproad.calibration.observed.verdict import CRITERIA

    width = max(10, *map(len, columns)) + 2
    forms = {key: (label, "{:.0f}%") for key, label in CRITERIA.items()}
    forms |= {"speed_rmse_km_h": ("Speed RMSE", "{:.1f} km/h")}
    forms |= {"station_hours": ("Station-hours", "{:,}"), "journeys": ("Journey times", "{:,}")}
    rows = {"": list(columns)}
    for key, (label, form) in forms.items():
        values = [figures[key] for figures in columns.values()]
        if any(v is not None if key.endswith(("pct", "km_h")) else v for v in values):
            rows[label] = ["-" if value is None else form.format(value) for value in values]
    words = {True: "PASS", False: "FAIL", None: "-"}
    rows["Verdict (over 85% needed)"] = [words[each["passes"]] for each in columns.values()]
    show(title, {k: "".join(cell.rjust(width) for cell in cells) for k, cells in rows.items()})
