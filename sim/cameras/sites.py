"""A scenario's cameras, each with its place checked and its settings filled in."""

import math
from dataclasses import dataclass

from sliproad.sim.network.network import Network, RoadLink
from sliproad.sim.scenario.cameras import Recording, kept_places
from sliproad.sim.scenario.validation import dotted
from sliproad.sim.units import clock


@dataclass(frozen=True)
class CameraSite:
    """`begin` and `end` are the survey's hours, and may be infinite."""

    name: str
    link: RoadLink
    position: float
    recording: Recording
    kept: list[int]
    begin: float
    end: float


def camera_sites(network: Network) -> list[CameraSite]:
    """In the scenario's order. Raises InputError for a camera that cannot stand or record."""
    scenario, sites = network.scenario, []
    for name, camera in scenario.cameras.items():
        key = dotted(["cameras", name])
        link = network.link(camera.link, key)
        position = link.length / 2 if camera.position is None else camera.position
        network.check_position(link, position, key)
        own = camera.model_fields_set
        settings = {
            field: getattr(camera if field in own else scenario.plates, field)
            for field in Recording.model_fields
        }
        recording = Recording.model_construct(**settings)
        begin = -math.inf if recording.begin is None else recording.begin
        end = math.inf if recording.end is None else recording.end
        if end <= begin:
            cause = f"its hours would run from {clock(begin)} to {clock(end)}. Give begin and end."
            raise scenario.error(key, cause)
        try:
            kept = kept_places(recording.keep, scenario.plates.pattern)
        except ValueError as error:
            raise scenario.error(f"{key}.keep", f"{error}.") from None
        sites.append(
            CameraSite(name, link, min(position, link.length), recording, kept, begin, end)
        )
    return sites


def camera_warnings(network: Network, model: str) -> list[str]:
    """What would otherwise leave a user with an empty or unmatchable survey and no reason."""
    sites, timing = camera_sites(network), network.scenario.time
    if sites and model != "micro":
        return [f"The {model} model has no single vehicles, so it ignores the cameras."]
    warnings = [
        f"Camera {site.name} records nothing: its hours lie outside the run."
        for site in sites
        if site.end <= timing.start or site.begin >= (timing.stop or math.inf)
    ]
    forms = {(tuple(site.kept), site.recording.hash): site.name for site in reversed(sites)}
    if len(forms) > 1:
        first, second = list(forms.values())[:2]
        warnings.append(
            f"Cameras {first} and {second} differ in keep or hash, so one vehicle has different "
            "plates in their sightings."
        )
    return warnings
