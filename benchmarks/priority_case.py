"""Bus priority at the isolated junction of Chiou, Wang and Lan, on the fluid model.

Flows and buses are generated as the paper describes. Its table is printed beside ours.
"""

import numpy as np
import pandas as pd

import sliproad
from sliproad.controllers.bus_priority.cycle import Cycle
from sliproad.controllers.bus_priority.fluid import FluidTraffic, person_delay, with_buses
from sliproad.controllers.bus_priority.requests import Policy
from sliproad.controllers.bus_priority.study import train_policy

CYCLE = Cycle(
    greens=np.array([100.0, 50.0]),
    least=np.array([20.0, 20.0]),
    most=np.array([130.0, 130.0]),
    intergreens=np.array([3.0, 3.0]),
    service=np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]]),
)
_TABLE_3 = {
    "extension": {"none": 1470.0, "unconditional": 1411.7, "net-benefit": 1364.6, "fuzzy": 1349.9},
    "truncation": {
        "none": 1470.0,
        "unconditional": 11263.4,
        "net-benefit": 1400.1,
        "fuzzy": 1276.0,
    },
}


def traffic(seed: int, hours: int = 10, buses: float = 0.17) -> FluidTraffic:
    """A flow for each five minutes, and so many buses a second on the main road."""
    rng = np.random.default_rng(seed)
    flows = rng.uniform([0.4, 0.4, 0.2, 0.2], [0.6, 0.6, 0.3, 0.3], (12 * hours, 4))
    rates = buses * np.array([0.5, 0.5, 0, 0])
    return with_buses(flows.repeat(300, axis=0), rates, np.full(4, 40.0), rng)


def policy(rule: str, strategy: str, **more: object) -> Policy:
    """As in the paper, which makes up for nothing afterwards."""
    settings = {"rule": rule.replace("none", "fuzzy"), "threshold": 2 if rule == "none" else 0.5}
    settings |= {"strategy": strategy, "keep_offset": False, "occupancy": 2} | more
    return sliproad.BusPriority(**settings).policy()


if __name__ == "__main__":
    rows = []
    for strategy, printed in _TABLE_3.items():
        policies = {rule: policy(rule, strategy) for rule in printed}
        rng = np.random.default_rng(0)
        policies["fuzzy"] = train_policy(
            CYCLE, policies["fuzzy"], traffic(0), traffic(1), rng, 0.25
        )
        for rule, own in policies.items():
            delays = np.mean([person_delay(CYCLE, own, traffic(seed)) for seed in range(2, 22)], 0)
            rows.append((strategy, rule, *delays, delays.sum(), printed[rule]))
    table = pd.DataFrame(rows, columns=["strategy", "rule", "buses", "others", "total", "paper"])
    for column in ("total", "paper"):
        table[f"{column}_change_pct"] = 100 * (table[column] / table[column][0] - 1)
    print("Person-hours in 10 hours, over 20 draws that the training did not see")
    print(table.round(1).to_string(index=False))
