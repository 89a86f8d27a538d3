"""Turns the counts at stations into time spent and distance driven, whatever the model."""

from sliproad.sim.jit.compiler import inner, out_of_line
from sliproad.sim.macro.state import World
from sliproad.sim.micro.state import AT_REST, QUEUING


@out_of_line
def measure(world: World) -> None:
    """Add the step that has just ended."""
    run = world.run[0]
    for number in range(len(world.stretches)):
        stretch = world.stretches[number]
        before, after = (
            world.stations[stretch.upstream].count,
            world.stations[stretch.downstream].count,
        )
        vehicles, passed = max(before - after, 0.0), (before + after) / 2
        time = run.dt * (vehicles + stretch.vehicles) / 2
        # Counts do not tell how far into a stretch the first vehicles have come. Crediting them
        # with half of it at once would give impossible speeds, so the excess is paid later.
        owed = stretch.unpaid + (passed - stretch.passed) * stretch.length
        distance = max(min(owed, time * stretch.top_speed), 0.0)
        stretch.vehicles, stretch.passed, stretch.unpaid = vehicles, passed, owed - distance
        stretch.time += time
        stretch.distance += distance
        if distance < QUEUING * time:
            stretch.queuing_time += time
        if distance >= AT_REST * time or vehicles < 0.5:
            stretch.moved_at = run.start + run.step * run.dt


@inner
def add_total_time(world: World, present: float) -> None:
    """`present` vehicles are on the road or waiting at the end of the step."""
    run = world.run[0]
    counted = min(max(run.start + run.step * run.dt - run.counted_from, 0.0), run.dt)
    run.total_time += counted * (present + run.present) / 2
    run.present = present


@inner
def sample_curves(world: World) -> None:
    """Keep the counts at the ends of links and origins."""
    row, links = world.run[0].step // world.run[0].curve_every, len(world.links)
    for number in range(links):
        link = world.links[number]
        world.curves[row, number, 0], world.curves[row, number, 1] = link.entered, link.left
    for number in range(len(world.origins)):
        origin = world.origins[number]
        world.curves[row, links + number, 0] = origin.demanded
        world.curves[row, links + number, 1] = origin.entered
