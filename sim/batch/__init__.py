"""Runs many jobs, on this machine's cores or on a Dask cluster, and keeps the finished ones.

def total_time(job):
    packed, seed = job
    with packed.opened() as scenario:
        return Simulation(scenario, seed=seed).run().summary["total_time_veh_h"]

packed = pack(load("on-ramp"))  # from sliproad.sim.batch.packed_scenario
with Runner() as runner:
    totals = runner.all(total_time, [(packed, seed) for seed in range(30)])
"""

from sliproad.sim.batch.parcels import WorkerError
from sliproad.sim.batch.runner import Runner, kept
from sliproad.sim.batch.store import Store, keeping

__all__ = ["Runner", "Store", "WorkerError", "keeping", "kept"]
