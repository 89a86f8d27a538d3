"""The verdict on a model against field data, by the criteria that agencies ask for.

They are those of the UK's TAG unit M3.1 (tables 2 and 3), which FHWA's Traffic Analysis Toolbox,
volume III (2004) shares. More than 85% of hourly flows must have a GEH under 5, and lie within
their band. More than 85% of journey times must be within 15%, or a minute if that is more. Neither
sets a limit for speeds, so their RMSE is only reported. We take each station in each hour as a
case, and each journey in each period, and ask that both tests of flow be met. Those let every
station be low together, so the sum of all flows must also be within 5%, as the Toolbox asks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.observed.measured_runs import MeasuredRun
from sliproad.calibration.observed.observations import Observations
from sliproad.calibration.wording import first_wordings
from sliproad.sim.units import HOUR, KM_H, VEH_H

ENOUGH_PCT = 85.0
GEH_LIMIT = 5.0
TOTAL_LIMIT_PCT = 5.0
_FEW_WAITING = 0.02
CRITERIA = {
    "geh_under_5_pct": "GEH under 5",
    "flow_in_band_pct": "Flow within its band",
    "journeys_within_pct": "Journey time within 15% or 1 min",
}


def geh(simulated: Any, observed: Any) -> Any:
    """The GEH statistic of flows in veh/h."""
    return np.sqrt(2 * (simulated - observed) ** 2 / np.maximum(simulated + observed, 1e-9))


def flow_band(observed: Any) -> Any:
    """By how many veh/h a model may miss a flow in veh/h."""
    return np.where(observed < 700, 100.0, np.where(observed <= 2700, 0.15 * observed, 400.0))


def total_holds(figures: Mapping[str, Any]) -> bool | None:
    """Whether the summed flow is near enough to the summed counts. None if nothing was counted."""
    error = figures["total_flow_error_pct"]
    return None if error is None else bool(abs(error) <= TOTAL_LIMIT_PCT)


def journey_band(observed: Any) -> Any:
    """By how many seconds a model may miss a journey time."""
    return np.maximum(0.15 * observed, 60.0)


@dataclass(frozen=True)
class Verdict:
    """`figures` are for `summary.json`: those of all the data, and the same under `main_road`,
    `fitted` and `held_out` where these are only a part. A figure with no data is None.
    `tables` are `station_hours`, `stations`, `intervals` and `journey_times`."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def judge(observations: Observations, runs: Sequence[MeasuredRun]) -> Verdict:
    """Judge the mean of the runs."""
    intervals, journeys = _intervals(observations, runs), _journeys(observations, runs)
    hours = _station_hours(intervals)
    tables = hours, intervals, journeys
    figures = _figures(*tables)
    if observations.held_out:
        figures["fitted"] = _figures(*(table[~table["held_out"]] for table in tables))
        figures["held_out"] = _figures(*(table[table["held_out"]] for table in tables))
    if observations.stations["chainage"].isna().nunique() == 2:
        main_hours, main_intervals = (t.dropna(subset="chainage_m") for t in (hours, intervals))
        figures["main_road"] = _figures(main_hours, main_intervals, journeys[:0])
    figures |= {
        "runs": len(runs),
        "days": observations.days,
        "clock_offset_s": observations.clock_offset,
        "waiting_to_enter": float(np.mean([run.waiting for run in runs])),
    }
    stations = _stations(observations, hours, intervals)
    named = {"station_hours": hours, "stations": stations, "intervals": intervals}
    return Verdict(figures, named | {"journey_times": journeys})


def run_warnings(
    observations: Observations, runs: Sequence[MeasuredRun], said: Sequence[str]
) -> list[str]:
    """Those of the runs, but for what has been `said`."""
    warnings = first_wordings((run.warnings for run in runs), said)
    # Demand that never got onto the road makes a model look better, or worse, than it is.
    rows, waiting = observations.readings, np.mean([run.waiting for run in runs])
    counted = (rows["flow"] * (rows["end"] - rows["begin"])).groupby(rows["station"]).sum()
    if waiting > max(_FEW_WAITING * max(counted, default=0.0), 20):
        warnings.append(
            f"{waiting:,.0f} vehicles still wait to enter at the end, and no station counts them."
        )
    return warnings


