"""The report of `validate` on a guideway: errors by band and by element, then the time series."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sliproad.calibration.guideway import errors
from sliproad.calibration.guideway.replication import DRIVEN, FREE, MICRO, MODES
from sliproad.report import observed
from sliproad.report.figures import signed
from sliproad.report.frame import framed
from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.report.plots import GREY, SERIES, clock_axis, plot
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_ELEMENTS = 12
_SHOWN_FOR = 600.0
_MODES = {DRIVEN: "driven by its neighbours", FREE: "running free"}


def guideway_validation_report(results: Results) -> str:
    """The page, as HTML."""
    summary = results.summary
    sections: list[Section | None] = [_totals(summary), _bands(summary), _elements(results)]
    if len(results.series):
        sections += [_series(rows) for _, rows in results.series.groupby("element", sort=False)]
    if figures := summary.get("observed"):
        others = {name: model["observed"] for name, model in summary["models"].items()}
        sections += [observed.verdict(figures, others), *observed.evidence(figures, results.tables)]
    return framed(
        summary,
        "Aggregate models against discrete vehicles",
        facts={
            "Period": f"{clock(summary['start_s'])} to {clock(summary['end_s'])}",
            "Seeds": f"{summary['seed']} to {summary['seed'] + summary['replications'] - 1}",
        },
        sections=sections,
    )


def _error(row: Any, name: str) -> str:
    if row is None or pd.isna(row[f"{name}_error_pct"]):
        return number(None)
    return f"{signed(row[f'{name}_error_pct'], 0)} ({number(row[f'{name}_mae_pct'])})"


def _totals(summary: dict[str, Any]) -> Section:
    header = ["Model", "Total time (%)", "95% interval", "Flow RMSE (veh/h)", "Speed RMSE (km/h)"]
    rows = [
        [
            name,
            signed(model["total_time_error_pct"]),
            " to ".join(signed(end) for end in model["total_time_error_interval_pct"]),
            number(model["flow_rmse_veh_h"]),
            number(model["speed_rmse_km_h"], 1),
        ]
        for name, model in summary["models"].items()
    ]
    total = number(summary["micro"]["total_time_veh_h"]["mean"], 1)
    lead = (
        f"Each model runs free on the journeys of {summary['replications']} runs of the discrete "
        f"vehicles, whose total time averages {total} veh·h. Nothing is fitted."
    )
    note = (
        "RMSEs are between the means of the runs, over stretches of about 100 m and five minutes."
    )
    return Section("The whole guideway", [Table(header, rows), Text(note, quiet=True)], lead)


def _bands(summary: dict[str, Any]) -> Section:
    header = ["Density (veh/m)", "Model", "Element minutes", "Passages"]
    header += [f"{what}, {mode} (%)" for mode in MODES for what in ("Density", "Delay")]
    rows = [
        [band, name, *(number(model[DRIVEN][band][key]) for key in ("minutes", "passages"))]
        + [_error(model[mode][band], what) for mode in MODES for what in ("density", "delay")]
        for band in errors.BANDS
        for name, model in summary["models"].items()
        if band in model[DRIVEN]
    ]
    lead = (
        "Pue's thesis finds that the models hold from 0.01 to 0.1 veh/m when each element is "
        "driven by the measured densities of its neighbours. Running free, its errors pass on."
    )
    note = (
        "Each figure is the mean error, with the mean absolute error in brackets. Delay is the "
        f"time to cross a link. Densities are means over {errors.WINDOW:g} s, and the band is that "
        "of the measured one."
    )
    seen = {row[0] for row in rows}
    if unseen := [band for band in errors.BANDS if band not in seen]:
        lead += f" No density here was {' or '.join(unseen)}."
    return Section("Errors by density", [Table(header, rows, 2), Text(note, quiet=True)], lead)


def _elements(results: Results) -> Section:
    table, models = results.elements, list(results.summary["models"])
    first = table.drop_duplicates("element").set_index("element")
    shown = first["density_veh_m"].sort_values(ascending=False, kind="stable").index
    found = table.set_index(["element", "model", "mode"])
    header = ["Element", "Kind", "Model", "Density (veh/m)", "Delay (s)"]
    header += [f"{what}, {mode} (%)" for mode in MODES for what in ("Density", "Delay")]
    rows = []
    for name in shown[:_MOST_ELEMENTS]:
        measured = first.loc[name]
        for model in models:
            labels = [shortened(name, 60), measured["kind"], model]
            labels += [number(measured["density_veh_m"], 3), number(measured["delay_s"], 1)]
            rows.append(
                (labels if model == models[0] else ["", "", model, "", ""])
                + [
                    _error(found.loc[name, model, m], w)
                    for m in MODES
                    for w in ("density", "delay")
                ]
            )
    lead = "The measured means and each model's errors, densest first."
    if len(shown) > _MOST_ELEMENTS:
        lead += f" All {len(shown):,} elements are in elements.csv."
    return Section("Errors by element", [Table(header, rows, 3)] if rows else [], lead)


def _series(rows: pd.DataFrame) -> Section:
    measured = rows[rows["model"] == MICRO].set_index("time_s")["density_veh_m"]
    samples = min(round(_SHOWN_FOR / (measured.index[1] - measured.index[0])), len(measured))
    end = measured.rolling(max(samples, 1)).mean().idxmax()
    rows = rows[rows["time_s"].between(end - _SHOWN_FOR, end)]
    blocks: list[Block] = [
        plot(f"{what}, {words}", partial(_draw, rows, mode, column, unit), height=2.2)
        for what, column, unit in (
            ("Density", "density_veh_m", "veh/m"),
            ("Delay", "delay_s", "Seconds"),
        )
        for mode, words in _MODES.items()
    ]
    name, kind = rows[["element", "kind"]].iloc[0]
    lead = (
        "The densest ten minutes of the first run. The measured delay is that of the last to leave."
    )
    return Section(f"{shortened(name, 60)}: {kind}", blocks, lead)


def _draw(rows: pd.DataFrame, mode: str, column: str, unit: str, axes: Axes) -> None:
    measured = rows[rows["model"] == MICRO]
    times = measured["time_s"]
    axes.plot(times, measured[column], color=GREY, lw=1, drawstyle="steps-post", label="Discrete")
    modelled = rows[rows["mode"] == mode].groupby("model", sort=False)
    for (name, own), colour, dash in zip(modelled, SERIES, ("-", "--"), strict=False):
        axes.plot(own["time_s"], own[column], dash, color=colour, lw=1.1, label=name)
    clock_axis(axes, times.iloc[0], times.iloc[-1])
    # Both modes share a scale, on which a jam in a model does not flatten what was measured.
    top = min(rows[column].max(), 4 * measured[column].max())
    axes.set_ylim(0, 1.08 * top if top > 0 else None)
    axes.set_ylabel(unit)
