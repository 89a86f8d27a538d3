"""Expands the shorthands of a scenario into the general form: nodes, links and connections."""

from sliproad.sim.scenario.freeway import Freeway
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.stations import with_stations
from sliproad.sim.scenario.street.counted import with_counts_read
from sliproad.sim.scenario.street.layout import lay_out_street, with_free_lane_choice
from sliproad.sim.scenario.validation import dotted

DEMAND_TABLES = ("flows", "trips", "od_tables")


def expand(scenario: Scenario) -> Scenario:
    """The scenario in the general form, which is all that models see."""
    if scenario.guideway is not None:
        return with_stations(scenario)
    if scenario.corridor is None:
        return scenario
    scenario = with_counts_read(scenario)
    assert scenario.corridor is not None
    document = scenario.document()
    typed = document.pop("corridor")
    if scenario.corridor.junctions:
        layout, warnings = lay_out_street(scenario, scenario.corridor, typed)
        document["vehicle_types"] = with_free_lane_choice(document.get("vehicle_types", {}))
    else:
        layout, warnings = Freeway(scenario, scenario.corridor, typed), []
    if "mix" in typed:
        for key in DEMAND_TABLES:
            for entry in document.get(key, {}).values():
                entry.setdefault("mix", typed["mix"])
    for key, made in layout.tables.items():
        for name in made.keys() & document.get(key, {}).keys():
            raise scenario.error(dotted([key, name]), "the corridor already uses this name.")
        document[key] = made | document.get(key, {})
    document["connections"] = layout.connections
    general = scenario._with_document(document)
    general._warnings += tuple(warnings)
    return general
