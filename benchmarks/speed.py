"""Sliproad against SUMO and UXsim on one corridor, taking turns on one core.

SUMO and Sliproad use a step of 0.5 s, and loops on every lane each 500 m. Figures are medians.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

import sliproad
from bare_loop import bare_rate
from sumo_corridor import SHARED, prepare
from timing import compile_sources, python, sumo_in_turns, use_one_core


class Watchful(sliproad.Controller):
    """Reads a detector and sets a meter at every call, but never holds a vehicle back."""

    detector: str

    def control(self, road: sliproad.Road) -> None:
        road.set_meter_rate("ramp", 20 + road.detector(self.detector).occupancy)


def compare(config: Path) -> None:
    """Print the engines' rates, and the times of whole processes."""
    as_filed = sliproad.load(config, overrides={"meters.ramp.link": "on0"})
    defaults = sliproad.load(as_filed, overrides={"vehicle_types": {"car": {}, "truck": {}}})
    baseline = sliproad.load(defaults, overrides={"merge.model": "gap-acceptance"})
    watchful = Watchful(detector=next(iter(defaults.detectors)), interval=1)
    cases = {
        "default drivers": (defaults, []),
        "the file's drivers": (as_filed, []),
        "merging by gap acceptance": (baseline, []),
        "a controller every second": (defaults, [watchful]),
    }
    command = ["-m", "sliproad", "run", config, "--no-report", "--out", config.parent / "results"]
    rates, times = defaultdict(list), defaultdict(list)

    def take_turn() -> None:
        for name, (scenario, controllers) in cases.items():
            summary = sliproad.run(scenario, controllers=controllers).summary
            rates[name].append(summary["vehicle_updates"] / summary["engine_seconds"])
        rates["the bare loop"].append(bare_rate())
        times["Sliproad"].append(python(*command).seconds)
        engine = sliproad.open_results(command[-1]).summary["engine_seconds"]
        times["Sliproad's engine"].append(engine)
        uxsim = python(Path(__file__).with_name("uxsim_corridor.py"), config.parent)
        times["UXsim"].append(uxsim.seconds)
        times["UXsim's engine"].append(float(uxsim.output.split()[0]))

    take_turn()  # compiles, and fills the file cache
    rates.clear(), times.clear()
    whole, engine, peer = sumo_in_turns(config, take_turn)
    print(f"{'SUMO':<30}{peer / 1e6:8.3f} million updates/s")
    for name, rate in zip(rates, map(median, rates.values()), strict=True):
        print(f"{name:<30}{rate / 1e6:8.1f} million updates/s {rate / peer:6.0f} × SUMO")
    print(f"{'SUMO':<12}{whole:6.2f} s in all, {engine:5.2f} s in its engine")
    for name in ("Sliproad", "UXsim"):
        seconds, own = median(times[name]), median(times[f"{name}'s engine"])
        print(f"{name:<12}{seconds:6.2f} s in all, {own:5.2f} s in its engine", end=": ")
        print(f"{whole / seconds:.1f} times as fast as SUMO")


def main() -> None:
    """On the corridor of ../shared/data, or on a generated one like it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generated", action="store_true", help="use a generated corridor")
    generated = parser.parse_args().generated or not SHARED.is_dir()
    print("Corridor:", "generated here" if generated else "shared/data/sumo/corridor", flush=True)
    use_one_core()
    compile_sources()
    with tempfile.TemporaryDirectory() as folder:
        compare(prepare(Path(folder), generated))


if __name__ == "__main__":
    main()
