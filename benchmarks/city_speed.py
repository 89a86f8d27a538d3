"""Vehicle updates a second, SUMO against Sliproad, on pasubio, taking turns on one core."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

import sliproad
from agreement import FOLDER
from timing import sumo_in_turns, use_one_core


def main() -> None:
    """Print each engine's own rate."""
    if not FOLDER.is_dir():
        print("../shared/data is absent, so there is no city to time.")
        return
    use_one_core()
    scenario = sliproad.load(FOLDER / "pasubio" / "run.sumocfg")
    runs = [sliproad.run(scenario).summary]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(FOLDER / "pasubio", Path(folder, "pasubio")))
        *_, peer = sumo_in_turns(
            copy / "run.sumocfg", lambda: runs.extend(sliproad.run(scenario).summary for _ in "12")
        )
    rate = median(run["vehicle_updates"] / run["engine_seconds"] for run in runs)
    print(
        f"SUMO {peer / 1e6:.3f}, Sliproad {rate / 1e6:.2f} million updates/s: {rate / peer:.0f} ×"
    )


if __name__ == "__main__":
    main()
