"""The merge models by name."""

from sliproad.sim.errors import unknown
from sliproad.sim.micro.merging.game import Game
from sliproad.sim.micro.merging.gap_acceptance import GapAcceptance
from sliproad.sim.micro.merging.plug import MergeModel
from sliproad.sim.micro.merging.three_state import ThreeState
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.validation import checked

MERGE_MODELS: dict[str, type[MergeModel]] = {
    "game": Game,
    "gap-acceptance": GapAcceptance,
    "three-state": ThreeState,
}


def merge_model(scenario: Scenario) -> MergeModel:
    """The model that the scenario names, with its settings checked."""
    entry = scenario.merge
    if entry.model not in MERGE_MODELS:
        raise scenario.error("merge.model", unknown("merge model", entry.model, MERGE_MODELS))
    return checked(MERGE_MODELS[entry.model], entry.settings, scenario._source, "merge")
