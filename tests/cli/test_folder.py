"""The results folder."""

import errno
import subprocess
import sys

import pytest

import sliproad
from sliproad.sim.results.folder import staged
from support import freeway


@pytest.fixture(scope="module")
def results():
    names = ["=cmd|'/c calc'!A1", "007", "NA", "'+1", 'Straße, "Süd"', "-4711#2"]
    trips = {name: {"origin": "start", "depart": 0} for name in names}
    return sliproad.run(freeway("3 min", flow=None) | {"trips": trips})


def test_names_stay_text_in_spreadsheets_and_come_back_as_they_were(results, tmp_path):
    sliproad.save(results, tmp_path / "out", report=False)
    assert "\n'=cmd" in (tmp_path / "out" / "trips.csv").read_text(encoding="utf-8")
    opened = sliproad.open_results(tmp_path / "out")
    assert list(opened.trips["vehicle"]) == list(results.trips["vehicle"])
    assert opened.tables.keys() == results.tables.keys()
    assert opened.summary.items() >= results.summary.items()


def test_a_folder_that_sliproad_did_not_write_is_left_alone(results, tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 1}')
    with pytest.raises(sliproad.InputError, match="did not write"):
        sliproad.save(results, tmp_path)
    with pytest.raises(sliproad.InputError, match="is a file"):
        sliproad.save(results, tmp_path / "summary.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"format": 1}']


def test_new_results_replace_the_old_but_keep_what_the_user_added(results, tmp_path):
    out = tmp_path / "out"
    sliproad.run(freeway("1 min"), out=out, report=False, trajectories=True)
    (out / "notes").mkdir()
    (out / "notes" / "mine.txt").write_text("keep")
    for _ in range(2):
        sliproad.save(results, out, report=False)
    assert (out / "notes" / "mine.txt").read_text() == "keep"
    assert not (out / "trajectories.parquet").exists()
    assert len(sliproad.open_results(out).trips) == 6


def test_a_full_disk_leaves_earlier_results_intact(results, tmp_path, monkeypatch):
    sliproad.run(freeway("1 min"), out=tmp_path / "out", report=False)
    before = (tmp_path / "out" / "trips.csv").read_bytes()

    def fill_up(_, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("sliproad.sim.results.folder.write_csv", fill_up)
    with pytest.raises(sliproad.InputError, match="No space left"):
        sliproad.save(results, tmp_path / "out", report=False)
    assert (tmp_path / "out" / "trips.csv").read_bytes() == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_new_and_convert_never_overwrite(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    with pytest.raises(sliproad.InputError, match="already exists"):
        sliproad.new(tmp_path / "mine")
    with pytest.raises(sliproad.InputError, match="already exists"):
        sliproad.convert("on-ramp", tmp_path / "mine.toml")
    assert (tmp_path / "mine.toml").read_text() == "mine"


KILLED = """
import os, pathlib, shutil, signal, sys
from sliproad.sim.results.folder import staged

def rename_and_die(self, to):
    os.rename(self, to)
    if self.name.endswith(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)

pathlib.Path.rename = rename_and_die
with staged(sys.argv[1]) as folder:
    if sys.argv[2] == "writing":
        os.kill(os.getpid(), signal.SIGKILL)
    shutil.copytree(sys.argv[1], folder, dirs_exist_ok=True, ignore=lambda *_: ["mine.txt"])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs file locks and SIGKILL")
@pytest.mark.parametrize("moment", ["writing", "out", ".new"])
def test_the_next_run_clears_up_after_a_killed_one_and_loses_nothing(moment, results, tmp_path):
    out = tmp_path / "out"
    sliproad.save(results, out, report=False)
    (out / "mine.txt").write_text("keep")
    assert subprocess.run([sys.executable, "-c", KILLED, out, moment]).returncode == -9
    assert list(tmp_path.glob(".out.*"))
    with pytest.raises(KeyboardInterrupt), staged(out):
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (out / "mine.txt").read_text() == "keep"
    assert len(sliproad.open_results(out).trips) == 6


def test_the_hidden_folder_of_a_live_run_or_of_a_stranger_is_left_alone(results, tmp_path):
    stranger = tmp_path / ".out.0123abcd.old"
    stranger.mkdir()
    with staged(tmp_path / "out") as live:
        sliproad.save(results, tmp_path / "out", report=False)
        assert live.is_dir()
    assert stranger.is_dir()
