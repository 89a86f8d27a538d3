"""From a model's errors to a plain answer.

Its total time passes within 5%. Its pattern passes if its speed RMSE is under 10 km/h or no more
than that of one micro run, and its congestion starts and ends within five minutes or two standard
deviations of the micro model's. It is poor in any case if the flows as stated, in place of those
drawn, put it further out by more than 5% and what chance allows.
"""

from typing import Any

from sliproad.sim.units import clock

TOTAL_PCT, SPEED_KM_H, TIMING_S = 5.0, 10.0, 300.0
_USUALLY, _SELDOM = 0.75, 0.25
"""Between these shares of congested replications, a model may have congestion or not."""


def verdict(model: dict[str, Any], micro: dict[str, Any]) -> dict[str, str]:
    """`verdict` is good, totals only, undecided or poor. `reason` is a sentence or two."""
    error, interval = model["total_time_error_pct"], model["total_time_error_interval_pct"]
    total = f"Total time is {abs(error):.1f}% too {'high' if error > 0 else 'low'}"
    total = total if abs(error) >= 0.05 else "Total time matches"
    faults = _pattern_faults(model, micro)
    stated, chance = model["stated_demand_error_pct"], (interval[1] - interval[0]) / 2
    if stated is not None and abs(stated) > abs(error) + TOTAL_PCT + chance:
        word = "poor"
        reason = f"{total} on the demand drawn, but {stated:+.0f}% off on the flows as stated."
    elif abs(error) <= TOTAL_PCT and not faults:
        word, reason = "good", f"{total}, and it has the pattern of the traffic."
    elif abs(error) <= TOTAL_PCT:
        word, reason = "totals only", f"{total}, but {' and '.join(faults)}."
    elif interval[0] <= 0 <= interval[1]:
        word, reason = "undecided", f"{total}, which could be chance. Use more replications."
    else:
        word, reason = "poor", "; ".join([total, *faults]) + "."
    return {"verdict": word, "reason": reason}


def _pattern_faults(model: dict[str, Any], micro: dict[str, Any]) -> list[str]:
    faults, spread = [], micro["spread"]
    if model["speed_rmse_km_h"] > max(SPEED_KM_H, spread["speed_rmse_km_h"]):
        faults.append(f"speeds are off by {model['speed_rmse_km_h']:.0f} km/h")
    congests = model["congestion_start_s"] is not None
    if congests and micro["congested_share"] < _SELDOM:
        faults.append("it has congestion that the micro model seldom or never has")
    elif not congests and micro["congested_share"] > _USUALLY:
        faults.append("it misses the congestion")
    for edge in ("start", "end"):
        late = model[f"congestion_{edge}_error_s"]
        allowed = max(TIMING_S, 2 * (spread[f"congestion_{edge}_sd_s"] or 0))
        if late is not None and abs(late) > allowed:
            side = "late" if late > 0 else "early"
            faults.append(f"congestion {edge}s {abs(late) / 60:.0f} min {side}")
    return faults


def departure_in_words(place: dict[str, Any] | None) -> str:
    """Where and when a model is furthest out."""
    if place is None:
        return ""
    where = f"{place['position_m']:,.0f} m along {place['link']}"
    if place["chainage_m"] is not None:
        where = f"{place['chainage_m'] / 1000:.2f} km"
    return (
        f"It departs most at {where} from {clock(place['begin_s'])} to {clock(place['end_s'])}: "
        f"{place['speed_km_h']:.0f} km/h against {place['micro_speed_km_h']:.0f}."
    )
