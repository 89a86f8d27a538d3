"""Generated plates, as arrays of character codes with a row for each vehicle."""

import hashlib
import string
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.scenario.cameras import alphabets

Characters = NDArray[np.uint8]

_LOOK_ALIKES = ("0ODQ", "1I", "2Z", "5S", "6G", "8B", "MN", "UV")
_HASH_BYTES = 8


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


def _below(counts: Any, ranks: Any) -> NDArray[np.intp]:
    picked: NDArray[np.intp] = (counts * ranks).astype(np.intp)
    return picked


def generate_plates(keys: NDArray[np.uint64], pattern: str) -> Characters:
    """A plate follows from the vehicle's key alone, so it is the same at every site."""
    places = [np.frombuffer(place.encode(), dtype=np.uint8) for place in alphabets(pattern)]
    return np.column_stack(
        [place[_below(len(place), draw(keys, Purpose.PLATE, n))] for n, place in enumerate(places)]
    )


def misread(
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


def as_text(plates: Characters, hashed: bool) -> list[str]:
    """The characters, or a hash of them that is the same at every site and on every day."""
    rows = np.ascontiguousarray(plates).view(f"S{plates.shape[1]}").ravel().tolist()
    if hashed:
        return [hashlib.blake2b(row, digest_size=_HASH_BYTES).hexdigest() for row in rows]
    return [row.decode() for row in rows]