def parts(figures: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The figures of all the data and of each part of them, under headings."""
    named = {"main_road": "Main road", "fitted": "Not held out", "held_out": "Held out"}
    return {"All data": figures} | {named[key]: figures[key] for key in named if key in figures}


def in_words(figures: Mapping[str, Any]) -> tuple[str, str]:
    """The verdict, and the reason for it."""
    if figures["passes"] is None:
        return "No verdict.", "The criteria need flows or journey times, and the data have neither."
    tested = {label: figures[key] for key, label in CRITERIA.items() if figures[key] is not None}
    if figures["passes"]:
        reason = f"Each criterion with data holds in more than {ENOUGH_PCT:g}% of cases."
        if total_holds(figures):
            reason += f" The total flow is within {TOTAL_LIMIT_PCT:g}%."
        failing = [name.lower() for name, part in parts(figures).items() if part["passes"] is False]
        if failing:
            reason += f" Taken alone, these fail: {', '.join(failing)}."
        return "Passes overall only." if failing else "Passes.", reason
    short = [f"{label}: {pct:.0f}%" for label, pct in tested.items() if pct <= ENOUGH_PCT]
    reasons = [f"More than {ENOUGH_PCT:g}% of cases are needed", *short] if short else []
    if total_holds(figures) is False:
        error = figures["total_flow_error_pct"]
        reasons.append(
            f"The total flow is {abs(error):.1f}% too {'high' if error > 0 else 'low'}, "
            f"and must be within {TOTAL_LIMIT_PCT:g}%"
        )
    return "Fails.", f"{'. '.join(reasons)}."


def _beside(observed: pd.DataFrame, simulated: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """The runs' mean, in the rows of what was observed."""
    mean = pd.concat(simulated).groupby(keys, as_index=False).mean()
    return observed[keys].merge(mean, on=keys, how="left").set_axis(observed.index)


def _intervals(observations: Observations, runs: Sequence[MeasuredRun]) -> pd.DataFrame:
    seen = observations.readings
    model = _beside(seen, [run.readings for run in runs], ["station", "begin"])
    return pd.DataFrame(
        {
            "station": seen["station"],
            "chainage_m": seen["station"].map(observations.stations["chainage"]).astype(float),
            "held_out": observations.is_held_out(seen),
            "begin_s": seen["begin"],
            "end_s": seen["end"],
            "observed_veh_h": seen["flow"] / VEH_H,
            "simulated_veh_h": model["flow"] / VEH_H,
            "observed_km_h": seen["speed"] / KM_H,
            "simulated_km_h": model["speed"] / KM_H,
        }
    )


def _station_hours(intervals: pd.DataFrame) -> pd.DataFrame:
    """Hours count from the first interval. One with under half of its counts is no case, unless
    the data are no longer than that. Both flows are means over the intervals that have a count."""
    first, length = intervals["begin_s"].min(), intervals["end_s"] - intervals["begin_s"]
    hour = (intervals["begin_s"] - first + 0.5) // HOUR
    counted = intervals.assign(hour=hour, seconds=length).dropna(subset="observed_veh_h")
    how = dict.fromkeys(("chainage_m", "held_out", "begin_s"), "first") | {"end_s": "last"}
    how |= {"observed_veh_h": "mean", "simulated_veh_h": "mean", "seconds": "sum"}
    hours = counted.groupby(["station", "hour"], sort=False).agg(how).reset_index()
    seconds = hours.pop("seconds")
    hours = hours[seconds >= min(HOUR / 2, seconds.max()) - 0.5].drop(columns="hour")
    seen, model = hours["observed_veh_h"], hours["simulated_veh_h"]
    return hours.assign(geh=geh(model, seen), in_band=(model - seen).abs() <= flow_band(seen))


def _journeys(observations: Observations, runs: Sequence[MeasuredRun]) -> pd.DataFrame:
    seen = observations.journeys.dropna(subset="travel_time")
    model = _beside(seen, [run.journeys for run in runs], ["from", "to", "begin", "end"])
    error = model["travel_time"] - seen["travel_time"]
    return seen[["from", "to"]].assign(
        held_out=observations.is_held_out(seen),
        begin_s=seen["begin"],
        end_s=seen["end"],
        observed_vehicles=seen["vehicles"],
        simulated_vehicles=model["vehicles"],
        observed_s=seen["travel_time"],
        observed_se_s=seen["travel_time_se"],
        simulated_s=model["travel_time"],
        error_pct=100 * error / seen["travel_time"],
        within=error.abs() <= journey_band(seen["travel_time"]),
    )


def _stations(seen: Observations, hours: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    names = seen.stations.index
    flows = hours.assign(good=100.0 * (hours["geh"] < GEH_LIMIT)).groupby("station")
    speeds = intervals.dropna(subset=["observed_km_h", "simulated_km_h"])
    squares = (speeds["simulated_km_h"] - speeds["observed_km_h"]) ** 2
    table = pd.DataFrame(
        {
            "detectors": pd.Series({n: ", ".join(seen.detectors[n]) for n in names}, dtype="str"),
            "chainage_m": seen.stations["chainage"],
            "held_out": pd.Series(names.isin(list(seen.held_out)), index=names),
            **flows[["observed_veh_h", "simulated_veh_h"]].mean(),
            "mean_geh": flows["geh"].mean(),
            "geh_under_5_pct": flows["good"].mean(),
            **speeds.groupby("station")[["observed_km_h", "simulated_km_h"]].mean(),
            "speed_rmse_km_h": squares.groupby(speeds["station"]).mean() ** 0.5,
        },
        index=names,
    )
    return table.reset_index()


def _figures(
    hours: pd.DataFrame, intervals: pd.DataFrame, journeys: pd.DataFrame
) -> dict[str, Any]:
    def mean(values: pd.Series) -> float | None:
        return float(values.mean()) if values.notna().any() else None

    errors = (intervals["simulated_km_h"] - intervals["observed_km_h"]).dropna()
    counted = hours["observed_veh_h"].sum()
    figures: dict[str, Any] = {
        "station_hours": len(hours),
        "geh_under_5_pct": mean(100.0 * (hours["geh"] < GEH_LIMIT)),
        "flow_in_band_pct": mean(100.0 * hours["in_band"]),
        "total_flow_error_pct": (
            float(100 * (hours["simulated_veh_h"].sum() / counted - 1)) if counted else None
        ),
        "speed_intervals": len(errors),
        "speed_rmse_km_h": float(np.sqrt((errors**2).mean())) if len(errors) else None,
        "speed_bias_km_h": mean(errors),
        "journeys": len(journeys),
        "journeys_within_pct": mean(100.0 * journeys["within"]),
        "journey_time_error_pct": mean(journeys["error_pct"].abs()),
    }
    met = [figures[name] > ENOUGH_PCT for name in CRITERIA if figures[name] is not None]
    return figures | {"passes": all(met) and total_holds(figures) is not False if met else None}
