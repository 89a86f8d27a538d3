"""The table `collisions`, from the kernel's log."""

from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.micro.labels import LaneLabels
from sliproad.sim.micro.state import NOBODY, World


def collisions_table(world: World, labels: LaneLabels, name_of_trip: Any) -> pd.DataFrame:
    """A row for each, with its time and place."""
    log = world.collisions[: world.run[0].collisions]
    others = np.where(log["other"] == NOBODY, None, np.asarray(name_of_trip[log["other"]]))  # type: ignore[call-overload]
    return pd.DataFrame(
        {
            "time_s": log["time"],
            "vehicle": pd.array(name_of_trip[log["trip"]], dtype="str"),
            "other_vehicle": pd.array(others, dtype="str"),
            "link": pd.array(labels.link_of_lane[log["lane"]], dtype="str"),
            "lane": labels.number_of_lane[log["lane"]],
            "position_m": labels.start_of_lane[log["lane"]] + log["position"],
            "speed_m_s": log["speed"],
        }
    )
