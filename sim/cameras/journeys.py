"""The true journeys between cameras, which a survey tries to find."""

import pandas as pd


def true_journeys(passings: pd.DataFrame) -> pd.DataFrame:
    """A row for each passing and each other camera that its vehicle passes later.

    The columns are `from`, `to`, `vehicle`, `left_s`, `travel_time_s` and `direct`, which is true
    if the vehicle passed no camera in between. On a route that loops, a journey runs from the last
    passing of one camera to the next of the other.
    """
    ordered = passings.sort_values("time_s", kind="stable")
    ordered = ordered.assign(turn=ordered.groupby("vehicle").cumcount())
    pairs = ordered.merge(ordered, on="vehicle", suffixes=("", "_to"))
    pairs = pairs[(pairs["turn"] < pairs["turn_to"]) & (pairs["camera"] != pairs["camera_to"])]
    pairs = pairs.sort_values(["time_s", "turn", "turn_to"], kind="stable")
    pairs = pairs.drop_duplicates(["vehicle", "turn", "camera_to"], keep="first")
    pairs = pairs.drop_duplicates(["vehicle", "camera", "turn_to"], keep="last")
    return pd.DataFrame(
        {
            "from": pairs["camera"],
            "to": pairs["camera_to"],
            "vehicle": pairs["vehicle"],
            "left_s": pairs["time_s"],
            "travel_time_s": pairs["time_s_to"] - pairs["time_s"],
            "direct": pairs["turn_to"] == pairs["turn"] + 1,
        }
    ).reset_index(drop=True)
