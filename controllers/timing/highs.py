"""Hands the programme to HiGHS, with some of its flows pinned."""

import math
import threading
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from sliproad.controllers.timing.programme import Programme
from sliproad.controllers.timing.switching import SLACK, Schedule
from sliproad.sim.arrays import Floats

_FEW_FLOWS = 2500
"""With more, the simplex method is far slower to a first bound than interior points are."""
_ALL = 2**31 - 1
# The local search has done the heuristics' work, and plain branching is twice as fast.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}
_Status = highspy.HighsModelStatus


class Effort(NamedTuple):
    """When to stop. With `nodes` and no `seconds`, the result is the same on every run."""

    gap: float = 0.0
    seconds: float = math.inf
    nodes: int | None = None


def _run(highs: highspy.Highs) -> None:
    """On a thread, or Ctrl-C would have to wait for it. It then stops at its next chance."""
    unwanted = threading.Event()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(unwanted.is_set()))
    thread = threading.Thread(target=highs.run)
    try:
        thread.start()
        while thread.is_alive():
            thread.join(0.1)
    finally:
        unwanted.set()


class Attempt:
    """One call of HiGHS. After the programme's unknowns come the overruns, then the pins."""

    def __init__(self, programme: Programme, pinned: Any, least_overrun: bool) -> None:
        self._programme, self._elastic = programme, least_overrun
        self._chosen = np.flatnonzero(pinned[programme.owners])
        self._flow = np.unique(programme.owners[self._chosen], return_inverse=True)[1]
        self.binaries = len(self._chosen) + sum(stages.size for stages in programme.stages)
        self.bound, self.nodes, self.optimal = 0.0, 0, False

    def run(self, start: Schedule | None, effort: Effort) -> Floats | None:
        """The programme's unknowns at the best solution that it finds."""
        if effort.seconds <= 0:
            return None
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        limits = {"mip_rel_gap": effort.gap, "time_limit": effort.seconds}
        options = _OPTIONS | limits | {"mip_max_nodes": min(effort.nodes or _ALL, _ALL)}
        if self._programme.left.size > _FEW_FLOWS:
            options["mip_lp_solver"] = "ipm"
        for name, setting in options.items():
            if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS {highs.version()} rejects {name} = {setting!r}.")
        highs.passModel(self._problem())
        if start and start.allowed and (start.feasible or self._elastic):
            solution = highspy.HighsSolution()
            solution.col_value = self._values(start)
            highs.setSolution(solution)
        _run(highs)
        info, status = highs.getInfo(), highs.getModelStatus()
        self.nodes, self.optimal = max(info.mip_node_count, 1), status == _Status.kOptimal
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            self.bound = math.inf
        elif math.isfinite(info.mip_dual_bound):
            self.bound = info.mip_dual_bound
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value[: self._programme.width])

    def _values(self, plan: Schedule) -> Floats:
        programme = self._programme
        values = programme.values(plan.sequences, plan.flows)
        binding = programme.limits.at(values)[self._chosen] <= SLACK / 1000
        overrun = plan.overrun[programme.bounded] * self._elastic
        return np.concatenate([values, overrun, binding])

    def _problem(self) -> highspy.HighsLp:
        programme, chosen, count = self._programme, self._chosen, len(self._chosen)
        limits, widest, bounded = programme.limits, programme.widest[chosen], len(programme.bounded)
        overruns = sparse.kron(sparse.eye_array(bounded), np.ones((programme.model.steps, 1)))
        one_binds = sparse.csr_array(
            (np.ones(count), (self._flow, np.arange(count))),
            shape=(self._flow.max(initial=-1) + 1, count),
        )
        blocks = [
            ([programme.equal.matrix, None, None], programme.equal.constant),
            ([programme.rules.matrix, None, None], programme.rules.constant),
            ([limits.matrix, None, None], limits.constant),
            ([programme.bounds.matrix, overruns, None], programme.bounds.constant),
            (
                [-limits.matrix[chosen], None, sparse.diags_array(-widest, shape=(count, count))],
                widest - limits.constant[chosen],
            ),
            ([None, None, one_binds], -np.ones(one_binds.shape[0])),
        ]
        matrix = sparse.block_array([row for row, _ in blocks], format="csc")
        problem = highspy.HighsLp()
        problem.num_row_, problem.num_col_ = matrix.shape
        problem.a_matrix_.start_, problem.a_matrix_.index_ = matrix.indptr, matrix.indices
        problem.a_matrix_.value_ = matrix.data
        problem.row_lower_ = lower = -np.concatenate([constant for _, constant in blocks])
        equal = np.arange(len(lower)) < len(programme.equal.constant)
        problem.row_upper_ = np.where(equal, lower, np.inf)
        costs, constant = (np.zeros(programme.width), 0.0) if self._elastic else programme.delay
        problem.col_cost_ = np.concatenate(
            [costs, np.full(bounded, self._elastic), np.zeros(count)]
        )
        problem.offset_, problem.col_lower_ = constant, np.zeros(matrix.shape[1])
        most = np.full(bounded, np.inf if self._elastic else 0.0)
        problem.col_upper_ = np.concatenate([programme.upper, most, np.ones(count)])
        whole = np.arange(matrix.shape[1]) >= programme.width + bounded
        whole[np.concatenate([stages.ravel() for stages in programme.stages])] = True
        problem.integrality_ = [highspy.HighsVarType(int(kind)) for kind in whole]
        return problem
