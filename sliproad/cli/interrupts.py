"""Makes sure that Ctrl-C ends a command, at once and quietly."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY = 0.05
INTERRUPTED = 130
# An interrupt's frames may hold a module that LLVM has just freed, and dropping them would free it
# again. So they are kept until Python shuts down, when llvmlite frees nothing.
_RAISED: list[KeyboardInterrupt] = []


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """For the whole of a command. Being told to end then clears up as Ctrl-C does."""
    report, interrupted = sys.unraisablehook, threading.Event()
    retries: list[threading.Timer] = []

    def interrupt(*_: object) -> None:
        interrupted.set()
        _RAISED.append(KeyboardInterrupt())
        raise _RAISED[-1]

    def raise_again(dropped: Any) -> None:
        """Python drops an interrupt that comes in a callback, of which the compiler has many."""
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            timer = threading.Timer(_RETRY, _thread.interrupt_main, [signal.SIGTERM])
            timer.daemon = True
            retries.append(timer)
            timer.start()
        elif not interrupted.is_set():  # afterwards, half-made objects fail to clear up
            report(dropped)

    sys.unraisablehook = raise_again
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except Exception:
        if interrupted.is_set():  # a library that was cut short fails in its own words
            raise KeyboardInterrupt from None
        raise
    finally:
        for timer in retries:
            timer.cancel()
        # Python would wait for a solver's thread, which may not look up for a long time.
        if interrupted.is_set() and sum(not t.daemon for t in threading.enumerate()) > 1:
            sys.stdout.flush()
            os._exit(INTERRUPTED)
