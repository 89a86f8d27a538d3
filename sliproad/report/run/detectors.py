"""What the area and section detectors measured, over the run after its warm-up."""

import pandas as pd

from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.sim.results.results import Results

_MOST_ROWS = 20


def detectors(results: Results) -> Section | None:
    """Those with the longest queues and times come first."""
    blocks: list[Block] = []
    counted_from = results.summary["start_s"] + results.summary["warm_up_s"]
    for name, summarise in (("area_detectors", _areas), ("section_detectors", _sections)):
        if name not in results.tables:
            continue
        rows = results.tables[name]
        figures = summarise(rows[rows["end_s"] > counted_from])
        figures = figures.sort_values(figures.columns[-1], ascending=False, kind="stable")
        listed = [
            [shortened(detector, 60), *(number(value, 1) for value in values)]
            for detector, *values in figures.head(_MOST_ROWS).itertuples()
        ]
        blocks.append(Table(["Detector", *figures.columns], listed))
        if len(figures) > len(listed):
            blocks.append(Text(f"All {len(figures):,} are in {name}.csv.", quiet=True))
    lead = "These are over the whole run, without the warm-up."
    return Section("Area and section detectors", blocks, lead) if blocks else None


def _mean(rows: pd.DataFrame, column: str, weights: "pd.Series[float]") -> "pd.Series[float]":
    names = rows["detector"]
    return (rows[column] * weights).groupby(names).sum() / weights.groupby(names).sum()


def _areas(rows: pd.DataFrame) -> pd.DataFrame:
    periods = rows["end_s"] - rows["begin_s"]
    return pd.DataFrame(
        {
            "Occupancy (%)": _mean(rows, "occupancy_pct", periods),
            "Speed (km/h)": _mean(rows, "speed_km_h", periods * rows["vehicles_present"]),
            "Mean queue (veh)": _mean(rows, "queue_veh", periods),
            "Longest queue (m)": rows.groupby("detector")["max_queue_m"].max(),
        }
    )


def _sections(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Vehicles timed": rows.groupby("detector")["left"].sum(),
            "Slowest interval (s)": rows.groupby("detector")["travel_time_s"].max(),
            "Mean time (s)": _mean(rows, "travel_time_s", rows["left"]),
        }
    )
