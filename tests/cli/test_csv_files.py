"""The CSV files of a results folder."""

import csv

import numpy as np
import pandas as pd
import pytest

from sliproad.sim.results.csv_files import read_csv, write_csv

NAMES = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "\tx",
    "'=x",
    'a "b", c',
    "two\nlines",
    "007",
    "NA",
    "é",
    "-47#2",
]


def test_numbers_are_written_as_pandas_writes_them(tmp_path):
    draw = np.random.default_rng(1)
    count = 60_000  # more than one batch
    table = pd.DataFrame(
        {
            "figure": draw.normal(size=count) * 10.0 ** draw.integers(-3, 9, count),
            "whole": np.where(draw.random(count) < 0.1, np.nan, draw.integers(-9, 9, count)),
            "count": draw.integers(0, 10**12, count),
            "flag": draw.random(count) < 0.5,
            "maybe": pd.array(draw.choice([1, 2, None], count), dtype="Int64"),
            "day": pd.Timestamp("2024-05-14") + pd.to_timedelta(draw.integers(0, 9, count), "D"),
        }
    )
    table.loc[0, "figure"] = np.inf
    table["signed"] = draw.integers(-(10**10), 10**10, count) // 10 ** draw.integers(0, 10, count)
    write_csv(table, tmp_path / "ours.csv")
    expected = table.round({"figure": 4}).to_csv(index=False, lineterminator="\n")
    assert (tmp_path / "ours.csv").read_text().splitlines() == expected.splitlines()


@pytest.mark.parametrize("kind", ["str", "object", "category"])
def test_names_in_cells_and_headers_are_no_formulas_and_come_back_whole(kind, tmp_path):
    table = pd.DataFrame({name: pd.Series(NAMES, dtype=kind) for name in NAMES})
    text_columns = write_csv(table, tmp_path / "names.csv")
    with (tmp_path / "names.csv").open(encoding="utf-8", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {cell for cell in cells if cell[0] in "=+-@\t"} == {"-47#2"}
    assert read_csv(tmp_path / "names.csv", text_columns).to_dict("list") == table.to_dict("list")


def test_a_very_long_name_and_a_zero_byte_are_written_whole(tmp_path):
    names = ["a\0b", "x" * 100_000, *map(str, range(3000))]
    write_csv(pd.DataFrame({"name": names, "n": 1}), tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text().split() == ["name,n", *(f"{name},1" for name in names)]


def test_a_lone_column_keeps_its_empty_rows(tmp_path):
    write_csv(pd.DataFrame({"x": [1.0, np.nan, 3.0]}), tmp_path / "x.csv")
    assert read_csv(tmp_path / "x.csv", [])["x"].fillna(0).tolist() == [1, 0, 3]
