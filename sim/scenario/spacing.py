"""What follows from a guideway's spacing policy and limits: stops, the gain and the step.

The policies are those of Pue's thesis, section 3.4.1. Each wants a gap of
`standing + headway × v + braking × v²`.
"""

from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.units import DURATION, SPEED

_STEPS = (0.5, 0.25, 0.2, 0.1, 0.05, 0.02)
_GAIN_MARGIN, _RUN_UP, _LEAST_CLEARANCE = 1.25, 1.5, 0.25


class Spacing:
    """That of a scenario with a guideway, in SI units."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.guideway is not None
        self._scenario = scenario
        self._given = given = scenario.guideway
        self.length, self.acceleration, self.jerk = given.length, given.acceleration, given.jerk
        self.standing, self.headway, self.braking = {
            "time-headway": (0.0, given.headway, 0.0),
            "constant-spacing": ((given.spacing or 0.0) - given.length, 0.0, 0.0),
            "safety-factor": (0.0, 0.0, given.safety_factor / (2 * given.emergency_deceleration)),
        }[given.policy]
        self.top_speed = top = max(link.speed_limit for link in scenario.links.values())
        self.time_gap = self.gap(top) / top
        """At the top speed."""
        self.anticipation = (self.acceleration / self.jerk + top / self.acceleration) / 2
        """In seconds: the first two terms on the difference of speeds in Pue's equation 4.24."""

    def gap(self, speed: float) -> float:
        """From tail to nose, in steady following."""
        return self.standing + speed * (self.headway + self.braking * speed)

    def capacity(self, speed: float) -> float:
        """Vehicles a second on a line of this speed."""
        return speed / (self.gap(speed) + self.length)

    def stop(self, speed: float) -> float:
        """About the distance of a stop within the service limits."""
        return speed * (speed / self.acceleration + self.acceleration / self.jerk) / 2

    def run_up(self, speed: float) -> float:
        """The usual length of a station's lanes and of a merge zone."""
        return round(_RUN_UP * self.stop(speed) + 2 * self.length)

    def clearance(self, step: float) -> float:
        """The gap left at a stop. It includes as much as a last step may overshoot."""
        return _LEAST_CLEARANCE + self.jerk * step**3 / 2

    def shortest_link(self, step: float) -> float:
        """A vehicle's length and one step's travel."""
        return self.length + self.top_speed * step

    @property
    def gain(self) -> float:
        """A string is stable if gain × h × (2c + h) ≥ 2, where c is the law's factor on the
        difference of speeds. That is least at rest."""
        h = self.time_gap
        least = 2 / (h * (2 * max(self.anticipation - h, 0.0) + h))
        return self._given.gain or _GAIN_MARGIN * least

    def least_time_gap(self, step: float) -> float:
        """A follower needs two steps and its jerk to answer a leader that is already braking."""
        return 2 * step + self.acceleration / (2 * self.jerk)

    def allows(self, step: float) -> bool:
        """Whether a step is short enough to be safe, and for the law not to overshoot in it."""
        response = max(self.anticipation, self.time_gap) + self.top_speed / (2 * self.acceleration)
        return self.time_gap >= self.least_time_gap(step) and self.gain * response * step <= 1

    def step(self) -> float:
        """The scenario's step, or else the longest that will do. Refuses an unsafe policy."""
        scenario, given = self._scenario, self._given
        keys = {"time-headway": "headway", "constant-spacing": "spacing"}
        key, least = f"guideway.{keys.get(given.policy, 'safety_factor')}", self.least_time_gap
        if given.policy == "safety-factor" and given.safety_factor < 1:
            cause = "is unsafe. Below 1, a vehicle could not stop short of one that stopped dead."
            raise scenario.error(key, cause)
        if self.time_gap < least(_STEPS[-1]):
            raise scenario.error(
                key,
                f"is unsafe. It leaves {max(self.time_gap, 0):.2f} s between vehicles at "
                f"{SPEED.write(self.top_speed)}. To stop behind one that is already braking, "
                f"within the limits of acceleration and jerk, takes {least(_STEPS[-1]):.2f} s.",
            )
        longest = next((step for step in _STEPS if self.allows(step)), None)
        if longest is None:
            raise scenario.error("guideway.gain", "is too high for any step. Leave it out.")
        if "step" not in scenario.time.model_fields_set:
            return longest
        if not self.allows(scenario.time.step):
            cause = f"is too long for this {key} to be safe and stable."
            raise scenario.error("time.step", f"{cause} Use {DURATION.write(longest)}.")
        return scenario.time.step
