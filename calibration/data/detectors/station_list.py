"""What is known of each station, from its own rows or from a list of stations."""

from collections.abc import Sequence

import pandas as pd

from sliproad.calibration.data.detectors.detector_file import DetectorFile
from sliproad.calibration.data.detectors.direction import stated_sense
from sliproad.calibration.data.detectors.readings import ABOUT, HOV, RAMP

STATED = ["lanes", "road", "carriageway", "chainage", "scale", "type"]

_TYPES = {
    RAMP: r"or|fr|ff|cd|coll/dist|fwy-fwy|.*(?:ramp|slip|connector).*",
    HOV: r"hv|hov.*",
}


def about_stations(rows: pd.DataFrame, lists: Sequence[DetectorFile]) -> pd.DataFrame:
    """`ABOUT` by detector. A `road` is one direction of one road, and its HOV lanes are another."""
    parts = [
        part.reindex(columns=["detector", *STATED]) for part in (rows, *(f.rows for f in lists))
    ]
    known = pd.concat(parts).astype(dict.fromkeys(("road", "carriageway", "scale", "type"), "str"))
    known = known.mask(known.isin([""])).assign(
        scale=known["scale"].where(known["chainage"].notna())
    )
    about = known.groupby("detector").first().loc[rows["detector"].unique()]
    about["road"] = (about["road"].fillna("") + " " + about["carriageway"].fillna("")).str.strip()
    about["sense"] = stated_sense(about)
    stated, about["type"] = about["type"].fillna(""), ""
    for kind, pattern in _TYPES.items():
        about.loc[stated.str.fullmatch(pattern, case=False), "type"] = kind
    about["road"] = (about["road"] + " " + about["type"]).str.strip()
    return about[ABOUT]
