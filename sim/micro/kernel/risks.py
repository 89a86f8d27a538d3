"""Surrogate measures of safety, as Liu and Dion (2007) use them, equations 16 to 20.

Time to collision is the gap over the closing speed. While it is below a critical value the vehicle
is *exposed*, and the shortfall is integrated over that time.

Ours: the gap is bumper to bumper, with no least spacing taken off. A reversal between accelerating
and braking counts only beyond 0.1 m/s².
"""

from sliproad.sim.jit.compiler import out_of_line
from sliproad.sim.micro.kernel.plugged_laws import leader_of
from sliproad.sim.micro.state import FAR, NOBODY, World

_FELT = 0.1


@out_of_line
def measure_risks(world: World) -> None:
    """Add this instant to each trip's sums. Those that have crashed and stand are left out."""
    run = world.run[0]
    for slot in range(run.slots_used):
        vehicle = world.vehicles[slot]
        if vehicle.trip == NOBODY:
            continue
        driver = world.drivers[vehicle.trip]
        speed = vehicle.speed
        acceleration = vehicle.acceleration
        driver.slowest, driver.fastest = min(driver.slowest, speed), max(driver.fastest, speed)
        if vehicle.stalled_until > run.now:
            continue
        driver.steps += 1
        driver.distance += speed * run.dt
        driver.accelerations += acceleration
        driver.squares += acceleration * acceleration
        if abs(acceleration) > _FELT:
            driver.reversals += acceleration * driver.tendency < 0
            driver.tendency = acceleration
        leader, gap = leader_of(world, slot)
        closing = 0.0 if leader == NOBODY else speed - world.vehicles[leader].speed
        # A negative gap is that to a tail beside it, on the other branch of a merge.
        time = gap / closing if closing > 1e-9 and gap >= 0 else FAR
        driver.least_time, exposed = min(driver.least_time, time), time <= run.critical_time
        if exposed:
            driver.exposures += not driver.exposed
            driver.time_exposed += run.dt
            driver.time_integrated += (run.critical_time - time) * run.dt
        driver.exposed = exposed
