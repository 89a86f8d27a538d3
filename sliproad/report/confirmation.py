"""The section with which every report of signal advice begins: what the runs made of the plan."""

from typing import Any

from sliproad.report.comparison import change_cells
from sliproad.report.page import Block, Code, Section, Table, Text, number

_HEADER = "Plan", "Total time (veh h)", "Mean delay (s)", "Change", "95% interval"


def how_to_run(file: str) -> list[Block]:
    """The line that includes a plan."""
    return [
        Text(f"To run it, add {file} to a variant of the scenario:"),
        Code(f'include = "{file}"'),
    ]


def confirmation(summary: dict[str, Any]) -> Section | None:
    """The verdict, each plan's figures, and the line that includes the plan if it is advised."""
    if (confirmed := summary.get("confirmation")) is None:  # in results stored by version 0.1.0
        return None
    opening, stop, rest = confirmed["verdict"].partition(". ")
    blocks: list[Block] = [Text(rest, opening=opening + stop.strip())]
    rows = [
        [
            name,
            *(number(case[key]["mean"], 1) for key in ("total_time_veh_h", "mean_delay_s")),
            *change_cells(case, "change_pct"),
        ]
        for name, case in confirmed["plans"].items()
    ]
    if rows:
        note = f"Each plan ran the whole scenario, on the same {confirmed['replications']} seeds."
        blocks += [Table(_HEADER, rows), Text(note, quiet=True)]
    if confirmed["advised"] is False:
        blocks.append(Text("So signals.toml changes nothing. What was proposed is shown below."))
    elif "signals.toml" in summary.get("includes", {}):
        blocks += how_to_run("signals.toml")
    return Section("Verdict", blocks)
