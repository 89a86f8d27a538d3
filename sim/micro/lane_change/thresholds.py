"""What a driver does at each level of desire. The first three are the paper's."""

from sliproad.sim.jit.compiler import inner

CHANGES = 0.365
"""d_free: takes a gap that is acceptable."""
SYNCHRONISES = 0.577
"""d_sync: also lines up with a gap."""
INDICATES = 0.788
"""d_coop: also signals, and a lag who is cooperative makes room."""
MERGER_INDICATES = 0.65
"""d_coop where a lane ends, whatever its speed. This puts merges where they are on US-101."""
INSISTS = 0.86
"""Any lag makes room."""


@inner
def just_below(threshold: float) -> float:
    """The most desire that does not reach it."""
    return threshold - 0.003
