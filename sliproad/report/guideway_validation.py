"""The report of `validate` on a guideway: errors by band and by element, then the time series."""

from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any

import pandas as pd

from sliproad.calibration.guideway import errors
from sliproad.calibration.guideway.errors import MICRO
from sliproad.calibration.guideway.study import DRIVEN, FREE, MODES
from sliproad.report.figures import DASH, number, rest_note, shortened, signed, signed_bounds
from sliproad.report.page import Section
from sliproad.report.plots import GREY, SERIES, plot
from sliproad.report.tables import table
from sliproad.sim.results.results import Results

_MOST_ELEMENTS = 12
_SHOWN_FOR = 600.0
_MEASURES = {"Density": ("density_veh_m", "veh/m"), "Delay": ("delay_s", "Seconds")}
_MODES = {DRIVEN: "driven by its neighbours", FREE: "running free"}


def on_guideway(results: Results) -> list[Section]:
    """All the sections."""
    elements = results.series.groupby("element", sort=False) if len(results.series) else ()
    series = [_series(rows) for _, rows in elements]
    return [_totals(results.summary), _bands(results.summary), _elements(results), *series]


def _error(name: str, row: Any) -> str:
    if row is None or pd.isna(row[f"{name}_error_pct"]):
        return DASH
    return f"{signed(row[f'{name}_error_pct'], 0)} ({number(row[f'{name}_mae_pct'])})"


_ERRORS = [
    (f"{what}, {mode} (%)", mode, partial(_error, what.lower()))
    for mode in MODES
    for what in _MEASURES
]
"""The columns for a row that has a model's errors in each mode."""


def _totals(summary: dict[str, Any]) -> Section:
    columns = [
        ("Model", "name"),
        ("Total time (%)", "total_time_error_pct", signed),
        ("95% interval", lambda model: signed_bounds(*model["total_time_error_interval_pct"])),
        ("Flow RMSE (veh/h)", "flow_rmse_veh_h", 0),
        ("Speed RMSE (km/h)", "speed_rmse_km_h", 1),
    ]
    total = number(summary["micro"]["total_time_veh_h"]["mean"], 1)
    lead = (
        f"Each model runs free on the journeys of {summary['replications']} runs of the discrete "
        f"vehicles, whose total time averages {total} veh·h. Nothing is fitted."
    )
    note = (
        "RMSEs are between the means of the runs, over stretches of about 100 m and five minutes."
    )
    return Section("The whole guideway", [table(summary["models"], columns)], lead, note)


def _bands(summary: dict[str, Any]) -> Section:
    rows = [
        {"band": band, "model": name} | {mode: model[mode][band] for mode in MODES}
        for band in errors.BANDS
        for name, model in summary["models"].items()
        if band in model[DRIVEN]
    ]
    columns = [
        ("Density (veh/m)", "band"),
        ("Model", "model"),
        ("Element minutes", f"{DRIVEN}.minutes", 0),
        ("Passages", f"{DRIVEN}.passages", 0),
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
    seen = {row["band"] for row in rows}
    if unseen := [band for band in errors.BANDS if band not in seen]:
        lead += f" No density here was {' or '.join(unseen)}."
    return Section("Errors by density", [table(rows, [*columns, *_ERRORS])], lead, note)


def _elements(results: Results) -> Section:
    elements = results.elements.drop_duplicates("element")
    densest = elements.sort_values("density_veh_m", ascending=False, kind="stable")
    found, rows = results.elements.set_index(["element", "model", "mode"]), []
    for own in densest[:_MOST_ELEMENTS].itertuples():
        measured = {"element": own.element, "kind": own.kind}
        measured |= {"density": number(own.density_veh_m, 3), "delay": number(own.delay_s, 1)}
        for model in results.summary["models"]:
            modes = {mode: found.loc[own.element, model, mode] for mode in MODES}
            rows.append({**measured, "model": model, **modes})
            measured = dict.fromkeys(measured, "")
    columns = [("Element", "element"), ("Kind", "kind"), ("Model", "model")]
    means = [("Density (veh/m)", itemgetter("density")), ("Delay (s)", itemgetter("delay"))]
    lead = "The measured means and each model's errors, densest first."
    note = rest_note(len(elements), _MOST_ELEMENTS, "elements.csv")
    return Section("Errors by element", [table(rows, [*columns, *means, *_ERRORS])], lead, note)


def _series(rows: pd.DataFrame) -> Section:
    density = rows[rows["model"] == MICRO].set_index("time_s")["density_veh_m"]
    samples = min(round(_SHOWN_FOR / (density.index[1] - density.index[0])), len(density))
    end = density.rolling(max(samples, 1)).mean().idxmax()
    rows = rows[rows["time_s"].between(end - _SHOWN_FOR, end)].set_index("time_s")
    name, kind = rows[["element", "kind"]].iloc[0]
    lead = (
        "The densest ten minutes of the first run. The measured delay is that of the last to leave."
    )
    section = Section(f"{shortened(name, 60)}: {kind}", lead=lead)
    measured = rows[rows["model"] == MICRO]
    times = measured.index[0], measured.index[-1]
    for (what, (column, unit)), mode in product(_MEASURES.items(), _MODES):
        with plot(section, f"{what}, {_MODES[mode]}", times, unit, height=2.2) as axes:
            axes.plot(measured[column], color=GREY, lw=1, drawstyle="steps-post", label="Discrete")
            modelled = rows[rows["mode"] == mode].groupby("model", sort=False)
            for (model, own), colour, dash in zip(modelled, SERIES, ("-", "--"), strict=False):
                axes.plot(own[column], dash, color=colour, lw=1.1, label=model)
            # Both modes share a scale, on which a model's jam does not flatten what was measured.
            top = min(rows[column].max(), 4 * measured[column].max())
            axes.set_ylim(0, 1.08 * top if top > 0 else None)
    return section
