"""Junctions that both the Highway Capacity Manual and the street shorthand can describe.

Each starts as the input of the package transportations-library, generated or from a worked example,
and is translated to a scenario. Flows are those of the busiest quarter of an hour.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import transportations_library as manual

Document = dict[str, Any]
BOUNDS = {"eb": "eastbound", "wb": "westbound", "nb": "northbound", "sb": "southbound"}
TURNS = ("left", "through", "right")
ORIGINS = {"eb": "from-west", "wb": "from-east", "nb": "x-from-south", "sb": "x-from-north"}
_POCKET = {"left_pocket": "90 m"}


@dataclass
class Intersection:
    """`delays` has the Manual's control delay for each approach that it is judged on."""

    junction: Document
    delays: dict[str, float] = field(default_factory=dict)
    lanes: int = 1
    mph: float = 30
    lorries: float = 0.0
    u_turns: dict[str, float] = field(default_factory=dict)

    def scenario(self, minutes: float) -> Document:
        """With demand for so long. It runs until all have arrived."""

        def profile(flow: float) -> Document:
            return {"0 min": f"{flow} veh/h", f"{minutes} min": "0 veh/h"}

        junction = self.junction | {"at": "600 m"}
        for name in junction.keys() & BOUNDS.values():
            given = junction[name]
            junction[name] = given | {turn: profile(given[turn]) for turn in given.keys() & TURNS}
        road = {"length": "1200 m", "lanes": self.lanes, "speed_limit": f"{self.mph} mph"}
        return {
            "mixes": {"default": {"car": 1 - self.lorries, "truck": self.lorries}},
            "corridor": road | {"junctions": {"x": junction}},
            "flows": {
                bound: {"origin": ORIGINS[bound], "flow": profile(flow)}
                | {"destination": ORIGINS[bound].replace("from", "to")}
                for bound, flow in self.u_turns.items()
            },
        }


def approach(bound: str, flows: Any, lanes: int = 1, **more: Any) -> Document:
    """An entry of a junction's table, from its left, through and right flows."""
    counts = {turn: float(flow) for turn, flow in zip(TURNS, flows, strict=True) if flow}
    side = {"lanes": lanes, "length": "500 m"} if bound in ("nb", "sb") else {}
    return {BOUNDS[bound]: counts | side | more}


def _analysed(method: Any, config: Document) -> Any:
    analysis = method(json.dumps(config))
    analysis.analyze()
    return analysis


def all_way_stop(config: Document) -> Intersection:
    """Each turn that has a lane of its own gets a pocket."""
    answer, site = _analysed(manual.Awsc, config), Intersection({"control": "all-way-stop"})
    for bound in BOUNDS:
        if lanes := config[bound]["lanes"]:
            flows = [sum(lane[f"volume_{turn}"] for lane in lanes) for turn in TURNS]
            pockets = dict.fromkeys(["left_pocket", "right_pocket"][: len(lanes) - 1], "90 m")
            site.junction |= approach(bound, np.divide(flows, config["phf"] or 1), **pockets)
            site.delays[bound] = answer.get_approach_delay(bound.upper())
    site.lorries = config["eb"]["heavy_vehicle_pct"] / 100
    return site


def two_way_stop(config: Document) -> Intersection:
    """Judged on the side roads."""
    answer, layout = _analysed(manual.Twsc, config), config["geometry"]
    site = Intersection({"control": "stop"}, lanes=layout["major_lanes_per_direction"])
    for number, bound in enumerate(BOUNDS):
        flows = [config["demand"].get(f"v{3 * number + n}", 0) for n in (1, 2, 3)]
        own_lane = layout.get(f"major_left_{bound}", "Exclusive") == "Exclusive"
        if number >= 2:
            own_lane = layout.get(f"minor_lanes_{bound}") == "Separate"
        if any(flows):
            site.junction |= approach(bound, flows, **_POCKET if own_lane and flows[0] else {})
            site.delays |= {bound: answer.approach_delays[number]} if number >= 2 else {}
    site.lorries = config["heavy_vehicle_pct"] / 100
    return site


