"""Damages good inputs at random, and reports any outcome but a result or an InputError.

    NUMBA_BOUNDSCHECK=1 python benchmarks/fuzz.py SECONDS [SEED]

Scenarios are also run for a little while. The inputs that it reports are kept under results/fuzz.
"""

import io
import json
import logging
import random
import re
import resource
import shutil
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

import sliproad
from sliproad.calibration.data.detectors.reader import read_detectors
from sliproad.calibration.data.journeys import read_journeys
from sliproad.calibration.data.plates.survey import read_survey
from sliproad.calibration.data.trajectories.reader import read_trajectories
from sliproad.calibration.following.episodes import read_episodes
from sliproad.scenarios import example_files
from sliproad.sim.formats.od_table import read_od_table
from sliproad.sim.formats.tables import Options

_EXAMPLES = example_files()["on-ramp"].parent
_CITY = Path(__file__).resolve().parents[2] / "shared" / "data" / "sumo" / "cologne1"
_PATIENCE, _MEMORY = 90, 6 << 30
_WORDS = [
    *["", " ", "0", "-1", "1", "0.001", "1e-300", "1e308", "1e30", "nan", "inf", "-inf", "9" * 30],
    *["16", "17", "1000000", "1,5", "25:61", "00:00", "9999-99-99", "0001-01-01 00:00", "100%"],
    *["=1+1", "<b>$\\x$", "é٣²", "\0", '"', "\n", "\t", ";", ",", "~", ":", "x" * 5000],
]
_VALUES = [*_WORDS, 0, -1, 1, 2, 16, 17, 0.01, 1e-300, 1e308, 10**30, float("nan"), True, [], {}]
_TOKEN = re.compile(rb"[\w.:%/+-]+")


def _damaged_text(data: bytes, draw: random.Random) -> bytes:
    for _ in range(draw.choice([1, 1, 2, 4])):
        tokens, lines = list(_TOKEN.finditer(data)), data.splitlines(keepends=True)
        if not tokens:
            break
        kind, at = draw.random(), draw.randrange(len(data))
        if kind < 0.7:
            token = draw.choice(tokens)
            word = draw.choice(_WORDS).encode() if kind < 0.5 else draw.choice(tokens)[0]
            data = data[: token.start()] + word + data[token.end() :]
        elif kind < 0.85:
            lines[draw.randrange(len(lines))] = draw.choice([b"", draw.choice(lines)])
            data = b"".join(lines)
        else:
            data = data[:at] + (draw.randbytes(1) + data[at + 1 :] if kind < 0.97 else b"")
    return data


def _places(value: Any) -> Iterator[tuple[Any, Any]]:
    keys = value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0)
    for key in keys:
        yield value, key
        yield from _places(value[key])


def _damaged_scenario(data: bytes, draw: random.Random) -> bytes:
    """Still TOML, but with odd values, some of them in the right units."""
    document = tomlkit.parse(data).unwrap()
    if variants := list(document.pop("variants", {}).values()):
        document["variants"] = {"tried": draw.choice(variants)}
    for _ in range(draw.choice([1, 1, 2, 3])):
        places = list(_places(document))
        (table, key), (other, other_key), kind = *draw.choices(places, k=2), draw.random()
        if kind < 0.15:
            del table[key]
        elif kind < 0.3:
            table[key] = json.loads(json.dumps(other[other_key]))
        elif kind < 0.7 and isinstance(table[key], str):
            number = draw.choice(["0", "0.001", "0.1", "1", "3", "99", "400", "4999", "99999"])
            table[key] = re.sub(r"[\d.]+", number, table[key], count=1)
        else:
            table[key] = json.loads(json.dumps(draw.choice(_VALUES)))
    return tomlkit.dumps(document).encode()


def _simulate(path: Path) -> None:
    variant = "tried" if path.suffix == ".toml" and b"tried" in path.read_bytes() else None
    simulation = sliproad.Simulation(path, variant=variant)
    simulation.run_until(simulation.time + 150)
    sliproad.save(simulation.results(), path.parent / "results", report=False)
    simulation.close()


