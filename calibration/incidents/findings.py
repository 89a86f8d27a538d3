"""The figures and tables of a study of detectors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sliproad.calibration.incidents.arterial_runs import StreetSite
from sliproad.calibration.incidents.arterial_study import StreetSample
from sliproad.calibration.incidents.freeway_runs import FreewaySite
from sliproad.calibration.incidents.sample import Recorded
from sliproad.calibration.incidents.scores import detection
from sliproad.calibration.incidents.study import TunedDetector
from sliproad.sim.units import KM_H


def figures(
    site: FreewaySite | StreetSite, unseen: Recorded, entrant: TunedDetector
) -> dict[str, Any]:
    """One detector's part of the summary."""
    over, delay = unseen.over_capacity(), entrant.score.delay
    parts = {"over_capacity": over, "under_capacity": ~over}
    if isinstance(unseen, StreetSample):
        parts |= {"link_blocked": unseen.link_blocked, "lane_blocked": ~unseen.link_blocked}
    return entrant.score.figures(site.interval) | {
        **{name: detection(delay[part]) for name, part in parts.items()},
        "chosen": _in_words(site, entrant.chosen.settings),
    }


def _in_words(site: FreewaySite | StreetSite, settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value}"
        for key, value in settings.items()
        if key not in site.shared and not isinstance(value, bool | list | dict)
    )


def tables(
    site: FreewaySite | StreetSite, unseen: Recorded, entrants: Mapping[str, TunedDetector]
) -> dict[str, pd.DataFrame]:
    """`incidents` has a row for each unseen seed, and `thresholds` one for each setting shown."""
    incidents = pd.DataFrame(
        {
            "seed": seed,
            "demand_factor": demand,
            "zone": site.stations[zone],
            "link": incident.link,
            "position_m": incident.from_position,
            "lanes": " ".join(map(str, incident.lanes)),
            "speed_limit_km_h": (incident.speed_limit or np.nan) / KM_H,
            "begin_s": incident.begin,
            "end_s": incident.end,
        }
        for seed, demand, zone, incident in unseen.planted
    )
    incidents["over_capacity"] = unseen.over_capacity()
    incidents["recurring_congestion"] = unseen.recurring_congestion(site.interval)
    if isinstance(unseen, StreetSample):
        incidents["link_blocked"] = unseen.link_blocked
    rows = []
    for name, entrant in entrants.items():
        incidents[f"{name.replace('-', '_')}_time_to_detect_s"] = entrant.score.delay
        for settings, score in entrant.curve:
            row = {"detector": name, "settings": _in_words(site, settings)}
            found = score.figures(site.interval).items()
            means = {key: value["mean"] for key, value in found if isinstance(value, dict)}
            rows.append(row | {"chosen": score is entrant.score} | means)
    return {"incidents": incidents, "thresholds": pd.DataFrame(rows).fillna(np.nan).infer_objects()}
