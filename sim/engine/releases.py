"""How long a run with no end waits, once nothing moves, for something to set traffic going."""

from collections.abc import Iterator, Sequence

from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.devices import Devices
from sliproad.sim.engine.gridlock import STUCK_AFTER, Gridlock
from sliproad.sim.engine.signal_log import red_throughout
from sliproad.sim.network.programs import DAY
from sliproad.sim.scenario.schema import Scenario

PATIENCE = 2 * STUCK_AFTER


def releases(
    scenario: Scenario,
    devices: Devices,
    controllers: Sequence[Controller],
    gridlock: Gridlock,
    still_since: float,
) -> Iterator[float]:
    """The times by which each thing that may hold traffic will have let it go, if it ever does.

    None depends on the present time, so a run that waits for them all still ends.
    """
    yield from (still_since, gridlock.paused_until)
    yield from (made.stop for made in scenario.incidents.values() if made.stop is not None)
    yield from (time for trip in scenario.trips.values() for time, _ in trip.speeds or ())
    yield from (time for controller in controllers for time in controller._also_at())
    if scenario.guideway:
        for stop in scenario.guideway.stations.values():  # its storage may be full of parties
            yield still_since + stop.dwell * (1 + stop.storage / stop.berths)
    closed = (name for name, (made, _) in devices.restrictions.items() if made.closed)
    by_controller = any(name not in scenario.incidents for name in closed)
    for meter in devices.meters.values():
        by_controller |= meter.rate == 0
        if meter.rate:
            yield still_since + len(meter.link.lanes) / meter.rate
    for head in devices.signals.values():
        if not any(red_throughout(head, still_since, still_since + PATIENCE)):
            continue
        if (plan := head.wanted_plan()) is None:
            by_controller = True
            continue
        yield still_since + plan.cycle
        if len(plans := head.program.plans) > 1:
            yield max(*plans, still_since + DAY) + max(other.cycle for other in plans.values())
    # A controller with no timetable does not tell when it will open what it has shut.
    if by_controller and not gridlock.stuck and not all(c._also_at() for c in controllers):
        yield still_since + DAY
