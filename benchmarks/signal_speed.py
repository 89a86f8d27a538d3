"""The time that the MILP takes on the paper's case, and adaptive decisions on ten junctions."""

import statistics
import time

import numpy as np

import sliproad
from han_case import STEP, STEPS, two_junctions
from sliproad.controllers.timing.highs import Effort
from sliproad.controllers.timing.queue_bounds import reach_of
from sliproad.controllers.timing.schedule_problem import ScheduleProblem
from sliproad.controllers.timing.signal_network import SignalNetwork
from sliproad.controllers.timing.solver import solve

PAPER_SECONDS = 0.49


class Timed(sliproad.Adaptive):
    """Keeps the time of each decision, for all signals together and with their sensors."""

    def control(self, road: sliproad.Road) -> None:
        began = time.perf_counter()
        super().control(road)
        DECISIONS.append(time.perf_counter() - began)


DECISIONS: list[float] = []


def arterial(junctions: int) -> dict:
    """Generated counts, with protected turns at every other junction."""
    main = {"left": "80 veh/h", "right": "80 veh/h", "left_pocket": "60 m"}
    side = {"left": "80 veh/h", "through": "160 veh/h", "right": "80 veh/h"}
    tables = {
        f"j{n}": {
            "at": 300 * n,
            "main_turns": "protected" if n % 2 else "permitted",
            "eastbound": main | ({"through": "800 veh/h"} if n == 1 else {}),
            "westbound": main | ({"through": "600 veh/h"} if n == junctions else {}),
            "northbound": side,
            "southbound": side,
        }
        for n in range(1, junctions + 1)
    }
    street = {"length": 300 * (junctions + 1), "lanes": 2, "speed_limit": "50 km/h"}
    return {"time": {"duration": "20 min"}, "corridor": street | {"junctions": tables}}


def paper_case(seed: int) -> tuple[float, bool]:
    """The seconds from the link model to a proof, and whether a plan keeps the bound."""
    site = SignalNetwork(sliproad.load(two_junctions(seed)), start_loss=0.0)
    asked = {"start": 0.0, "step": STEP, "steps": STEPS, "max_wait": None, "lost_time": 0.0}
    problem = ScheduleProblem(site, list(site.signals), reach=reach_of(site, "50%"), **asked)
    problem.compile()
    began = time.perf_counter()
    found = solve(problem.model, problem.signals, [np.arange(STEPS) % 2] * 2, Effort(gap=1e-4))
    assert found.finished
    return time.perf_counter() - began, found.plan.feasible


if __name__ == "__main__":
    draws = [paper_case(seed) for seed in range(10)]
    print("Seconds by draw:", ", ".join(f"{s:.2f}{'' if ok else ' (no plan)'}" for s, ok in draws))
    for name, own in (("all", draws), ("those with a plan", [d for d in draws if d[1]])):
        median = statistics.median(seconds for seconds, _ in own)
        print(f"Median of {name}: {median:.2f} s, {median / PAPER_SECONDS:.1f} times the paper's")
    sliproad.run(arterial(2), controllers=[Timed()], overrides={"time.duration": 60})
    for solver, junctions, seconds in (("search", 10, 1200), ("search", 30, 1200), ("milp", 1, 60)):
        DECISIONS.clear()
        short = {"time.duration": seconds}
        sliproad.run(arterial(junctions), controllers=[Timed(solver=solver)], overrides=short)
        print(
            f"{junctions} junctions by {solver}, {len(DECISIONS)} decisions: median "
            f"{1000 * statistics.median(DECISIONS):.0f} ms, longest {1000 * max(DECISIONS):.0f} ms"
        )
