"""How the solver's entry points are compiled and cached."""

from sliproad.sim.jit.compiler import OPTIONS, cached_with

_COMPILED = ("adjoint", "flow", "pricing", "problem", "reach", "relaxation", "subproblems", "sweep")

entry = cached_with(__file__, *_COMPILED, **OPTIONS)
"""Compiles a function that Python calls. It cannot allocate."""
