"""What the benchmarks of speed share: one core, whole processes, and taking turns with SUMO."""

import compileall
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sumo_corridor import sumo_program

_TURN = 2.0


class Spent(NamedTuple):
    """By a whole process."""

    seconds: float
    peak_mb: float
    output: str


def use_one_core() -> None:
    """For this process and those that it starts."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def compile_sources() -> None:
    """To bytecode, as pip does when it installs a wheel."""
    for folder in ("sliproad", "calibration", "controllers", "sim"):
        compileall.compile_dir(Path(__file__).resolve().parents[1] / folder, quiet=1)


def python(*arguments: object, **environment: str) -> Spent:
    """Run Python in a process of its own."""
    began, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
    return Spent(time.perf_counter() - began, peak, output)


def sumo_in_turns(config: Path, between: Callable[[], None]) -> tuple[float, float, float]:
    """SUMO's seconds in all, those of its engine, and its vehicle updates a second.

    It is paused every two seconds for a call of `between`, because the speed of a shared machine
    changes by the minute. Its own clock runs on meanwhile, so the pauses are taken off.
    """
    command = [sumo_program("sumo"), "-c", config, "--duration-log.statistics", "--no-step-log"]
    with tempfile.TemporaryFile("w+") as log:
        began, paused = time.perf_counter(), 0.0
        with subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT) as process:
            while _outlasts(process, _TURN):
                process.send_signal(signal.SIGSTOP)
                since = time.perf_counter()
                try:
                    between()
                finally:
                    paused += time.perf_counter() - since
                    process.send_signal(signal.SIGCONT)
        whole = time.perf_counter() - began - paused
        log.seek(0)
        found = re.search(r"Performance:\s+Duration: ([\d.]+)s.*?UPS: ([\d.]+)", log.read(), re.S)
    by_its_clock, rate = map(float, found.groups())
    return whole, by_its_clock - paused, rate * by_its_clock / (by_its_clock - paused)


def _outlasts(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return True
    return False
