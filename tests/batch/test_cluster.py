"""A real Dask scheduler and two workers, all on 127.0.0.1."""

import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

import sliproad
from sliproad.sim.batch import Runner, cluster
from sliproad.sim.batch.packed_scenario import pack
from support import freeway

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
FILES = {
    "road.toml": """
        format = 1
        include = "parts/demand.toml"
        time.duration = "5 min"
        [corridor]
        length = "2 km"
        lanes = 2
        speed_limit = "100 km/h"
        on_ramps.ramp = { at = "1 km", meter = true }
        [variants.none]
        [variants.slow.controllers.own]
        type = "beside_the_road:Slow"
        """,
    "parts/demand.toml": 'format = 1\nod_tables.peak.file = "od.csv"',
    "parts/od.csv": "origin,destination,vehicles\nstart,end,150\nramp,end,50\n",
    "beside_that.py": "import functools\n@functools.cache\ndef rate():\n    return 0.05\n",
    "beside_the_road.py": "import sliproad, beside_that\nclass Slow(sliproad.Controller):\n"
    "    def start(self, road):\n        road.set_meter_rate('ramp', beside_that.rate())\n",
}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
            process = subprocess.Popen([*command, *LOOPBACK], cwd=folder, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler, address = start("scheduler", "--port", "0", "--scheduler-file", "at.json"), None
        while address is None:
            assert scheduler.poll() is None
            try:
                address = json.loads((folder / "at.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.1)
        assert address.startswith("tcp://127.0.0.1:")
        own = ["--no-nanny", "--nthreads", "1", "--local-directory", str(folder)]
        workers = [start("worker", address, *own) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, workers=workers, scheduler=scheduler)


@pytest.fixture
def road(tmp_path):
    for name, text in FILES.items():
        path = tmp_path / "study" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    yield tmp_path / "study" / "road.toml"
    for name in ("beside_the_road", "beside_that"):
        sys.modules.pop(name, None)


def total_time(job):
    packed, seed = job
    with packed.opened() as scenario:
        return sliproad.Simulation(scenario, seed=seed).run().summary["total_time_veh_h"]


class Breaks(sliproad.Controller):
    def control(self, road):
        raise ZeroDivisionError("oh dear")


def test_a_job_carries_its_files_and_its_controllers(dask, road):
    scenario = sliproad.load(road, variant="slow")
    expected = [sliproad.run(scenario, seed=seed).summary["total_time_veh_h"] for seed in (1, 2)]
    packed = pack(scenario)
    shutil.rmtree(road.parent)
    with Runner(cluster=dask.address) as runner:
        assert list(runner.map(total_time, [(packed, 1), (packed, 2)])) == expected


def test_breakdown_is_judged_on_the_same_readings_as_here(dask, road):
    study = {"replications": 2, "interval": 60, "overrides": {"corridor.detector_spacing": 500}}
    here = sliproad.calibrate_breakdown(road, workers=1, **study)
    there = sliproad.calibrate_breakdown(road, cluster=dask.address, **study)
    assert len(here.intervals) > 0
    assert_frame_equal(there.intervals, here.intervals, check_exact=True)


def test_a_controller_that_raises_there_is_named_here(dask):
    with pytest.raises(
        sliproad.ControllerError, match=r"'bad' with seed.*oh dear.*test_cluster.py"
    ):
        sliproad.compare(freeway(), variants={"ok": {}, "bad": [Breaks()]}, cluster=dask.address)


def test_a_cluster_gives_the_tables_of_one_worker_even_if_it_loses_one_or_ends(
    dask, road, tmp_path
):
    alone = sliproad.compare(road, replications=8, workers=1)

    def end_after_a_quarter(process):
        return lambda done: process.kill() if done > 0.25 else None

    for progress in (None, end_after_a_quarter(dask.workers[0])):
        there = sliproad.compare(road, replications=8, cluster=dask.address, progress=progress)
        assert there.summary == alone.summary
        for name, table in alone.tables.items():
            assert_frame_equal(there.tables[name], table, check_exact=True)
    assert dask.workers[0].wait() != 0

    study = {"replications": 8, "out": tmp_path / "out", "report": False}
    with pytest.raises(sliproad.InputError, match=r"scheduler was lost.* are kept"):
        sliproad.compare(
            road, cluster=dask.address, progress=end_after_a_quarter(dask.scheduler), **study
        )
    resumed = sliproad.compare(road, workers=1, **study)
    assert resumed.summary["runs_reused"] >= 5
    assert_frame_equal(resumed.runs, alone.runs, check_exact=True)


def test_an_unreachable_cluster_is_named_and_earlier_runs_are_kept(road, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_WITHIN", 0.5)
    study = {"out": tmp_path / "out", "report": False}
    sliproad.compare(road, replications=2, workers=1, **study)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(sliproad.InputError, match=f"cluster {address}: cannot be reached"):
            sliproad.compare(road, replications=3, cluster=address, **study)
    assert sliproad.open_results(study["out"]).summary["replications"] == 2
    assert sliproad.compare(road, replications=3, workers=1, **study).summary["runs_reused"] == 4
