"""What a survey would record of the vehicles that pass its sites.

The faults are those of Clegg (2007), "Empirical studies on road traffic response to capacity
reduction", ISTTT 17: partial plates, misreads, missed vehicles and times stamped only now and then.
Cameras add double reads. Every fault is drawn afresh for each site, vehicle and passing.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.cameras.plates import as_text, generate_plates, misread
from sliproad.sim.cameras.sites import CameraSite
from sliproad.sim.randomness import Purpose, draw, source_key, subkey
from sliproad.sim.scenario.cameras import Plates

_LONGEST_REPEAT = 2.0


def sightings_table(
    sites: list[CameraSite],
    plates: Plates,
    passings: pd.DataFrame,
    keys: NDArray[np.uint64],
    seed: int,
) -> pd.DataFrame:
    """`site`, `time` and `plate`, site by site in the order seen. `keys` go with `passings`."""
    parts, rows_of = [], passings.groupby("camera").indices
    times = passings["time_s"].to_numpy()
    for site in sites:
        rows = rows_of.get(site.name, np.zeros(0, dtype=np.intp))
        parts.append(_recorded(site, plates, times[rows], keys[rows], seed))
    return pd.concat(parts, ignore_index=True).astype("str")


def _recorded(
    site: CameraSite, plates: Plates, times: Floats, keys: NDArray[np.uint64], seed: int
) -> pd.DataFrame:
    recording = site.recording
    laps = pd.Series(keys).groupby(keys).cumcount().to_numpy(dtype=np.uint64)
    reads = subkey(keys ^ source_key(seed, f"camera/{site.name}"), laps)
    once = np.flatnonzero(draw(reads, Purpose.READ, 0) < recording.read_rate)
    twice = once[draw(reads[once], Purpose.READ, 1) < recording.double_read_rate]
    again = times[twice] + _LONGEST_REPEAT * draw(reads[twice], Purpose.READ, 2)
    times, keys = np.append(times[once], again), keys[np.append(once, twice)]
    reads = np.append(reads[once], subkey(reads[twice], np.ones(len(twice), dtype=np.uint64)))
    order = np.argsort(times, kind="stable")
    order = order[(times[order] >= site.begin) & (times[order] < site.end)]
    kept = generate_plates(keys[order], plates.pattern)[:, site.kept]
    read = misread(kept, reads[order], recording.misread_rate, recording.confusable_share)
    # A surveyor's first stamp is at the start of the survey.
    first, interval = recording.begin or 0.0, recording.stamp_interval
    seconds = first + (times[order] - first) // interval * interval
    stamps = np.datetime64(plates.date, "s") + seconds.astype("timedelta64[s]")
    return pd.DataFrame(
        {
            "site": site.name,
            "time": [stamp.replace("T", " ") for stamp in np.datetime_as_string(stamps).tolist()],
            "plate": as_text(read, recording.hash),
        }
    )
