"""The runner on this machine: order, bounds, errors, deaths, interruptions and its store."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from sliproad import ControllerError, InputError
from sliproad.sim.batch import Runner, Store, WorkerError, keeping

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses signals")

# As on a platform without fork: a second thread is enough to rule it out.
NO_FORK = "import threading; threading.Thread(target=threading.Event().wait, daemon=True).start()\n"


def square_slowly(number):
    time.sleep(0.02 * (number % 3 == 0))
    return number * number


def fail_at_three(job):
    number, kind = job
    if number == 3:
        raise kind("no good")
    return number


def die(job):
    number, marker = job
    if number == 3 and (marker is None or not marker.exists()):
        if marker is not None:
            marker.touch()
        os._exit(1)
    return number


@pytest.fixture(scope="module")
def runner():
    with Runner(2) as runner:
        yield runner


def test_values_come_in_the_order_of_the_jobs(runner):
    assert list(runner.map(square_slowly, range(30))) == [n * n for n in range(30)]
    assert list(runner.map(square_slowly, [])) == []


def test_only_a_few_jobs_are_drawn_ahead(runner):
    jobs = itertools.count()
    assert len(list(itertools.islice(runner.map(square_slowly, jobs), 50))) == 50
    assert next(jobs) <= 50 + 2 * 8


@pytest.mark.parametrize("kind", [InputError, ControllerError])
def test_an_error_passes_through_in_its_turn(runner, kind):
    values = []
    with pytest.raises(kind, match=r"^no good$") as caught:
        values.extend(runner.map(fail_at_three, [(n, kind) for n in range(9)]))
    assert values == [0, 1, 2]
    assert "fail_at_three" in str(caught.value.__cause__)


def test_a_job_that_cannot_travel_is_refused(runner):
    with pytest.raises(InputError, match="cannot be sent"):
        list(runner.map(str, [threading.Lock()] * 2))


def test_the_jobs_of_a_worker_that_dies_are_done_again(runner, tmp_path):
    assert list(runner.map(die, [(n, tmp_path / "died") for n in range(9)])) == list(range(9))


@pytest.mark.slow
def test_a_job_that_always_kills_its_worker_is_reported():
    with Runner(2) as runner, pytest.raises(WorkerError, match="a worker died"):
        list(runner.map(die, [(n, None) for n in range(9)]))


@pytest.mark.parametrize(
    "given", [{"workers": 0}, {"workers": 1.5}, {"cluster": ""}, {"workers": 2, "cluster": "x"}]
)
def test_senseless_workers_are_refused(given):
    with pytest.raises(InputError, match=r"workers|cluster"):
        Runner(**given)


def test_a_process_is_forked_only_while_it_has_one_thread():
    # In a process of its own, since the one that runs the tests may have threads already.
    ask = "from sliproad.sim.batch import local; print(local._can_fork())\n"
    code = ask + NO_FORK + ask
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == [str(sys.platform == "linux"), "False"], done.stderr


@pytest.mark.parametrize("start", ["", NO_FORK], ids=["default", "no-fork"])
def test_an_unguarded_script_runs_once_and_its_kernel_compiles_once(tmp_path, start):
    (tmp_path / "kernel.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"
    )
    (tmp_path / "script.py").write_text(
        f"""{start}
import os, pathlib, time
from sliproad.sim.batch import Runner

def job(number):
    pathlib.Path(f"worker-{{os.getpid()}}").touch()
    while len(list(pathlib.Path().glob("worker-*"))) < 2:
        time.sleep(0.01)
    from kernel import double
    return double(number), sum(double.stats.cache_misses.values())

print("begun", flush=True)
with Runner(2) as runner:
    values, compiled = zip(*runner.map(job, [1, 2]))
print(values, sum(compiled))
"""
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("begun\n(2, 4) 1\n", "")


@posix
@pytest.mark.parametrize("start", ["", NO_FORK], ids=["default", "no-fork"])
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_worker_outlives_its_parent(start, how):
    code = f"""{start}
import os, signal, time
from sliproad.sim.batch import Runner
signal.signal(signal.SIGINT, signal.default_int_handler)
def job(_):
    os.write(1, b"busy\\n")
    time.sleep(1000)
try:
    with Runner(2) as runner:
        list(runner.map(job, range(9)))
except KeyboardInterrupt:
    pass
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == ["busy\n"] * 2
        assert len(psutil.Process(parent.pid).children()) >= 2
        if how == "ctrl-c":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            parent.kill()
        # Every worker holds the pipes, so they close only when the last has gone.
        _, errors = parent.communicate(timeout=60)
    assert how == "kill" or (parent.returncode, errors) == (0, "")


def test_finished_jobs_are_not_done_again(runner, tmp_path):
    path = tmp_path / "store"
    with keeping(Store(path)):
        assert runner.all(square_slowly, range(4)) == [0, 1, 4, 9]
    before = runner.reused
    with keeping(Store(path)):
        assert runner.all(square_slowly, range(6)) == [0, 1, 4, 9, 16, 25]
        assert runner.reused - before == 4
        assert Runner(1).all(abs, range(3)) == [0, 1, 2]


def test_a_line_cut_short_by_a_crash_is_not_believed(tmp_path):
    path = tmp_path / "store"
    Store(path).put("whole", 0.1 + 0.2)
    Store(path).put("cut", 123456)
    path.write_bytes(path.read_bytes()[:-3])
    Store(path).put("later", None)
    store = Store(path)
    assert (store.get("whole"), store.get("later")) == (0.1 + 0.2, None)
    with pytest.raises(KeyError):
        store.get("cut")
