"""Parts that many summaries have."""

import json
from typing import Any

import pandas as pd

from sliproad.api.saving import summary_head
from sliproad.sim.scenario.schema import Scenario


def scenario_head(command: str, scenario: Scenario, seed: int) -> dict[str, Any]:
    """The fields with which the summary of a study of a scenario begins."""
    return summary_head(command) | {
        "scenario": scenario.name,
        "description": scenario.description,
        "variant": scenario._variant,
        "seed": seed,
    }


def records(table: pd.DataFrame, decimals: int = 12) -> list[dict[str, Any]]:
    """A row each, in plain numbers and text, with None for what is missing."""
    return list(json.loads(table.to_json(orient="records", double_precision=decimals)))
