"""Resolves a scenario's signals to programs, and refuses those that are unsafe or incomplete."""

from collections import defaultdict
from itertools import combinations

from sliproad.sim import units
from sliproad.sim.network.conflicts import Conflict
from sliproad.sim.network.programs import Program, Stage
from sliproad.sim.network.roads import Join, Roads
from sliproad.sim.network.written_phases import derive_stages, intergreen, written_timing
from sliproad.sim.scenario.signals import Signal
from sliproad.sim.scenario.validation import dotted

_USUAL_GREEN = 30.0
_ACROSS = ("far", "back")


def resolve_signals(network: Roads, all_conflicts: list[Conflict]) -> dict[str, Program]:
    """By name. Raises InputError for conflicting protected greens or a movement without green."""
    joins: dict[str | None, list[Join]] = defaultdict(list)
    conflicts: dict[str | None, list[Conflict]] = defaultdict(list)
    for join in network.joins:
        joins[join.spec.signal].append(join)
    for conflict in all_conflicts:
        one, other = conflict.one.join, conflict.other.join
        in_turn = one.source is other.source and one.target is other.target
        if one.spec.signal == other.spec.signal and not in_turn:
            conflicts[one.spec.signal].append(conflict)
    return {
        name: _Resolving(network, name, joins[name], conflicts[name]).program()
        for name in network.scenario.signals
    }


def _light(join: Join) -> int:
    return join.spec.signal_index


def _in_words(join: Join) -> str:
    light = f"group '{join.spec.group}'" if join.spec.group else f"light {_light(join)}"
    return f"'{join.source.id}' to '{join.target.id}' ({light})"


def _stated_stages(signal: Signal) -> dict[str, Stage]:
    stages = {}
    for name, stage in signal.stages.items():
        letters = dict.fromkeys(stage.green, "G") | dict.fromkeys(stage.permitted, "g")
        state = "".join(letters.get(group, "r") for group in signal.groups)
        stages[name] = Stage(name, state, *signal.green_bounds(name))
    return stages


class _Resolving:
    def __init__(
        self, network: Roads, name: str, joins: list[Join], conflicts: list[Conflict]
    ) -> None:
        self._network, self._name, self._joins = network, name, joins
        self._pairs = [(conflict.one.join, conflict.other.join) for conflict in conflicts]
        self._oncoming = [(c.one.join, c.other.join) for c in conflicts if c.oncoming]
        self._signal = network.scenario.signals[name]
        self._faults: list[tuple[str, str]] = []

    def program(self) -> Program:
        signal = self._signal
        if signal.phases:
            stages = derive_stages(signal, set(map(_light, self._joins)))
            times, states = intergreen(signal), [phase.state for phase in signal.phases]
            keys = [self._key("phases", number) for number in range(len(states))]
        else:
            stages, times = _stated_stages(signal), (signal.amber, signal.all_red)
            states = [stage.state for stage in stages.values()]
            keys = [self._key("stages", name) for name in stages]
        rules = self._foes(states), self._opposed()
        program = Program(self._name, signal.groups, stages, *times, signal.min_green, *rules)
        for key, state in zip(keys, states, strict=True):
            self._check_greens(key, state)
        self._add_plans(program)
        if self._faults and not signal.as_written:
            key, cause = self._faults[0]
            hint = " To run it all the same, set as_written = true." if signal.phases else ""
            raise self._network.scenario.error(key, cause + hint)
        if self._faults:
            more = f" It has {len(self._faults) - 1} more such faults." * (len(self._faults) > 1)
            program.warnings.append(f"{': '.join(self._faults[0])}{more} It runs as written.")
        return program

    def _key(self, *path: str | int) -> str:
        return dotted(["signals", self._name, *path])

    def _foes(self, states: list[str]) -> set[tuple[int, int]]:
        """Where there are no paths to tell by, lights conflict unless a stage protects both."""
        pairs = {(_light(one), _light(other)) for one, other in self._pairs}
        for one, other in combinations(self._joins, 2):
            if not (self._network.has_map and one.length and other.length):
                pairs.add((_light(one), _light(other)))
        return {
            (min(pair), max(pair))
            for pair in pairs
            if not any(s[pair[0]] + s[pair[1]] in ("GG", "GO", "OG") for s in states)
        }

    def _opposed(self) -> set[tuple[int, int]]:
        def crosses(join: Join) -> bool:
            return self._network.turn(join.source, join.target) in _ACROSS

        return {
            (_light(turn), _light(oncoming))
            for pair in self._oncoming
            for turn, oncoming in (pair, pair[::-1])
            if crosses(turn) and not crosses(oncoming)
        }

    def _check_greens(self, key: str, state: str) -> None:
        for one, other in self._pairs:
            if state[_light(one)] == state[_light(other)] == "G":
                cause = f"{_in_words(one)} and {_in_words(other)} conflict, and both have a "
                remedy = "" if self._signal.phases else " Make one permitted, or part them."
                self._faults.append((key, f"{cause}protected green.{remedy}"))
                return

    def _add_plans(self, program: Program) -> None:
        signal, keys = self._signal, {0.0: self._key("greens" if self._signal.stages else "phases")}
        if signal.phases:
            program.plans[0.0] = written_timing(signal, program.stages)
        elif signal.greens or not signal.plans:
            usual = {
                name: min(max(_USUAL_GREEN, stage.min_green), stage.max_green)
                for name, stage in program.stages.items()
            }
            program.plans[0.0] = program.timing(signal.greens or usual, signal.offset)
        for start, plan in sorted(signal.plans.items()):
            program.plans[start] = program.timing(plan.greens, plan.offset)
            keys[start] = self._key("plans", units.write_time(start))
        for start, timing in program.plans.items():
            unserved = program.unserved(timing)
            for words in dict.fromkeys(_in_words(j) for j in self._joins if _light(j) in unserved):
                self._faults.append((keys[start], f"{words} never gets green."))
