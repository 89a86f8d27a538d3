"""How the total cost at equilibrium answers to a delay on any arc (Tobin and Friesz, 1988).

Drivers reroute so that the routes in use stay equally dear. That response is symmetric, so one
problem of least squares gives the derivative for all arcs at once. It is one-sided where a route is
about to come into use or to fall out of it.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from sliproad.controllers.assignment.static.arcs import costs_at
from sliproad.controllers.assignment.static.competing_paths import competing_paths
from sliproad.controllers.assignment.static.solver import Solution
from sliproad.sim.arrays import Floats

_MOST_STEPS = 2000


def cost_of_delay(equilibrium: Solution) -> Floats:
    """By arc, what a unit more time there adds to the total cost. Below 0 is Braess's paradox."""
    problem = equilibrium.problem
    flows = equilibrium.flows + problem.arcs["background"]
    swaps = _swaps(equilibrium)
    if not swaps.shape[1]:
        return np.asarray(flows)
    roots = np.sqrt(costs_at(problem.arcs, equilibrium.flows, False)[1])
    weighted = sparse.diags_array(roots) @ swaps
    amounts = lsqr(weighted, -roots * flows, atol=1e-12, btol=1e-12, iter_lim=_MOST_STEPS)[0]
    return np.asarray(flows + swaps @ amounts)


def _swaps(solution: Solution) -> sparse.csc_array:
    """A column for each way in which flow can move between two routes in use."""
    problem = solution.problem
    paths = competing_paths(problem.demand, solution.routes, problem.charges)
    shape = len(problem.arcs), len(paths.flow)
    options = sparse.csc_array((np.ones(len(paths.arc)), paths.arc, paths.first_arc), shape)
    used = np.flatnonzero(paths.flow > 0)
    same = np.diff(np.searchsorted(paths.first_option, used, "right")) == 0
    return options[:, used[1:][same]] - options[:, used[:-1][same]]
