"""The columns of detector data, with the headers and units in which they come."""

import re
from dataclasses import replace

from sliproad.sim import units
from sliproad.sim.formats.tables import Column, names

COUNT = "veh"
"""The unit of a flow that is given as the vehicles in each interval."""
QUANTITIES = ["flow", "speed", "occupancy"]
LANE = re.compile(r"(?<![a-z])(?:lane|ln)[\s_]*(\d+)", re.IGNORECASE)

_PER_PERIOD = {
    f"veh/{n}{word}": 1 / (n * size)
    for words, size in (("min mins minutes", 60), ("s seconds", 1))
    for word in words.split()
    for n in (1, 2, 3, 5, 6, 10, 15, 20, 30, 60)
}
PER_LANE = "veh/h/lane", "veh/h/ln", "vphpl"
_PER_LANE = dict.fromkeys(PER_LANE, units.VEH_H)
_FLOW = replace(units.FLOW, units=units.FLOW.units | _PER_PERIOD | _PER_LANE | {COUNT: 1.0})
_SHARE = replace(units.SHARE, units=units.SHARE.units | {"fraction": 1.0})
_RATES = "flow rate [veh/h]", "vph [veh/h]", "hourly flow [veh/h]", "vphpl [vphpl]"
_COUNTS = "vehicles", "count", "counts", "volume", "vehicle count", "total flow", "total volume"
_MORE_COUNTS = "total count", "total vehicles", "all vehicles", "all motor vehicles", "vol"
_STATION = "station", "detector id", "station id", "site", "site id", "vds", "sensor", "id", "row"
_NAME = "name", "site name", "station name", "sensor id", "vds id", "site number", "count point id"
_BEGIN = (
    *("start", "time", "timestamp", "datetime", "start time", "period", "interval start"),
    *("period start", "period beginning", "local time", "time from", "from time"),
)
_END = (
    *("time to", "to time"),
    *("until", "end time", "interval end", "period end", "time end", "end of interval", "ending"),
    *(f"{what} ending" for what in ("time period", "period", "time", "interval", "hour")),
)
_CHAINAGE = "position", "x", "km [km]", "milepost [mi]", "postmile [mi]", "abs pm [mi]"
_SPEED = (
    *("mean speed", "average speed", "avg speed", "velocity", "speed avg"),
    *(f"{mean}{unit} [{unit}]" for mean in ("", "avg ", "average ") for unit in ("mph", "kph")),
)
_CLASS = "vehicle class", "vehicle type", "class id", "classification", "category", "length class"
_OBSERVED = "% observed", "observed %", "pct observed", "percent observed", "valid", "is valid"
_IMPUTED = "is imputed", "% imputed", "estimated", "is estimated", "interpolated", "infilled"
_WHEN = "time|timestamp|datetime|period|interval|hour|bin|min|mins|minutes?|[0-9]+min"
_BESIDE_EDGE = f"{_WHEN}|date|stamp|of|the|local|utc|measurement|sample|reading|[0-9]+"
_TIMED = f"(?=.*(?:{_WHEN}))"
_OF_ALL = "traffic|vehicles?|veh|total|all|avg|average|mean|measured|observed|raw"
_PATTERNS: dict[str, tuple[tuple[str, str | None], ...]] = {
    "begin": ((_TIMED + names.among("start|starting|begin|beginning", _BESIDE_EDGE), None),),
    "end": ((_TIMED + names.among("end|ends|ending", _BESIDE_EDGE), None),),
    "flow": (
        (names.among("hourly (?:volume|flow)|(?:volume|flow) rate", _OF_ALL), "veh/h"),
        (names.among("volume|vol|counts?|(?:number|no|num)(?: of)? vehicles", _OF_ALL), COUNT),
        (names.among("flow", _OF_ALL), None),
    ),
    "speed": ((names.among("speed", f"{_OF_ALL}|harmonic"), None),),
    "occupancy": ((names.among("occupancy", _OF_ALL), None),),
    "class": (("(?:veh|vehicle|fhwa|axle) ?(?:class|category|type|group)(?: id| code)?", None),),
}
COLUMNS = {
    column.name: replace(column, required=False, patterns=_PATTERNS.get(column.name, ()))
    for column in (
        Column("detector", synonyms=(*_STATION, *_NAME)),
        Column("date", "date", ("day", "report date", "local date", "count date", "survey date")),
        Column("begin", "time", _BEGIN, "s"),
        Column("end", "time", _END, "s"),
        Column(
            "flow", _FLOW, (*_RATES, *(f"{n} [{COUNT}]" for n in _COUNTS + _MORE_COUNTS)), "veh/h"
        ),
        Column("speed", units.SPEED, _SPEED),
        Column("occupancy", _SHARE, ("occ", "avg occupancy", "average occupancy"), ""),
        Column("lanes", "number", ("number of lanes", "lane count")),
        Column("lane_points", "number"),
        Column("lane", synonyms=("lane id", "lane number")),
        Column("class", synonyms=_CLASS),
        Column("chainage", units.LENGTH, _CHAINAGE, "m"),
        Column("road", synonyms=("freeway", "fwy", "highway", "road name")),
        Column("carriageway", synonyms=("direction", "direction of travel", "dir")),
        Column("type", synonyms=("lane type", "station type")),
        Column("observed", synonyms=_OBSERVED),
        Column("imputed", synonyms=_IMPUTED),
        Column(
            "quality", synonyms=("quality index", "data quality", "quality flag", "flag", "status")
        ),
    )
}
