"""The section with which every report of signal advice begins: what the runs made of the plan."""

from typing import Any

from sliproad.report.comparison import change_columns
from sliproad.report.page import Section, Text, include_line, verdict_text
from sliproad.report.tables import table


def confirmation(summary: dict[str, Any]) -> Section | None:
    """The verdict, each plan's figures, and the line that includes the plan if it is advised."""
    if (confirmed := summary.get("confirmation")) is None:  # in results stored by version 0.1.0
        return None
    columns = [
        ("Plan", "name"),
        ("Total time (veh h)", "total_time_veh_h.mean", 1),
        ("Mean delay (s)", "mean_delay_s.mean", 1),
        *change_columns("change_pct"),
    ]
    section = Section("Verdict", [verdict_text(confirmed["verdict"])])
    if plans := confirmed["plans"]:
        note = f"Each plan ran the whole scenario, on the same {confirmed['replications']} seeds."
        section.add(table(plans, columns, note=note))
    if confirmed["advised"] is False:
        section.add(Text("So signals.toml changes nothing. What was proposed is shown below."))
    elif "signals.toml" in summary.get("includes", {}):
        section.add(*include_line("run it", "signals.toml", in_variant=True))
    return section
