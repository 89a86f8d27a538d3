"""`sliproad analyse stability`."""

from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from sliproad.calibration.stability.linear import LinearResponse, response
from sliproad.calibration.stability.platoon import PlatoonMember, disturb
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.errors import InputError
from sliproad.sim.macro.sections import usual_limit
from sliproad.sim.micro.replay import Replayer
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.fields import Spread
from sliproad.sim.scenario.vehicles import VehicleType
from sliproad.sim.scenario_files.loader import ScenarioLike
from sliproad.sim.units import KM_H, SPEED
from sliproad.study.checks import Quantity, whole, within
from sliproad.study.command import command
from sliproad.study.context import Study
from sliproad.study.options import OneVariant
from sliproad.study.overview import Listing, Overview

_FLEET = "whole fleet"
_MOST_TYPES, _SPEEDS, _MOST_PERIODS = 12, np.arange(1, 10) / 10, 200


@command(report="stability:stability_report")
def analyse_stability(
    study: Study,
    scenario: ScenarioLike,
    *,
    speed: Annotated[Quantity, within(SPEED, "0.1 km/h", "400 km/h")] = None,
    drop: Annotated[Quantity, within(SPEED, "0.1 km/h", "400 km/h")] = None,
    vehicles: Annotated[int, whole(8, 1000)] = 100,
    **shared: Unpack[OneVariant],
) -> Results:
    """Find whether a disturbance grows along a platoon of the scenario's drivers.

    It is tried on each type's mean drivers, and on the whole fleet as it is drawn.

    Args:
        scenario: A TOML file, a .sumocfg, or an example's name.
        speed: The platoon's speed. By default half the commonest limit.
        drop: The speed that its head loses. By default a third of that.
        vehicles: The length of the platoon.

    Returns:
        The tables `gains`, `speeds` and `amplitudes`.

    Example:
        >>> found = sliproad.analyse_stability("on-ramp", speed="60 km/h", vehicles=20)
        >>> round(found.summary["drop_km_h"])
        20
    """
    loaded = study.load(scenario)
    if speed and drop and drop > speed:
        raise InputError("--drop is more than --speed.")
    if loaded.guideway is not None:
        raise loaded.error("guideway", "its vehicles follow no driver's law.")
    network = Network(expand(loaded))
    departures, limit = draw_departures(network, study.seed), usual_limit(network)
    counts = pd.Series(np.array(list(departures.vehicle_types))[departures.vehicle_type])
    shares = counts.value_counts(normalize=True).head(_MOST_TYPES) if len(counts) else {"car": 1.0}
    cruise = speed or limit / 2
    slowing = min(drop or cruise / 3, cruise)
    run = partial(disturb, loaded, speed=cruise, drop=slowing, vehicles=vehicles)
    run = partial(run, limit=limit, seed=study.seed)
    types, members, outcomes, warnings = {}, {}, {}, []
    gains, by_speed = [], []
    for name, share in shares.items():
        kind = departures.vehicle_types[name]
        replayer = Replayer(kind, loaded.time.step, limit, loaded, name)
        replayer.compile()
        leaders = kind.leaders if replayer.plugged else 1
        for own in limit * _SPEEDS:
            if found := response(replayer, leaders, own):
                by_speed.append((name, own / KM_H, found.gap, found.gains.max(), found.stable))
        if (found := response(replayer, leaders, cruise)) is None:
            warnings.append(f"'{name}' cannot follow steadily at {cruise / KM_H:.0f} km/h.")
            continue
        members[name] = PlatoonMember(kind, share, found.gap)
        outcomes[name] = run(
            {name: PlatoonMember(_mean_driver(kind), 1.0, found.gap)}, settle=False
        )
        types[name] = {"law": kind.law, "share_pct": 100 * share, "linear": _linear(found)}
        gains.append(_gains(name, found))
        study.progress()(len(types) / (len(shares) + 1))
    if not members:
        raise loaded.error("speed", " ".join([*warnings, "Choose a lower one."]))
    outcomes[_FLEET] = run(members, settle=True)
    summary = {
        "step_s": loaded.time.step,
        "speed_km_h": cruise / KM_H,
        "drop_km_h": slowing / KM_H,
        "vehicles": vehicles,
        "types": {n: own | {"simulated": outcomes[n].figures()} for n, own in types.items()},
        "fleet": outcomes[_FLEET].figures(),
        "warnings": warnings,
    }
    amplitudes = pd.concat({n: o.amplitudes for n, o in outcomes.items()}, names=["type", "place"])
    tables = {
        "gains": pd.concat(gains, ignore_index=True),
        "speeds": pd.DataFrame(by_speed, columns=["type", "speed_km_h", "gap_m", "gain", "stable"]),
        "amplitudes": (amplitudes / KM_H).rename("amplitude_km_h").reset_index(),
    }
    return Results(summary, tables)


def _mean_driver(kind: VehicleType) -> VehicleType:
    def mean(spread: Any) -> Any:
        return spread.model_copy(update={"sd": None})

    changes: dict[str, Any] = {name: mean(v) for name, v in kind if isinstance(v, Spread)}
    changes["parameters"] = {name: mean(spread) for name, spread in kind.parameters.items()}
    return kind.model_copy(update=changes | {"imperfection": 0.0})


def _linear(found: LinearResponse) -> dict[str, Any]:
    """A gain of None stands for a driver who is unstable even alone."""
    settles = bool(np.isfinite(found.gains[0]))
    return {
        "gap_m": found.gap,
        "gain": float(found.gains.max()) if settles else None,
        "period_s": float(found.periods[found.gains.argmax()])
        if settles and not found.stable
        else None,
        "stable": found.stable,
    }


def _gains(name: str, found: LinearResponse) -> pd.DataFrame:
    shown = np.geomspace(1, len(found.gains), _MOST_PERIODS).astype(int) - 1
    rows = np.unique([*shown, found.gains.argmax()])
    return pd.DataFrame({"type": name, "period_s": found.periods[rows], "gain": found.gains[rows]})


def overview(results: Results) -> Overview:
    summary, rows = results.summary, []
    for name, own in summary["types"].items():
        gain = own["linear"]["gain"]
        linear = (
            "unstable even alone" if gain is None else f"{_verdict(own['linear'])}, gain {gain:.3f}"
        )
        rows.append((f"{name} ({own['law']})", linear, _simulated(own["simulated"])))
    rows.append((_FLEET, "", _simulated(summary["fleet"])))
    title = "{scenario}, at {speed_km_h:.0f} km/h".format(**summary)
    yield Listing(title, rows, ("", "linear", "simulated"))


def _verdict(own: dict[str, Any]) -> str:
    return "stable" if own["stable"] else "unstable"


def _simulated(own: dict[str, Any]) -> str:
    crash = f", crash at vehicle {own['first_crash']}" if own["first_crash"] else ""
    return f"{_verdict(own)}, mean growth {own['mean_growth']:.3f}{crash}"
