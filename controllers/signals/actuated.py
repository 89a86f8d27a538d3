"""Vehicle-actuated control: a green lasts while traffic keeps coming, between its bounds.

After its minimum green a stage *gaps out* once no vehicle that would lose by the change is moving
within `gap` seconds of the stop line, or *maxes out*. The next stage in order that somebody waits
for follows, and with nobody waiting the green rests where it is.

Ours: the sensors watch that whole zone, where a real controller times the gaps at a loop, so a
queue that cannot move holds the green only for the time that it may need to set off. The maximum
counts from the start of the green. A stage for no traffic, as for pedestrians, is never skipped.
"""

from typing import Annotated

from sliproad.controllers.signals.junction import Junction
from sliproad.controllers.signals.phase_sequence import START_UP, PhaseSequence
from sliproad.controllers.signals.stage_choice import SOMEBODY, StageChoice
from sliproad.sim import units
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Interval, quantity


class Actuated(StageChoice):
    """Extends greens while traffic comes. It needs no detectors in the scenario.

    Settings:
        signals: Their names. By default all.
        gap: The headway that ends a green, in seconds.
        skip: Pass over stages that nobody waits for. Without it, phases `as_written` run in order.
        cycle: For those, the common cycle in which their `earliest_end` and `latest_end` lie. By
            default these count from the start of the first phase.

    >>> control = sliproad.Actuated(gap="2.5 s")
    >>> runs = [sliproad.run("staggered", model="ltm", controllers=c) for c in ([], [control])]
    >>> runs[1].summary["total_time_veh_h"] < runs[0].summary["total_time_veh_h"]
    True
    """

    gap: Annotated[float, quantity(units.DURATION, 0.1, 60)] = 3.0
    skip: bool = True
    cycle: Interval | None = None
    _sequences: list[PhaseSequence] = []

    def start(self, road: Road) -> None:
        names = [name for name in self._names(road) if self._runs_as_written(road, name)]
        self._sequences = [PhaseSequence(road, name, self.gap, self.cycle) for name in names]
        for sequence in self._sequences:
            sequence.step(road)
        super().start(road)

    def control(self, road: Road) -> None:
        for sequence in self._sequences:
            sequence.step(road)
        super().control(road)

    def _runs_as_written(self, road: Road, name: str) -> bool:
        signal = road.scenario.signals.get(name)
        return signal is not None and signal.as_written and not self.skip

    def _survey(self, road: Road) -> list[Junction]:
        names = [name for name in self._names(road) if not self._runs_as_written(road, name)]
        return [Junction(road._network, name) for name in names]

    def _choose(self, road: Road, junction: Junction, present: int, at_maximum: bool) -> int:
        seen, service = road.movements(junction.name, self.gap), junction.service
        waiting = seen.queue + seen.approaching * (service[present] == 0) > SOMEBODY
        called = ((service > service[present]) & waiting).any(axis=1)
        called[junction.without_traffic] = True
        others = [(present + n) % len(service) for n in range(1, len(service))]
        following = next((n for n in others if called[n] or not self.skip), present)
        losing = service[present] > service[following]
        # A turn that is never protected needs the green to go on, standing, until it finds a gap.
        in_need = losing & (junction.only_permitted | (road.signal(junction.name).age < START_UP))
        flowing = seen.approaching[losing].sum() + seen.queue[in_need].sum() >= 1 - SOMEBODY
        return present if flowing and not at_maximum else following
