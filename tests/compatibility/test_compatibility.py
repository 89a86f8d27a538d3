"""What the manual of version 0.1.0 shows keeps working, and what that version stored still opens.

public.txt has the commands, flags, functions and arguments that the manual names, and the keys of
its scenario schema. Never edit it or format-1/, whose parameter files and results were
generated from the examples by version 0.1.0.
"""

import csv
import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest

import sliproad

STORED = Path(__file__).with_name("format-1")


@pytest.fixture(scope="module")
def names():
    module = runpy.run_path(str(Path(__file__).with_name("surface.py")))
    return set(STORED.with_name("public.txt").read_text(encoding="utf-8").splitlines()), module[
        "surface"
    ]()


def test_every_public_name_argument_flag_and_key_is_still_there(names):
    listed, now = names
    assert not sorted(line for line in listed - now if not line.endswith("!"))


def test_nothing_that_was_optional_or_absent_is_now_required(names):
    listed, now = names
    required = (line for line in now - listed if line.endswith("!"))
    assert not sorted(line for line in required if re.split(r"\(| [-<]", line)[0] in listed)


@pytest.mark.parametrize("model", ["micro", "ctm"])
def test_a_stored_corridor_means_what_it_says(model):
    summary = sliproad.run(STORED / "freeway.toml", variant="metered", model=model).summary
    assert (summary["start_s"], summary["end_s"], summary["seed"]) == (25200, 25440, 5)
    assert summary["vehicles"]["demanded"] == pytest.approx((300 + 600 + 2 * 150) / 30)


def test_a_stored_network_means_what_it_says():
    results = sliproad.run(STORED / "junction.toml")
    assert results.trips["origin"].value_counts().to_dict() == {"main": 720 / 12, "side": 1}
    through = results.trips.query("status == 'arrived' and origin == 'main'")
    assert through["distance_m"].mean() == pytest.approx(500 + 400)


def test_stored_parameters_are_all_taken_up():
    scenario = sliproad.load(STORED / "freeway.toml")
    merge, macro, drivers = (
        tomllib.loads((STORED / f"{name}.toml").read_text(encoding="utf-8"))
        for name in ("merge", "macro", "drivers")
    )
    assert scenario.document()["merge"] == merge["merge"]
    assert scenario.document()["macro"].keys() == macro["macro"].keys()
    assert scenario.macro.capacity * 3600 == pytest.approx(float(macro["macro"]["capacity"][:-6]))
    assert set(sliproad.run(scenario).trips["type"]) - {"truck"} == set(drivers["vehicle_types"])


def test_stored_results_open_whole_and_can_be_saved_with_a_report(tmp_path):
    folder = STORED / "stored-run"
    results = sliproad.open_results(folder)
    assert results.summary == json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    for path in folder.glob("*.csv"):
        header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        assert (list(results.tables[path.stem]), len(results.tables[path.stem])) == (
            header,
            len(rows),
        )
    assert set(results.trips["destination"]) == {"=exit", "end"}
    sliproad.save(results, tmp_path / "again")
    assert sliproad.open_results(tmp_path / "again").trips.equals(results.trips)


def test_a_run_still_gives_every_stored_field_table_and_column(tmp_path):
    sliproad.run(STORED / "freeway.toml", variant="metered", out=tmp_path / "new", report=False)
    old, new = (sliproad.open_results(path) for path in (STORED / "stored-run", tmp_path / "new"))
    assert old.summary.keys() <= new.summary.keys()
    assert all(set(table) <= set(new.tables[name]) for name, table in old.tables.items())