def roundabout(config: Document) -> Intersection:
    """The street has the lanes of its eastbound entry."""
    answer, peak = _analysed(manual.Roundabouts, config), config["phf"] or 1
    ring = max(config[b][key] for b in BOUNDS for key in ("entry_lanes", "circulating_lanes"))
    site = Intersection({"control": "roundabout", "circulating_lanes": ring})
    for bound in BOUNDS:
        entry, more = config[bound], {}
        if bypass := {"Yielding": "give-way", "NonYielding": "free"}.get(entry["bypass"]):
            more = {"bypass": bypass, "right_pocket": "120 m"}
        if entry.get("lane_assignment") == "LeftThroughAndRight":
            more = {"lane_use": ["right", "through+left"]}
        flows = [entry[f"v_{turn[0]}"] / peak for turn in TURNS]
        site.junction |= approach(bound, flows, entry["entry_lanes"], **more)
        site.delays[bound] = answer.get_approach_delay(bound.upper())
        site.u_turns |= {bound: entry["v_u"] / peak} if entry.get("v_u") else {}
    site.lanes = config["eb"]["entry_lanes"]
    site.lorries = np.mean([config[bound]["heavy_vehicle_pct"] for bound in BOUNDS]) / 100
    return site


def _stages(pair: list[Document], between: float) -> dict[str, tuple[Document, float]]:
    """One road's, with their greens. The approach with the longer left turn starts first."""
    first, second = sorted(pair, key=lambda entry: -entry["through_phase"]["duration_s"])
    names = [BOUNDS[entry["direction"].lower()] for entry in (first, second)]
    lefts = [f"{name}-left" for name in names if first["exclusive_left_lanes"]]
    stages, green = {}, second["through_phase"]["duration_s"] - between
    if second["left_phase"]:
        lead = second["left_phase"]["duration_s"]
        stages[lefts[1]] = {"green": lefts}, lead - between
        if longer := first["left_phase"]["duration_s"] - lead:
            overlap = max(longer - between, 0.1)
            stages[lefts[0]] = {"green": [names[0], lefts[0]]}, overlap
            green += longer - between - overlap
    permitted = lefts if first["left_turn_mode"] != "Protected" else []
    return stages | {names[0]: ({"green": names, "permitted": permitted}, green)}


def signal(config: Document) -> Intersection:
    """Where the Manual lowers its base saturation flow, as downtown, we are given its figures."""
    answer = _analysed(manual.SignalizedIntersection, config)
    groups, given = json.loads(answer.lane_groups_json()), config["approaches"]
    amber, all_red = (given[0]["through_phase"][key] for key in ("yellow_s", "red_clearance_s"))
    plan = _stages(given[:2], amber + all_red) | _stages(given[2:], amber + all_red)
    settings = {"amber": amber, "all_red": all_red, "min_green": 0.1}
    settings["stages"] = {name: stage for name, (stage, _) in plan.items()}
    settings["greens"] = {name: green for name, (_, green) in plan.items()}
    site = Intersection({"signal": settings}, mph=given[0]["speed_limit_mph"])
    for entry in given:
        bound, flows = entry["direction"].lower(), [entry[f"volume_{t}"] for t in TURNS]
        flows[2] -= entry["volume_rtor"]
        lanes = entry["through_lanes"] + entry["shared_right_through_lane"]
        more = _POCKET if entry["exclusive_left_lanes"] else {"lane_use": ["through"] * lanes}
        if config["area_type_cbd"]:
            own = [g for g in groups if g["direction"] == bound.upper()]
            mean = np.mean([g["sat_flow"] for g in own if g["kind"] != "ExclusiveLeft"])
            more = more | {"saturation_flow": f"{mean} veh/h"}
        site.junction |= approach(bound, flows, lanes, **more)
        site.delays[bound] = answer.approach_delay_s(bound.upper())
        site.lanes = lanes if bound == "eb" else site.lanes
    if not config["area_type_cbd"]:  # or they are in the saturation flows
        site.lorries = given[0]["pct_heavy_vehicles_through"] / 100
    return site


def _turning(rng: np.random.Generator, flow: float) -> list[float]:
    left, right = rng.uniform(0.05, 0.25, 2)
    return [flow * left, flow * (1 - left - right), flow * right]


def _draw_all_way_stop(rng: np.random.Generator, lorries: float) -> Intersection:
    config: Document = {"phf": None, "analysis_period_h": 0.25}
    for bound in BOUNDS:
        flows = _turning(rng, rng.uniform(80, 330))
        lane = {f"volume_{turn}": flow for turn, flow in zip(TURNS, flows, strict=True)}
        config[bound] = {"lanes": [lane], "heavy_vehicle_pct": lorries}
    return all_way_stop(config)


def _draw_two_way_stop(rng: np.random.Generator, lorries: float) -> Intersection:
    lanes, tee = int(rng.integers(1, 3)), bool(rng.integers(2))
    totals = [*rng.uniform(120, 450, 2), *rng.uniform(40, 220 if tee else 130, 2)]
    flows = [flow for total in totals for flow in _turning(rng, total)]
    absent = (1, 6, 8, 10, 11, 12) if tee else ()
    flows[6], flows[8] = (totals[2] * 0.4, totals[2] * 0.6) if tee else (flows[6], flows[8])
    return two_way_stop(
        {
            "demand": {f"v{n}": flow for n, flow in enumerate(flows, 1) if n not in absent},
            "geometry": {"is_three_leg": tee, "major_lanes_per_direction": lanes},
            "analysis_period_h": 0.25,
            "heavy_vehicle_pct": lorries,
        }
    )


