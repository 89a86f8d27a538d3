"""How time and memory grow with the road and the hours, and what a second thread gains."""

import tempfile
import time
from pathlib import Path
from statistics import median

import sliproad
from long_road import long_road
from timing import python

_REPEATS = 5
_SIZES = [(20, 2), (200, 2), (20, 20)]
_DAY, _TURN = 24 * 3600, 600


def growth() -> None:
    """Whole runs, with their tables. The cases take turns."""
    cases = {(km, hours): sliproad.load(long_road(km, hours)) for km, hours in _SIZES}
    sliproad.run(cases[_SIZES[0]])
    spent = {size: [] for size in cases}
    for _ in range(_REPEATS):
        for size, scenario in cases.items():
            began = time.perf_counter()
            engine = sliproad.run(scenario).summary["engine_seconds"]
            spent[size].append((time.perf_counter() - began, engine))
    medians = {size: [*map(median, zip(*runs, strict=True))] for size, runs in spent.items()}
    least = medians[_SIZES[0]]
    for (km, hours), (whole, engine) in medians.items():
        print(f"{km:>3} km, {hours:>2} h: {whole:5.2f} s ({whole / least[0]:4.1f} ×)", end=", ")
        print(f"engine {engine:5.2f} s ({engine / least[1]:4.1f} ×)", flush=True)


def threads() -> None:
    """The two runs take turns, ten simulated minutes at a time."""
    spent = {sliproad.Simulation(long_road(200, 24), threads=count): 0.0 for count in (1, 2)}
    for until in range(_TURN, _DAY + 1, _TURN):
        for simulation in spent:
            began = time.perf_counter()
            simulation.run_until(until)
            spent[simulation] += time.perf_counter() - began
    one, two = spent.values()
    first, second = (simulation.results().trips for simulation in spent)
    print(f"200 km, 24 h: one thread {one:.0f} s, two {two:.0f} s: {one / two:.2f} ×", end=", ")
    print("the same trips" if first.equals(second) else "DIFFERENT TRIPS", flush=True)


def memory() -> None:
    """The whole command, with its report."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "long.toml"), Path(folder, "results")
        sliproad.convert(sliproad.load(long_road(200, 24)), file)
        spent = python("-m", "sliproad", "run", file, "--threads", 2, "--out", out)
        size = (out / "report.html").stat().st_size / 1e6
    print(f"The command: {spent.seconds:.0f} s, {spent.peak_mb:.0f} MB, a report of {size:.1f} MB")


if __name__ == "__main__":
    memory()  # first, since a child's peak is no lower than its parent's size
    growth()
    threads()
