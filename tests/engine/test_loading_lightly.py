"""The short cuts that spare a run some imports must change nothing else."""

import subprocess
import sys

SCRIPT = """
import sys
import numpy as np
from sliproad.sim.demand.normal import deviations_at, ranks_of

ranks = np.random.default_rng(1).random(1000)
deviations = deviations_at(ranks)
again = ranks_of(deviations)
assert "scipy.special" not in sys.modules

from scipy import special, stats

assert (deviations == special.ndtri(ranks)).all() and (again == special.ndtr(deviations)).all()
print(round(stats.norm.ppf(0.975), 2), special.comb(5, 2))
"""


def test_the_normal_distribution_is_scipys_and_leaves_scipy_whole():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.split() == ["1.96", "10.0"], done.stderr
