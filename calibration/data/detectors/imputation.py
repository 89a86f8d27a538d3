"""Sets aside readings that a file marks as no measurements.

Agencies fill the gaps of a dead detector from its neighbours or its past, and say so in a column:
the share observed, a flag, or a word.
"""

import re
from collections import Counter

import pandas as pd

from sliproad.calibration.data.detectors.columns import QUANTITIES
from sliproad.calibration.data.detectors.readings import DetectorFile
from sliproad.calibration.wording import a_few
from sliproad.sim.formats.tables import names
from sliproad.sim.formats.tables.grid import matches
from sliproad.sim.formats.tables.terms import Layout

_LEAST_OBSERVED = 0.5
_NOT_MEASURED = (
    r"(?:imput|estimat|interpolat|(?:in|gap[ -]?)?fill|patch|synthe|substitut|invalid|fault|error"
    r"|bad|missing|incomplete).*"
)
_MADE_UP = "imputed|estimated|interpolated|(?:in|gap ?)?filled|patched|synthetic|substituted"
_MEASURED = "obs|observed|measured|valid"
_SHARE = "%|pct|percent|percentage|share|fraction"
_FLAG = "is|was|flag|indicator|data|value|reading|record|flow|count|volume|speed"
_YES_OR_NO = r"|[01](?:\.0)?|y|yes|t|true|x|n|no|f|false"


def marking_columns(layout: Layout) -> dict[str, str]:
    """The headers of marks that are not among the synonyms, told by their words and their cells."""
    grid, found = layout.grid, dict[str, str]()
    if layout.bound.keys().isdisjoint(QUANTITIES) or layout.first_row >= len(grid.lines):
        return {}
    for index in layout.free:
        if not (header := layout.header[index]):
            continue
        words, cells = " ".join(names.words(header)), grid.column(index)[layout.first_row :]
        for name, word in (("imputed", f"{_MADE_UP}|imputation"), ("observed", _MEASURED)):
            if re.fullmatch(f"(?:{_SHARE}) (?:{word})|(?:{word}) (?:{_SHARE})", words) or (
                re.fullmatch(names.among(word, _FLAG), words)
                and matches(cells, _YES_OR_NO).mean() > 0.9
            ):
                found[name] = header
        made_up = matches(cells, f"(?:{_MADE_UP}|estimate|invalid)(?: data| value)?").any()
        if made_up and not matches(cells, r"[\d.,]+").any():
            found["imputed" if "quality" in layout.bound else "quality"] = header
    return {name: header for name, header in found.items() if name not in layout.bound}


def blank_imputed(file: DetectorFile) -> None:
    """Blank the readings of which under half was observed."""
    rows = file.rows
    observed = _share(rows["observed"]) if "observed" in rows else pd.Series(1.0, index=rows.index)
    if "imputed" in rows:
        observed = observed.fillna(1).clip(upper=1 - _share(rows["imputed"]).fillna(0))
    for name in rows.columns.intersection(["quality", "imputed", "observed"]):
        observed = observed.mask(rows[name].str.fullmatch(_NOT_MEASURED, case=False), 0.0)
    imputed = observed < _LEAST_OBSERVED
    file.put_aside(imputed, "it was imputed or is marked as faulty")
    rows.loc[imputed, QUANTITIES] = float("nan")
    file.imputed = rows["detector"][imputed].tolist()
    file.partly_imputed = int((~imputed & (observed < 1)).sum())


def _share(cells: pd.Series) -> pd.Series:
    """From percentages, fractions, or yes and no. Larger numbers are of something else."""
    share = pd.to_numeric(cells.str.rstrip("% ").str.replace(",", "."), errors="coerce")
    share = share / (1 if share.max() <= 1 else 100 if share.max() <= 100 else float("nan"))
    share = share.mask(cells.str.fullmatch("y|yes|t|true|x", case=False), 1.0)
    return share.mask(cells.str.fullmatch("n|no|f|false", case=False), 0.0)


def imputation_warnings(files: list[DetectorFile]) -> list[str]:
    """One for all the files, as there may be one for each day."""
    stations = Counter(name for file in files for name in file.imputed)
    partly, warnings = sum(file.partly_imputed for file in files), []
    if stations:
        warnings.append(
            f"{stations.total():,} reading(s) set aside, as under half observed or marked as "
            f"imputed or faulty, at {a_few(name for name, _ in stations.most_common())}."
        )
    if partly:
        warnings.append(f"{partly:,} reading(s) are partly imputed, but half or more was observed.")
    return warnings
