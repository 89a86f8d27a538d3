"""What a user waits for: help, the first compilation, and an example with its report."""

import tempfile
from pathlib import Path
from statistics import median

from timing import compile_sources, python

if __name__ == "__main__":
    compile_sources()
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        for example in ("on-ramp", "arterial"):
            run = ["-m", "sliproad", "run", example, "--out", Path(folder, example)]
            cold, *warm = (python(*run, **cache) for _ in range(6))
            print(f"run {example}: first {cold.seconds:.0f} s, {cold.peak_mb:.0f} MB", end=", ")
            print(f"then {median(s.seconds for s in warm):.1f} s, {warm[-1].peak_mb:.0f} MB")
    for name, arguments in {
        "--help": ["-m", "sliproad", "--help"],
        "importing numba and pandas": ["-c", "import numba, pandas"],
    }.items():
        print(f"{name}: {median(python(*arguments).seconds for _ in range(5)):.2f} s")
