"""Turns plates as written into codes, so that two readings of one plate get the same code."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sliproad.sim.arrays import Flags, Integers
from sliproad.sim.formats.tables.grid import matches

_LOOK_ALIKES = {"O": "0", "Q": "0", "D": "0", "I": "1", "Z": "2", "S": "5", "G": "6", "B": "8"}

_UNREAD = (
    r"|NO(?:T)?(?:READ|PLATE|TAG|VRM|VRN|MATCH|DATA|VISIBLE|SEEN|FOUND|DETECTED)|NONE|NULL|MISSED"
    r"|UNKNOWN|UNREAD(?:ABLE)?|ILLEGIBLE|UNCLEAR|OBSCURED|MISSING|MISREAD|ERROR|FAILED|FOREIGN"
    r"|X{4,}|0{6,}"
)
_PARTLY_READ = r".*[?*].*|#?N/A"


def plate_codes(rows: pd.DataFrame, notes: list[str]) -> tuple[Integers, NDArray[np.str_]]:
    """Each row's code, -1 if its plate was not read, and a spelling of each code."""
    site = rows["site"].cat.codes.to_numpy()
    written = pc.utf8_normalize(pa.array(rows["plate"], pa.string()), "NFKC")
    plain = pc.utf8_upper(pc.replace_substring_regex(written, r"^(\d+)\.0$", r"\1"))
    plain = pc.replace_substring_regex(plain, r"[^\pL\pN]", "")
    if isinstance(plain, pa.ChunkedArray):
        plain = plain.combine_chunks()
    read = ~matches(plain, _UNREAD) & ~matches(written, _PARTLY_READ)
    read &= ~_placeholders(plain, read, notes)
    codes = np.full(len(rows), -1)
    if not read.any():
        return codes, np.array([], dtype=str)
    plates = _with_leading_zeros(plain.filter(read))
    plates = _cut_alike(plates, site[read], rows["site"].cat.categories, notes)
    codes[read] = np.asarray(folded(plates).dictionary_encode().indices)
    first = np.unique(codes[read], return_index=True)[1]
    # A long hash is shown by its beginning: the whole would take much memory.
    shown = pc.utf8_slice_codeunits(plates.take(first), 0, 16)
    return codes, np.array(shown.to_pylist(), dtype=str)


def folded(plates: pa.Array) -> pa.Array:
    """With each letter that cameras and people take for a digit written as that digit."""
    for letter, digit in _LOOK_ALIKES.items():
        plates = pc.replace_substring(plates, letter, digit)
    return plates


def _placeholders(plates: pa.Array, read: Flags, notes: list[str]) -> Flags:
    """A "plate" far commoner than any other is a mark for no read, perhaps a hashed one."""
    codes = np.asarray(plates.dictionary_encode().indices)
    counts = np.bincount(codes[read], minlength=max(codes.max(initial=0) + 1, 6))
    sixth = np.sort(counts)[-6]
    common = (counts > max(20 * sixth, read.sum() / 200)) & (sixth > 0)
    if common.any():
        notes.append(
            f"{counts[common].sum():,} rows share {common.sum()} value(s) far commoner than any "
            "plate, and were taken as not read."
        )
    return np.asarray(common[codes])


def _with_leading_zeros(plates: pa.Array) -> pa.Array:
    """A spreadsheet stores the partial plate 007 as 7."""
    lengths = np.asarray(pc.utf8_length(plates))
    short = matches(plates, r"\d{1,4}")
    if not short.any():
        return plates
    usual = int(np.bincount(lengths[short]).argmax())
    return pc.if_else(short, pc.utf8_lpad(plates, usual, "0"), plates)


def _cut_alike(plates: pa.Array, site: Integers, names: pd.Index, notes: list[str]) -> pa.Array:
    """Where some sites took part of the plate and others all of it, keep that part everywhere."""
    lengths = np.asarray(pc.utf8_length(plates))
    usual = pd.Series(lengths).groupby(site).median()
    size = int(usual.min())
    whole = np.isin(site, usual.index[usual > size])
    if not whole.any():
        return plates
    shortest = ", ".join(names[usual.index[usual == usual.min()]])
    if usual.max() > 12 and usual.max() > size + 4:
        notes.append(f"Plates are much shorter at {shortest}. A hash matches only the same hash.")
    if size > 5 or usual.max() > 12 or (lengths[~whole] == size).sum() < 0.9 * (~whole).sum():
        return plates
    partial = folded(plates.filter(~whole)).to_pandas().value_counts()
    cuts = _cuts(plates, size, int(usual.max()))

    def agreement(words: str) -> float:
        cut = folded(cuts[words].filter(whole)).to_pandas().value_counts()
        both = pd.concat([partial, cut], axis=1).fillna(0).to_numpy()
        return float(both[:, 0] @ both[:, 1] / np.linalg.norm(both[:, 1]))

    best = max(cuts, key=agreement)
    notes.append(f"Plates at {shortest} are partial, so the others were cut to {best}.")
    return pc.if_else(whole, cuts[best], plates)


def _cuts(plates: pa.Array, size: int, length: int) -> dict[str, pa.Array]:
    """Each way to cut the plates to this size, and what it leaves of them."""
    cut, digits = pc.utf8_slice_codeunits, pc.replace_substring_regex(plates, r"\D", "")
    inner = range(1, length - size)
    return {
        f"their last {size} characters": cut(plates, -size),
        f"their first {size} characters": cut(plates, 0, size),
        f"their last {size} digits": cut(digits, -size),
        f"their first {size} digits": cut(digits, 0, size),
    } | {f"characters {at + 1} to {at + size}": cut(plates, at, at + size) for at in inner}
