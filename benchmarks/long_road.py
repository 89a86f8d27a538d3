"""A generated freeway of any length, with an interchange every 2.5 km and loops every 500 m."""

from typing import Any

_SPACING = 2500


def long_road(km: float, hours: float) -> dict[str, Any]:
    """A sixth of the traffic leaves at each interchange, and as much joins."""
    starts = range(0, round(km * 1000) - _SPACING + 1, _SPACING)
    return {
        "format": 1,
        "name": f"{km:g} km for {hours:g} h",
        "time": {"duration": f"{hours} h"},
        "corridor": {
            "length": f"{km} km",
            "lanes": 3,
            "speed_limit": "110 km/h",
            "flow": "4200 veh/h",
            "mix": {"car": "90%", "truck": "10%"},
            "detector_spacing": "500 m",
            "off_ramps": {f"off-{at}": {"at": at + 1200, "share": "16.7%"} for at in starts},
            "on_ramps": {f"on-{at}": {"at": at + 1700, "flow": "700 veh/h"} for at in starts},
        },
    }
