"""How shared work leaves to the main thread whatever touches more than one vehicle."""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.micro.state import World


@inner
def defers(world: World) -> bool:
    """Whether this thread must leave what it is about to do to the main one. It notes that."""
    worker = world.worker[0]
    worker.deferred |= worker.defers
    return worker.defers
