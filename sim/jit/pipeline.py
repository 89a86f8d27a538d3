"""A numba pipeline for functions that only other compiled code calls.

numba optimises every function and makes machine code of it, and does both again in each caller.
Leaving that to the outermost caller saves a fifth of the time of compiling. This uses private parts
of numba, which is why `pyproject.toml` caps its version.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that is fit for linking into other code, and never runs by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # numba goes on to write the address of the function's environment to one of these.
        names = [variable.name for variable in self._final_module.global_variables]
        cells = [f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name]
        self._codegen._add_module(llvmlite.binding.parse_assembly("\n".join(cells)))
        self._finalized = True


class ForLinking(Compiler):  # type: ignore[misc]
    """The `pipeline_class` of such a function."""

    def define_pipelines(self) -> Any:
        """numba's own, writing to an unfinished library."""
        if self.state.library is None:
            self.state.library = _Unfinished(self.state.targetctx.codegen(), "inner")
        return super().define_pipelines()
