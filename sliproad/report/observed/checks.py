"""What the checks of the counts found, and the rows that could not be read."""

import pandas as pd

from sliproad.calibration.observed.balance import TOLERANCE
from sliproad.report.page import Block, Section, Table, Text, number

_MOST_ROWS, _MOST_LINES = 100, 30


def checks(faults: pd.DataFrame | None, balance: pd.DataFrame | None) -> Section | None:
    """Faulty detectors, then the balance of each stretch."""
    if faults is None or balance is None:
        return None
    blocks: list[Block] = [Text("None is dead, stuck or implausible.", opening="Detectors.")]
    if len(faults):
        rows = faults[["station", "fault", "detail", "when"]][:_MOST_ROWS].to_numpy().tolist()
        blocks = [
            Text("These readings are left out of fits and verdicts.", opening="Detectors."),
            Table(["Station", "Fault", "What it does", "When"], rows, text_columns=4),
        ]
    if balance.empty:
        none = "No stretch has counts of all its ways in or all its ways out, so none was checked."
        return Section("Checks of the counts", [*blocks, Text(none, opening="Balance.")])
    off = balance["verdict"].isin(["gains", "loses"])
    found = f"{off.sum()} of {len(balance)} stretches gain or lose more than they can explain."
    note = (
        f"Over all the data, with the ramps between. A stretch balances within {TOLERANCE:.0%} "
        "and what a queue can store. An open one is off in a way that an uncounted ramp allows."
    )
    shown = balance.loc[off.sort_values(ascending=False, kind="stable").index[:_MOST_ROWS]]
    rows = [
        [
            *(row[key] for key in ("entering", "leaving", "verdict", "suspect")),
            *(number(row[key]) for key in ("in_veh_h", "out_veh_h")),
            number(row["gain_pct"], 1),
        ]
        for row in shown.astype({"suspect": object}).fillna({"suspect": ""}).to_dict("records")
    ]
    header = ["In at", "Out at", "Verdict", "Suspect", "In (veh/h)", "Out (veh/h)", "Gain (%)"]
    blocks += [Text(found, opening="Balance."), Table(header, rows, 4), Text(note, quiet=True)]
    return Section("Checks of the counts", blocks)


def set_aside(table: pd.DataFrame | None) -> Section | None:
    """A row for each file and reason."""
    if table is None or table.empty:
        return None
    rows = []
    for (file, reason), lines in table.groupby(["file", "reason"], sort=False)["line"]:
        listed = ", ".join(map(str, lines[:_MOST_LINES])) + ", …" * (len(lines) > _MOST_LINES)
        rows.append([file, reason, listed, number(len(lines))])
    blocks = [Table(["File", "Reason", "Lines", "Rows"], rows[:_MOST_ROWS], text_columns=3)]
    return Section("Rows set aside", blocks, "All are listed in set_aside.csv.")
