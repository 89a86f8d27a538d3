"""Sliproad, a traffic microsimulator. Names load on first use, so that `--help` stays quick."""

import importlib
from types import FunctionType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sliproad.api.adapting import adapt
    from sliproad.api.assigning import assign
    from sliproad.api.bus_priority import optimise_priority
    from sliproad.api.comparing import compare
    from sliproad.api.corridor import calibrate_corridor
    from sliproad.api.designing import optimise_design
    from sliproad.api.detectors import calibrate_breakdown, calibrate_diagram
    from sliproad.api.following import calibrate_following
    from sliproad.api.incidents import calibrate_detector
    from sliproad.api.lanes import optimise_lanes
    from sliproad.api.merges import calibrate_merge
    from sliproad.api.plate_days import plate_recurrence, plate_response
    from sliproad.api.plates import match_plates
    from sliproad.api.policies import compare_policies
    from sliproad.api.reserve import optimise_reserve
    from sliproad.api.running import run
    from sliproad.api.saving import save
    from sliproad.api.scenarios import check, convert, examples, new
    from sliproad.api.signals import optimise_signals
    from sliproad.api.stability import analyse_stability
    from sliproad.api.surveying import simulate_survey
    from sliproad.api.validating import validate
    from sliproad.api.waves import analyse_waves
    from sliproad.controllers.bus_priority.controller import BusPriority
    from sliproad.controllers.diversion.risk_averse import RiskAverseDiversion
    from sliproad.controllers.guideway.routing import OptimalRouting
    from sliproad.controllers.incidents.arterial import ArterialDetector
    from sliproad.controllers.incidents.bayesian import BayesianDetector
    from sliproad.controllers.incidents.california import CaliforniaDetector
    from sliproad.controllers.lanes.reversible import ReversibleLanes
    from sliproad.controllers.ramp.alinea import Alinea
    from sliproad.controllers.ramp.demand_capacity import DemandCapacity
    from sliproad.controllers.ramp.fixed_rate import FixedRate
    from sliproad.controllers.ramp.hero import Hero
    from sliproad.controllers.ramp.pi_alinea import PiAlinea
    from sliproad.controllers.ramp.predictive import PredictiveMetering
    from sliproad.controllers.ramp.queue_override import QueueOverride
    from sliproad.controllers.routing.fixed import FixedRoutes
    from sliproad.controllers.routing.guidance import RouteGuidance
    from sliproad.controllers.routing.logit import LogitRoutes
    from sliproad.controllers.routing.sign import DiversionSign
    from sliproad.controllers.signals.actuated import Actuated
    from sliproad.controllers.signals.delay_minimisation import DelayMinimisation
    from sliproad.controllers.signals.equisaturation import Equisaturation
    from sliproad.controllers.signals.fixed_time import FixedTime
    from sliproad.controllers.signals.max_pressure import MaxPressure
    from sliproad.controllers.signals.p0 import P0
    from sliproad.controllers.signals.schedule import SignalSchedule
    from sliproad.controllers.signals.webster import Webster
    from sliproad.controllers.speed.rule import SpeedLimits
    from sliproad.controllers.timing.adaptive import Adaptive
    from sliproad.sim.engine.controller import Controller
    from sliproad.sim.engine.road import Road
    from sliproad.sim.errors import ControllerError, InputError
    from sliproad.sim.micro.state.drivers import Situation
    from sliproad.sim.results.folder import open_results
    from sliproad.sim.results.results import Results
    from sliproad.sim.scenario.fields import Duration, Flow, Length, Share, Speed
    from sliproad.sim.scenario.loading import load
    from sliproad.sim.scenario.schema import Scenario
    from sliproad.sim.simulation import Simulation
    from sliproad.sim.warning import SliproadWarning

