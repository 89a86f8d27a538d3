"""The figures of dynamic and day-to-day assignment in docs/verification.md."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from textbook_networks import SHEN, grid, shen

import sliproad

SEEDS = range(1, 6)
WORKS = {"variant": "works", "on": "2025-06-09..2025-06-20"}


def textbook() -> None:
    for case in SHEN:
        paths, packets = (
            sliproad.assign(shen(case), loader="queue", objective="optimum", method=method).summary
            for method in ("paths", "packets")
        )
        settled = paths["equilibrium"]["total_time_veh_h"]
        print(f"Shen {case}: {settled:.1f}, {paths['objective']:.1f}, {packets['objective']:.1f}")
    for loader in ("queue", "ltm"):
        found = [sliproad.assign(grid(seed), loader=loader, anarchy=False) for seed in SEEDS]
        print(f"Grids, {loader}:", *(f"{each.summary['relative_gap']:.2%}" for each in found))


def micro(data: Path | None) -> None:
    cases = [("two-routes", None), ("braess", "shortcut"), ("braess", "no-shortcut")]
    cases += [
        (str(file), None)
        for city in ("cologne3", "ingolstadt7") * (data is not None)
        for file in Path(data or "", "sumo", city).glob("*.sumocfg")
    ]
    for name, variant in cases:
        asked = {"variant": variant, "loader": "micro", "overrule": True}
        found = [sliproad.assign(name, **asked, seed=seed).summary for seed in SEEDS]
        given = [sliproad.run(name, variant=variant, seed=seed).summary for seed in SEEDS]
        before, after = ([each["total_time_veh_h"] for each in runs] for runs in (given, found))
        print(
            f"{Path(name).stem} {variant or ''}: {np.mean(before):.0f} veh h as given, "
            f"{np.mean(after):.0f} ({min(after):.0f} to {max(after):.0f}) at equilibrium, gap at "
            f"most {max(each['relative_gap'] for each in found):.2%}, in at most "
            f"{max(each['iterations'] for each in found)} runs"
        )


def learning(rate: float = 0.04) -> None:
    """Surveys of the micro model, whose plates are counted, and fitted on point queues."""
    for seed in SEEDS:
        survey = sliproad.adapt("two-routes", **WORKS, days=25, rate=rate, seed=seed).sightings
        with tempfile.TemporaryDirectory() as folder:
            survey.to_csv(plates := Path(folder, "plates.csv"), index=False)
            counts = sliproad.plate_response(plates, closed=WORKS["on"]).counts
            counts.to_csv(file := Path(folder, "counts.csv"), index=False)
            fit = sliproad.adapt("two-routes", **WORKS, loader="queue", counts=file).summary["fit"]
        print("Rate {}: fitted {rate:.3f} ({low:.3f} to {high:.3f})".format(rate, **fit))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="The folder that holds sumo/cologne3.")
    folder = parser.parse_args().data
    textbook()
    micro(folder)
    learning()
