"""What a survey would record of the vehicles that pass its sites.

The faults are those of Clegg (2007), "Empirical studies on road traffic response to capacity
reduction", ISTTT 17: partial plates, misreads, missed vehicles and times stamped only now and then.
Cameras add double reads. Every fault is drawn afresh for each site, vehicle and passing.
"""

import hashlib
import string
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sliproad.sim.arrays import Floats
from sliproad.sim.cameras.sites import CameraSite
from sliproad.sim.randomness import Purpose, draw, source_key, subkey
from sliproad.sim.scenario.cameras import Plates, alphabets

_LONGEST_REPEAT = 2.0
_LOOK_ALIKES = ("0ODQ", "1I", "2Z", "5S", "6G", "8B", "MN", "UV")
_HASH_BYTES = 8

Characters = NDArray[np.uint8]
"""Plates as character codes, with a row for each vehicle."""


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
    kept = _generate_plates(keys[order], plates.pattern)[:, site.kept]
    read = _misread(kept, reads[order], recording.misread_rate, recording.confusable_share)
    # A surveyor's first stamp is at the start of the survey.
    first, interval = recording.begin or 0.0, recording.stamp_interval
    seconds = first + (times[order] - first) // interval * interval
    stamps = np.datetime64(plates.date, "s") + seconds.astype("timedelta64[s]")
    return pd.DataFrame(
        {
            "site": site.name,
            "time": [stamp.replace("T", " ") for stamp in np.datetime_as_string(stamps).tolist()],
            "plate": _as_text(read, recording.hash),
        }
    )


def _swaps(groups: tuple[str, ...]) -> tuple[Characters, NDArray[np.intp]]:
    """By character code, the others of its group, and how many they are."""
    others, counts = np.zeros((128, 26), dtype=np.uint8), np.zeros(128, dtype=np.intp)
    for group in groups:
        for character in group:
            rest = list(group.replace(character, "").encode())
            others[ord(character), : len(rest)], counts[ord(character)] = rest, len(rest)
    return others, counts


_CONFUSED = _swaps(_LOOK_ALIKES)
_MISTAKEN = _swaps((string.digits, string.ascii_uppercase))


def _below(counts: Any, ranks: Any) -> Any:
    return (counts * ranks).astype(np.intp)


def _generate_plates(keys: NDArray[np.uint64], pattern: str) -> Characters:
    """A plate follows from the vehicle's key alone, so it is the same at every site."""
    places = [np.frombuffer(place.encode(), dtype=np.uint8) for place in alphabets(pattern)]
    return np.column_stack(
        [place[_below(len(place), draw(keys, Purpose.PLATE, n))] for n, place in enumerate(places)]
    )


def _misread(
    plates: Characters, keys: NDArray[np.uint64], rate: float, confusable_share: float
) -> Characters:
    """With one character changed in some: for a look-alike, or for any other of its kind."""
    wrong = np.flatnonzero(draw(keys, Purpose.MISREAD, 0) < rate)
    kind, where, which = (draw(keys[wrong], Purpose.MISREAD, n) for n in (1, 2, 3))
    confusable = _CONFUSED[1][plates[wrong]] > 0
    confused = (kind < confusable_share) & confusable.any(axis=1)
    open_places = (confusable | ~confused[:, None]).cumsum(axis=1)
    place = (open_places <= _below(open_places[:, -1], where)[:, None]).sum(axis=1)
    old, read = plates[wrong, place], plates.copy()
    swapped = [others[old, _below(counts[old], which)] for others, counts in (_CONFUSED, _MISTAKEN)]
    read[wrong, place] = np.where(confused, *swapped)
    return read


def _as_text(plates: Characters, hashed: bool) -> list[str]:
    """The characters, or a hash of them that is the same at every site and on every day."""
    rows = np.ascontiguousarray(plates).view(f"S{plates.shape[1]}").ravel().tolist()
    if hashed:
        return [hashlib.blake2b(row, digest_size=_HASH_BYTES).hexdigest() for row in rows]
    return [row.decode() for row in rows]