__all__ = [
    "P0",
    "Actuated",
    "Adaptive",
    "Alinea",
    "ArterialDetector",
    "BayesianDetector",
    "BusPriority",
    "CaliforniaDetector",
    "Controller",
    "ControllerError",
    "DelayMinimisation",
    "DemandCapacity",
    "DiversionSign",
    "Duration",
    "Equisaturation",
    "FixedRate",
    "FixedRoutes",
    "FixedTime",
    "Flow",
    "Hero",
    "InputError",
    "Length",
    "LogitRoutes",
    "MaxPressure",
    "OptimalRouting",
    "PiAlinea",
    "PredictiveMetering",
    "QueueOverride",
    "Results",
    "ReversibleLanes",
    "RiskAverseDiversion",
    "Road",
    "RouteGuidance",
    "Scenario",
    "Share",
    "SignalSchedule",
    "Simulation",
    "Situation",
    "SliproadWarning",
    "Speed",
    "SpeedLimits",
    "Webster",
    "adapt",
    "analyse_stability",
    "analyse_waves",
    "assign",
    "calibrate_breakdown",
    "calibrate_corridor",
    "calibrate_detector",
    "calibrate_diagram",
    "calibrate_following",
    "calibrate_merge",
    "check",
    "compare",
    "compare_policies",
    "convert",
    "examples",
    "load",
    "match_plates",
    "new",
    "open_results",
    "optimise_design",
    "optimise_lanes",
    "optimise_priority",
    "optimise_reserve",
    "optimise_signals",
    "plate_recurrence",
    "plate_response",
    "run",
    "save",
    "simulate_survey",
    "validate",
]

_HOMES = {
    "api.adapting": "adapt",
    "api.assigning": "assign",
    "api.bus_priority": "optimise_priority",
    "api.comparing": "compare",
    "api.corridor": "calibrate_corridor",
    "api.designing": "optimise_design",
    "api.detectors": "calibrate_breakdown calibrate_diagram",
    "api.following": "calibrate_following",
    "api.incidents": "calibrate_detector",
    "api.lanes": "optimise_lanes",
    "api.merges": "calibrate_merge",
    "api.plate_days": "plate_recurrence plate_response",
    "api.plates": "match_plates",
    "api.policies": "compare_policies",
    "api.reserve": "optimise_reserve",
    "api.running": "run",
    "api.saving": "save",
    "api.scenarios": "check convert examples new",
    "api.signals": "optimise_signals",
    "api.stability": "analyse_stability",
    "api.surveying": "simulate_survey",
    "api.validating": "validate",
    "api.waves": "analyse_waves",
    "controllers.bus_priority.controller": "BusPriority",
    "controllers.diversion.risk_averse": "RiskAverseDiversion",
    "controllers.guideway.routing": "OptimalRouting",
    "controllers.incidents.arterial": "ArterialDetector",
    "controllers.incidents.bayesian": "BayesianDetector",
    "controllers.incidents.california": "CaliforniaDetector",
    "controllers.lanes.reversible": "ReversibleLanes",
    "controllers.ramp.alinea": "Alinea",
    "controllers.ramp.demand_capacity": "DemandCapacity",
    "controllers.ramp.fixed_rate": "FixedRate",
    "controllers.ramp.hero": "Hero",
    "controllers.ramp.pi_alinea": "PiAlinea",
    "controllers.ramp.predictive": "PredictiveMetering",
    "controllers.ramp.queue_override": "QueueOverride",
    "controllers.routing.fixed": "FixedRoutes",
    "controllers.routing.guidance": "RouteGuidance",
    "controllers.routing.logit": "LogitRoutes",
    "controllers.routing.sign": "DiversionSign",
    "controllers.signals.actuated": "Actuated",
    "controllers.signals.delay_minimisation": "DelayMinimisation",
    "controllers.signals.equisaturation": "Equisaturation",
    "controllers.signals.fixed_time": "FixedTime",
    "controllers.signals.max_pressure": "MaxPressure",
    "controllers.signals.p0": "P0",
    "controllers.signals.schedule": "SignalSchedule",
    "controllers.signals.webster": "Webster",
    "controllers.speed.rule": "SpeedLimits",
    "controllers.timing.adaptive": "Adaptive",
    "sim.engine.controller": "Controller",
    "sim.engine.road": "Road",
    "sim.errors": "ControllerError InputError",
    "sim.micro.state.drivers": "Situation",
    "sim.results.folder": "open_results",
    "sim.results.results": "Results",
    "sim.scenario.fields": "Duration Flow Length Share Speed",
    "sim.scenario.loading": "load",
    "sim.scenario.schema": "Scenario",
    "sim.simulation": "Simulation",
    "sim.warning": "SliproadWarning",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names.split():
            found = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            # Stored results gave their warnings when they were made.
            if isinstance(found, FunctionType) and name != "open_results":
                found = importlib.import_module(f"{__name__}.api.warning").with_warnings(found)
            return globals().setdefault(name, found)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
