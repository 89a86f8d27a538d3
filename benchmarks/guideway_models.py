"""Pue's three experiments: the errors of Models 1 and 2 against discrete vehicles.

    python benchmarks/guideway_models.py [REPLICATIONS]

It prints the errors behind docs/verification.md. Each experiment is judged on the element that the
thesis plots, since the plain links around it would flatter the models.
"""

import sys
from typing import Any

import pandas as pd

import sliproad

MODELS = "agt-density", "agt-speed"
ZONE, LANES = ["upper-zone + lower-zone"], ["market-in", "market-out"]
CROSSING = ["upper-zone + crossover", "straight"]
START = {"time.duration": "5 min"}
CASES: dict[str, tuple[str, str, dict[str, Any], list[str]]] = {
    "merge, light": ("agt-merge", "light", {}, ZONE),
    "merge, busy": ("agt-merge", "busy", {}, ZONE),
    "merge, thesis, 5 min": ("agt-merge", "thesis", START, ZONE),
    "merge, thesis": ("agt-merge", "thesis", {}, ZONE),
    "merge, jammed": ("agt-merge", "jammed", {}, ZONE),
    "diverge-merge, busy": ("agt-diverge-merge", "busy", {}, CROSSING),
    "diverge-merge, thesis": ("agt-diverge-merge", "thesis", {}, CROSSING),
    "station, stored": ("agt-station", "stored", {}, LANES),
    "station, thesis, 5 min": ("agt-station", "thesis", START, LANES),
    "station, thesis": ("agt-station", "thesis", {}, LANES),
    "station, jammed": ("agt-station", "jammed", {}, LANES[:1]),
    "network": ("agt-network", "shortest-paths", {}, []),
}
LEAST_PASSAGES = 100
"""A band with fewer is left out."""


def row(*cells: object) -> None:
    """Of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|")


def header(*names: str) -> None:
    """Of a Markdown table."""
    print()
    row(*names)
    print("|---" * len(names) + "|")


def errors(rows: pd.DataFrame, mode: str, name: str) -> str:
    """Model 1's and Model 2's."""
    found = rows[rows["mode"] == mode].set_index("model")
    return " / ".join(
        f"{found.at[m, f'{name}_error_pct']:+z.0f} ({found.at[m, f'{name}_mae_pct']:.0f})"
        for m in MODELS
    )


def main(replications: int = 20) -> None:
    """Print the errors by band, on the egress lane, and of whole guideways."""
    found = {
        case: sliproad.validate(
            scenario, variant=variant, overrides=overrides, replications=replications, workers=1
        )
        for case, (scenario, variant, overrides, _) in CASES.items()
    }
    columns = [(mode, name) for mode in ("driven", "free") for name in ("density", "delay")]
    header("Case", "Element", "veh/m", "Passages", *(f"{n}, {m}".capitalize() for m, n in columns))
    for case, results in found.items():
        table, judged = results.element_bands, CASES[case][3]
        table = table[table["element"].isin(judged)] if judged else results.bands.assign(kind="all")
        table = table[table["passages"] >= LEAST_PASSAGES]
        for (kind, band), rows in table.groupby(["kind", "band"], sort=False):
            passages = f"{rows['passages'].iloc[0]:,}"
            row(case, kind, band, passages, *(errors(rows, *column) for column in columns))

    header("Egress lane, when held up", "Driven", "Free")
    for case in ("station, stored", "station, thesis, 5 min", "station, thesis"):
        lane = found[case].elements.query("kind == 'egress lane'")
        row(case, *(errors(lane, mode, "held_up_delay") for mode in ("driven", "free")))

    header("Case", "Total time (%)", "Speed RMSE (km/h)")
    for case, results in found.items():
        models = [results.summary["models"][name] for name in MODELS]
        row(
            case,
            " / ".join(f"{model['total_time_error_pct']:+.1f}" for model in models),
            " / ".join(f"{model['speed_rmse_km_h']:.1f}" for model in models),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
