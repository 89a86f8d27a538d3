"""The architecture page's new command works, from its two files and its one line alone."""

import re
import shutil
import subprocess
import sys

import pytest

import sliproad
from support import ROOT

ROAD = """format = 1
time.duration = "1 min"
corridor = { length = "1 km", lanes = 2, flow = "100 veh/h", speed_limit = "50 km/h" }
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python beside a copy of the front door that has the page's command."""
    folder = tmp_path_factory.mktemp("copy")
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    model, command, line = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    package = shutil.copytree(ROOT / "sliproad", folder / "sliproad")
    shutil.copytree(ROOT / "calibration", package / "calibration")
    for name in ("controllers", "sim", "scenarios"):
        (package / name).symlink_to(ROOT / name)
    for text in (model, command):
        path = text.splitlines()[0].removeprefix("# ").removeprefix("sliproad/")
        (package / path).write_text(text, encoding="utf-8")
    with (package / "__init__.pyi").open("a", encoding="utf-8") as names:
        names.write(line)
    (folder / "road.toml").write_text(ROAD, encoding="utf-8")

    def run(*words):
        return subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)

    return run, folder


def test_it_has_its_flags_its_table_its_files_and_a_report(python):
    run, folder = python
    words = "-m", "sliproad", "analyse", "storage", "road.toml"
    done = run(*words, "--spacing", "8 m", "--set", "corridor.lanes=4")
    assert "Vehicles  500" in done.stdout, done.stderr  # 4 lanes of 1,000 m at 8 m
    out = folder / "results/road-storage"
    assert sliproad.open_results(out).links["vehicles"].sum() == 500
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Analyse storage", "Vehicles", "500"))
    refused = run(*words, "--spacing", "1 km")
    assert (refused.returncode, refused.stderr[:17]) == (2, "Error: --spacing:")


def test_it_is_a_function_whose_example_runs(python):
    code = (
        "import doctest, sliproad\n"
        "doctest.run_docstring_examples(sliproad.analyse_storage, vars(), verbose=True)"
    )
    assert python[0]("-c", code).stdout.endswith("ok\n")
