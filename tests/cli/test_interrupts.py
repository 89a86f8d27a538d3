"""Ctrl-C in the places where Python would miss it."""

import subprocess
import sys

DROPPED = """
import ctypes, signal, time
from sliproad.cli.interrupts import heeding_interrupts

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with heeding_interrupts():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        for _ in range(600):
            time.sleep(0.1)
except KeyboardInterrupt:
    print("stopped")
"""

SOLVING = """
import signal, threading, _thread
import sys
import highspy
from sliproad.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
solve = highspy.Highs.run

def interrupted(highs):
    threading.Timer(0.3, _thread.interrupt_main).start()
    solve(highs)
    threading.Event().wait(20)  # as when it is deep in a linear programme
    print("too late", flush=True)

highspy.Highs.run = interrupted
sys.argv[1:] = ["optimise", "signals", "arterial", "--method", "milp", "--time-limit", "10 min"]
main()
"""

FAILING = """
import ctypes, signal, sys
import sliproad.commands.examples
from sliproad.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)

def examples():  # as numba fails when LLVM's call to hand over the machine code was cut short
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.{number}))()
    raise RuntimeError("no compiled object yet")

sliproad.commands.examples.examples = examples
sys.argv[1:] = ["examples"]
main()
"""

LINKING = """
import signal, sys
from llvmlite import binding
import sliproad.commands.examples
from sliproad.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)

class Interrupted(binding.ModuleRef):
    def detach(self):  # LLVM has just freed it
        signal.raise_signal(signal.SIGINT)

    def _dispose(self):
        print("freed twice")

def examples():
    module = binding.parse_assembly("")
    module.__class__ = Interrupted
    binding.parse_assembly("").link_in(module)

sliproad.commands.examples.examples = examples
sys.argv[1:] = ["examples"]
main()
"""


def output(program, cwd=None):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=cwd)
    return done.returncode, done.stdout.strip(), "Traceback" in done.stderr


def test_an_interrupt_during_a_callback_is_not_lost():
    assert output(DROPPED) == (0, "stopped", False)


def test_an_interrupt_does_not_wait_for_the_solver(tmp_path):
    assert output(SOLVING, tmp_path) == (130, "", False)
    assert not list(tmp_path.iterdir())


def test_an_error_that_a_dropped_interrupt_causes_counts_as_the_interrupt():
    assert output(FAILING.format(number="SIGINT")) == (130, "", False)


def test_an_error_without_an_interrupt_is_still_shown():
    assert output(FAILING.format(number="SIGWINCH")) == (1, "", True)


def test_an_interrupt_while_linking_frees_nothing_twice():
    assert output(LINKING) == (130, "", False)
