"""The string stability of a scenario's drivers."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sliproad.api.arguments import PathLike, Progress, accepted, seed_or
from sliproad.api.saving import publishes, publishing
from sliproad.api.summaries import scenario_head
from sliproad.calibration.stability.linear import LinearResponse, response
from sliproad.calibration.stability.platoon import PlatoonMember, disturb
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.macro.sections import usual_limit
from sliproad.sim.micro.replay import Replayer
from sliproad.sim.network.network import Network
from sliproad.sim.results.results import Results
from sliproad.sim.scenario.expansion import expand
from sliproad.sim.scenario.fields import Speed, Spread, Table
from sliproad.sim.scenario.loading import ScenarioLike, load
from sliproad.sim.scenario.vehicles import VehicleType
from sliproad.sim.units import KM_H

_FLEET = "whole fleet"
_MOST_TYPES, _SPEEDS, _MOST_PERIODS = 12, np.arange(1, 10) / 10, 200


class _Asked(Table):
    speed: Speed | None
    drop: Speed | None
    vehicles: Annotated[int, Field(ge=8, le=1000)]

    @model_validator(mode="after")
    def _keeps_going(self) -> Self:
        if self.speed and self.drop and self.drop > self.speed:
            raise ValueError("drop is more than speed")
        return self


@publishes("analyse stability")
def analyse_stability(
    scenario: ScenarioLike,
    *,
    speed: str | None = None,
    drop: str | None = None,
    vehicles: int = 100,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Whether waves grow among each type's mean drivers, and in the whole fleet as it is drawn.

    A platoon cruises at `speed`, by default half the commonest limit, and its head slows by `drop`,
    by default a third of that. The tables are `gains`, `speeds` and `amplitudes`.
    """
    loaded = load(scenario, variant=variant, overrides=overrides)
    asked = accepted(_Asked, speed=speed, drop=drop, vehicles=vehicles)
    seed = seed_or(seed, loaded.seed)
    if loaded.guideway is not None:
        raise loaded.error("guideway", "its vehicles follow no driver's law.")
    network = Network(expand(loaded))
    departures, limit = draw_departures(network, seed), usual_limit(network)
    counts = pd.Series(np.array(list(departures.vehicle_types))[departures.vehicle_type])
    shares = counts.value_counts(normalize=True).head(_MOST_TYPES) if len(counts) else {"car": 1.0}
    cruise = asked.speed or limit / 2
    slowing = min(asked.drop or cruise / 3, cruise)
    run = partial(disturb, loaded, speed=cruise, drop=slowing, vehicles=asked.vehicles)
    run = partial(run, limit=limit, seed=seed)
    with publishing(out, report) as publication:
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
            if progress:
                progress(len(types) / (len(shares) + 1))
        if not members:
            raise loaded.error("speed", " ".join([*warnings, "Choose a lower one."]))
        outcomes[_FLEET] = run(members, settle=True)
        summary = {
            **scenario_head("analyse stability", loaded, seed),
            "step_s": loaded.time.step,
            "speed_km_h": cruise / KM_H,
            "drop_km_h": slowing / KM_H,
            "vehicles": asked.vehicles,
            "types": {n: own | {"simulated": outcomes[n].figures()} for n, own in types.items()},
            "fleet": outcomes[_FLEET].figures(),
            "warnings": warnings,
        }
        amplitudes = pd.concat(
            {n: o.amplitudes for n, o in outcomes.items()}, names=["type", "place"]
        )
        tables = {
            "gains": pd.concat(gains, ignore_index=True),
            "speeds": pd.DataFrame(
                by_speed, columns=["type", "speed_km_h", "gap_m", "gain", "stable"]
            ),
            "amplitudes": (amplitudes / KM_H).rename("amplitude_km_h").reset_index(),
        }
        publication.results = Results(summary, tables)
    return publication.results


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
