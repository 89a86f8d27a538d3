"""Recovery of the recurrence and closure coefficients planted in generated plate surveys.

    python benchmarks/plate_days.py [--seeds N] [--only recurrence|closure]

For each coefficient: the mean estimate over the seeds, its scatter, and how often the 95% interval
holds the planted value, beside that of ordinary least squares.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
import planted_surveys as planted
from scipy.special import stdtrit

import sliproad

RECURRENCE_CASES = {
    "4 digits": {},
    "4 digits, days vary by 4%": {"day_sd": 0.04},
    "3 digits": {"characters": 3},
    "whole plates": {"characters": 9},
}


def recurrence(seed: int, file: Path) -> list[pd.DataFrame]:
    """The models of single sites and of all, in each case."""
    tables = []
    for case, settings in RECURRENCE_CASES.items():
        planted.recurring_survey(seed, **settings).to_csv(file, index=False)
        table = sliproad.plate_recurrence(file, window="08:20-08:40").coefficients
        model = [
            f"{case}, {'all sites' if site == '(all)' else 'one site'}" for site in table["site"]
        ]
        tables.append(table.assign(model=model, planted=table["term"].map(planted.RECURRENCE)))
    return tables


def closure(seed: int, file: Path) -> list[pd.DataFrame]:
    """The models of journeys and of rerouting."""
    planted.closure_survey(seed).to_csv(file, index=False)
    found = sliproad.plate_response(
        file,
        **planted.CLOSURE,
        pairs=["C:A", "E:K"],
        reroute="A:K",
        window="08:20-08:40",
    )
    pairs = found.coefficients.groupby(["from", "to", "measure"])
    tables = [
        table.assign(model=" ".join(key), planted=planted.JOURNEYS[key]) for key, table in pairs
    ]
    switching = found.rerouting[found.rerouting["measure"] == "recurring"]
    return [*tables, switching.assign(model="A to K", planted=list(planted.REROUTING.values()))]


def main() -> None:
    """Print a row for each model and term."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--only", choices=["recurrence", "closure"])
    asked = parser.parse_args()
    studies = [study for study in (recurrence, closure) if asked.only in (None, study.__name__)]
    with tempfile.TemporaryDirectory() as folder:
        file, seeds = Path(folder, "survey.csv"), range(asked.seeds)
        rows = pd.concat(t for study in studies for seed in seeds for t in study(seed, file))
    terms = rows.groupby("model")["term"].transform("nunique")
    ordinary = stdtrit(rows["observations"] - terms, 0.975) * rows["ordinary_std_error"]
    rows["covered"] = 100 * rows["planted"].between(rows["low"], rows["high"])
    rows["ordinary"] = 100 * ((rows["estimate"] - rows["planted"]).abs() <= ordinary)
    table = rows.groupby(["model", "term"], sort=False).agg(
        planted=("planted", "first"),
        mean=("estimate", "mean"),
        sd=("estimate", "std"),
        std_error=("std_error", "mean"),
        covered_pct=("covered", "mean"),
        ordinary_pct=("ordinary", "mean"),
    )
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