def _draw_roundabout(rng: np.random.Generator, lorries: float, lanes: int = 1) -> Intersection:
    config: Document = {"phf": None, "analysis_period_h": 0.25}
    for bound in BOUNDS:
        flows = _turning(rng, rng.uniform(200, 600) * (1, 1.6)[lanes - 1])
        config[bound] = {f"v_{turn[0]}": flow for turn, flow in zip(TURNS, flows, strict=True)}
        config[bound] |= dict.fromkeys(["entry_lanes", "circulating_lanes", "exiting_lanes"], lanes)
        config[bound] |= {"heavy_vehicle_pct": lorries, "bypass": "None"}
    return roundabout(config)


def _draw_signal(rng: np.random.Generator, lorries: float) -> Intersection:
    """With a pocket for every left turn, which is protected on some roads."""
    mph, approaches = float(rng.choice([25, 30, 35, 45])), []
    phases = [(rng.integers(25, 50), rng.integers(14, 20) * rng.integers(2)) for _ in range(2)]
    cycle, lanes = float(np.sum(phases)), rng.integers(1, 3, 2).tolist()

    def phase(number: int, duration: float) -> Document:
        times = {"duration_s": float(duration), "yellow_s": 3.5, "red_clearance_s": 1.5}
        return {"phase_no": number} | times

    for number, bound in enumerate(BOUNDS):
        (through, left), width = phases[number // 2], lanes[number // 2]
        flow = rng.uniform(0.35, 0.85) * 1800 * width * (through - 5) / cycle
        right, nema = flow * rng.uniform(0.05, 0.25), (2, 6, 8, 4)[number]
        turning = rng.uniform(0.3, 0.7) * 1800 * (left - 5) / cycle if left else rng.uniform(20, 70)
        approaches.append(
            {
                "direction": bound.upper(),
                "volume_left": turning,
                "volume_through": flow - right,
                "volume_right": right,
                **dict.fromkeys(["pct_heavy_vehicles_left", "pct_heavy_vehicles_through"], lorries),
                "exclusive_left_lanes": 1,
                "through_lanes": width - 1,
                "shared_right_through_lane": True,
                "receiving_lanes": width,
                "speed_limit_mph": mph,
                "left_turn_mode": "Protected" if left else "Permitted",
                "left_turn_sequence": "LeadLead" if left else "PermPerm",
                "left_phase": phase((5, 1, 3, 7)[number], left) if left else None,
                "through_phase": phase(nema, through),
                **_PLAIN_APPROACH,
            }
        )
    return signal(_PLAIN_SIGNAL | {"cycle_length_s": cycle, "approaches": approaches})


_PLAIN_SIGNAL = {
    "analysis_period_h": 0.25,
    "base_saturation_flow": 1900.0,
    "area_type_cbd": False,
    "control": "PretimedSignal",
    "sneakers_per_cycle": 2.0,
}
_PLAIN_APPROACH = {
    **dict.fromkeys(["platoon_ratio_left", "platoon_ratio_through", "upstream_filtering_i"], 1.0),
    **dict.fromkeys(["volume_rtor", "initial_queue_through_veh", "initial_queue_left_veh"], 0.0),
    **dict.fromkeys(["ped_flow_ph", "bike_flow_ph", "parking_maneuvers_h", "bus_stops_h"], 0.0),
    **dict.fromkeys(["shared_left_through_lane", "parking_present"], False),
    "exclusive_right_lanes": 0,
    "lane_width_ft": 12.0,
    "grade_pct": 0.0,
    "opposing_right_turn_influences_gaps": True,
}

KINDS: dict[str, Callable[[np.random.Generator, float], Intersection]] = {
    "signal": _draw_signal,
    "roundabout": _draw_roundabout,
    "two-lane roundabout": lambda rng, lorries: _draw_roundabout(rng, lorries, 2),
    "two-way stop": _draw_two_way_stop,
    "all-way stop": _draw_all_way_stop,
}
EXAMPLES = {
    "Signalized": signal,
    "Roundabouts": roundabout,
    "Twsc": two_way_stop,
    "Awsc": all_way_stop,
}
"""By the folder that has their files."""


def draw(kind: str, seed: int) -> Intersection:
    """A generated junction below capacity, with up to 8% lorries."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    return KINDS[kind](rng, float(rng.uniform(0, 8)))
