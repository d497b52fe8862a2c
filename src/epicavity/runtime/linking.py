"""Functions that only kernels call, which need no machine code of their own.

Numba would emit code for each, and again within every caller. Here it does so only for the kernel
at the top. There is no public way to ask for that, so this extends Numba's classes.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Unfinished(JITCodeLibrary):
    @property
    def codegen(self) -> "_Unfinished":
        return self

    def set_env(self, *_: object) -> None:
        """There is no code yet to give its environment."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
