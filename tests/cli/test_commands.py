"""The command line, as a user meets it."""

import json
import logging
import signal
import subprocess
import sys
import time
from contextlib import nullcontext

import pandas as pd
import pytest

import sliproad
from sliproad.cli import main
from support import sliproad_command

ROAD = """format = 1
[time]
duration = "5 min"
[corridor]
length = "2 km"
lanes = 2
speed_limit = "100 km/h"
flow = "1500 veh/h"
on_ramps.in = { at = "1200 m", flow = "300 veh/h", meter = true }
off_ramps.out = { at = "600 m", share = "10%" }
detector_spacing = "500 m"
"""


def test_a_new_scenario_checks_and_runs_to_a_whole_results_folder(tmp_path):
    assert "on-ramp" in sliproad_command("examples", cwd=tmp_path).stdout
    assert sliproad_command("new", "mine", "--from", "on-ramp", cwd=tmp_path).returncode == 0
    assert "ready to run" in sliproad_command("check", "mine.toml", cwd=tmp_path).stdout
    flags = ["--set", "time.end=07:10", "--seed", 7, "--variant", "alinea", "--trajectories"]
    done = sliproad_command("run", "mine.toml", *flags, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    folder = tmp_path / "results" / "mine-alinea"
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["seed"], summary["end_s"]) == (1, 7, 7 * 3600 + 600)
    assert summary["version"] == sliproad.__version__
    assert f"{summary['vehicles']['arrived']:,} arrived" in done.stdout
    assert sorted(path.name for path in folder.iterdir()) == summary["files"]
    assert {"trips.csv", "detectors.csv", "links.csv", "report.html"} < set(summary["files"])
    rows = pd.read_parquet(folder / "trajectories.parquet")
    assert len(rows) == summary["vehicle_updates"] + summary["vehicles"]["in_network"]


def test_help_does_not_import_the_heavy_libraries(tmp_path):
    done = sliproad_command("run", "--help", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    assert "--seed" in done.stdout
    assert "click" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "pandas"))


BAD_INPUT = {
    "a misspelt key": (
        ROAD.replace("lanes", "lnaes"),
        "road.toml: corridor: unknown key 'lnaes'. Did you mean 'lanes'?",
    ),
    "a wrong unit": (ROAD.replace("2 km", "2 km/h"), 'corridor.length: "2 km/h" is not a length'),
    "a negative flow": (ROAD.replace('"300', '"-300'), "on_ramps.in.flow: -300 veh/h is negative"),
    "an unreachable exit": (
        ROAD + '[flows.back]\norigin = "in"\ndestination = "out"\nflow = "1 veh/h"',
        "flows.back: 'out' cannot be reached from 'in'",
    ),
    "broken TOML": (ROAD.replace('"2 km"', "2 km"), "line 5"),
    "a missing table": (ROAD + '[od_tables.a]\nfile = "od.csv"', "od.csv: there is no such file"),
    "a missing detector": (
        ROAD + '[controllers.c]\ntype = "alinea"\nmeter = "in"\ndetector = "at-150"',
        "controllers.c: there is no detector 'at-150'. Did you mean 'at-1500'?",
    ),
}


def assert_refused(done, message, tmp_path):
    assert done.returncode == 2
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
    assert not (tmp_path / "results").exists()


@pytest.fixture
def failing(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, without what it would set for the rest of a process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sliproad.cli.program.heeding_interrupts", nullcontext)
    monkeypatch.setattr(logging.getLogger("sliproad"), "handlers", [])
    for name in ("freeze", "set_threshold"):
        monkeypatch.setattr(f"gc.{name}", lambda *_: None)

    def run(*words):
        monkeypatch.setattr("sys.argv", ["sliproad", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return subprocess.CompletedProcess(words, ended.value.code, *capsys.readouterr())

    return run


@pytest.mark.parametrize("fault", BAD_INPUT)
def test_bad_input_gets_one_message_and_leaves_nothing(fault, failing, tmp_path):
    text, message = BAD_INPUT[fault]
    (tmp_path / "road.toml").write_text(text)
    assert_refused(failing("run", "road.toml"), message, tmp_path)


def test_a_missing_file_and_broken_xml_are_refused(failing, tmp_path):
    done = failing("run", "gone.sumocfg")
    assert_refused(done, "gone.sumocfg: there is no such file", tmp_path)
    (tmp_path / "a.sumocfg").write_text('<configuration>\n<net-file value="a">\n</configuration>')
    assert_refused(failing("run", "a.sumocfg"), "line 3", tmp_path)


def test_a_users_controller_beside_the_scenario_runs_and_its_fault_is_named(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "road.toml").write_text(
        ROAD + '[controllers.mine]\ntype = "meters:Slow"\nrate = "120 veh/h"'
    )
    (tmp_path / "study" / "meters.py").write_text(
        "import sliproad\n"
        "class Slow(sliproad.Controller):\n"
        "    rate: sliproad.Flow\n"
        "    def control(self, road):\n"
        "        road.set_meter_rate('in', self.rate * (self.rate / self.rate))\n"
    )
    arguments = ["run", "study/road.toml", "--no-report"]
    done = sliproad_command(*arguments, "--set", "controllers.mine.rate=0", cwd=tmp_path)
    assert_refused(done, "controllers.mine failed at 00:01: ZeroDivisionError", tmp_path)
    assert sliproad_command(*arguments, cwd=tmp_path).returncode == 0
    rates = sliproad.open_results(tmp_path / "results" / "road").meters["rate_veh_h"]
    assert list(rates[1:]) == [120] * 4


def test_an_interrupted_run_leaves_earlier_results_intact(tmp_path):
    (tmp_path / "road.toml").write_text(ROAD)
    out = tmp_path / "results" / "road"
    sliproad.run(tmp_path / "road.toml", out=out, report=False)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    command = [sys.executable, "-m", "sliproad", "run", "road.toml", "--trajectories"]
    with subprocess.Popen([*command, "--set", "time.duration=700 h"], cwd=tmp_path) as process:
        while process.poll() is None and not list(out.parent.glob(".*/*.parquet")):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 130
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
    assert list(out.parent.iterdir()) == [out]