def _tables() -> dict[str, tuple[str, Callable[[Path], object]]]:
    """Generated, with the reader of each."""
    steps = [(vehicle, n / 10) for vehicle in (1, 2) for n in range(8)]
    return {
        "od": (
            "From,To,Flow,Start,End,Type\nA,B,1800,07:00,08:00,truck\nA,C,900,07:00,07:30,car\n",
            lambda path: read_od_table(path, Options()),
        ),
        "matrix": (
            "veh/h,A,B\nA,0,120\nB,80,0\n",
            lambda path: read_od_table(path, Options()),
        ),
        "counts": (
            "station,lane,timestamp,flow (veh/h),speed (km/h)\n"
            + "".join(f"7,{n % 2},2024-05-14 07:{n // 2 * 5:02},1800,90\n" for n in range(8)),
            lambda path: read_detectors([path]),
        ),
        "plates": (
            "site,time,plate\n"
            + "".join(f"{'AB'[n % 2]},2024-05-14 07:45:{n:02},AB{n // 2}CD\n" for n in range(8)),
            read_survey,
        ),
        "journeys": (
            "from,to,start,end,travel_time_s\nA,B,07:00,07:15,300\nA,B,07:15,07:30,320\n",
            lambda path: read_journeys(path, Options()),
        ),
        "trajectories": (
            "vehicle,time_s,lane,position_m,speed_m_s\n"
            + "".join(f"{n},{t},1,{30 * n + 10 * t},10\n" for n, t in steps),
            lambda path: read_trajectories(path, Options(), False),
        ),
        "episodes": (
            "episode,time_s,gap_m,speed_m_s,leader_speed_m_s\n"
            + "".join(f"1,{n / 2},20,10,10\n" for n in range(50)),
            lambda path: read_episodes(
                path, Options(), feet=False, location=None, front_to_front=False
            ),
        ),
    }


def _case(folder: Path, draw: random.Random) -> tuple[str, Callable[[], object]]:
    """Write damaged files, and give their kind and what to do with them."""
    kind = draw.choices(["values", "toml", "sumo", "tntp", "table"], [3, 1, 2, 2, 12])[0]
    if kind == "sumo" and _CITY.is_dir():
        files = {path.name: path.read_bytes() for path in _CITY.glob("cologne1.*")}
        head = files["cologne1.rou.xml"].splitlines(keepends=True)[:25]
        files["cologne1.rou.xml"] = b"".join(head) + b"</routes>"
        name = draw.choice(sorted(files))
        for name_of, data in (files | {name: _damaged_text(files[name], draw)}).items():
            (folder / name_of).write_bytes(data)
        return kind, lambda: _simulate(folder / "cologne1.sumocfg")
    if kind == "tntp":
        paths = [Path(shutil.copy(p, folder)) for p in sorted(_EXAMPLES.glob("three-*.tntp"))]
        (path := draw.choice(paths)).write_bytes(_damaged_text(path.read_bytes(), draw))
        return kind, lambda: sliproad.assign(
            paths[0], trips=paths[1], out=folder / "r", report=False
        )
    if kind == "table":
        kind, (text, read) = draw.choice(list(_tables().items()))
        path, form = folder / "table.csv", draw.choices(["csv", "excel", "parquet"], [8, 1, 1])[0]
        packed = io.BytesIO()
        if form != "csv":
            getattr(pd.read_csv(io.StringIO(text)), f"to_{form}")(packed, index=False)
        path.write_bytes(_damaged_text(packed.getvalue() or text.encode(), draw))
        return kind, lambda: read(path)
    damage, path = _damaged_scenario if kind == "values" else _damaged_text, folder / "mine.toml"
    path.write_bytes(damage(draw.choice(sorted(example_files().values())).read_bytes(), draw))
    return kind, lambda: _simulate(path)


def _give_up(*_: object) -> None:
    raise TimeoutError


def main(seconds: float, seed: int = 1) -> None:
    """Each case has a seed of its own, which is the name of its folder."""
    logging.disable()
    for example in ("on-ramp", "arterial", "agt-merge"):  # or compiling could pass for a hang
        sliproad.Simulation(example).vehicles()
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    signal.signal(signal.SIGALRM, _give_up)
    ends, tried, found = time.monotonic() + seconds, Counter(), set()
    while time.monotonic() < ends:
        folder = Path("results", "fuzz", f"{seed}-{tried.total()}")
        folder.mkdir(parents=True, exist_ok=True)
        kind, attempt = _case(folder, random.Random(folder.name))
        tried[kind] += 1
        signal.alarm(_PATIENCE)
        try:
            attempt()
        except sliproad.InputError:
            pass
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in a library written in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            if (place := f"{Path(ours.filename).name}:{ours.lineno}") not in found:
                found.add(place)
                print(folder, kind, place, f"{error!r:.150}", flush=True)
                continue
        finally:
            signal.alarm(0)
        shutil.rmtree(folder)
    print(f"{len(found)} faults in {tried.total():,} cases:", dict(tried))


if __name__ == "__main__":
    main(float(sys.argv[1]), *map(int, sys.argv[2:]))
