"""Functions that only kernels call, which need no machine code of their own.

Numba would optimise and emit code for each, and again within every caller. Here it does so only for
the kernel at the top. There is no public way to ask for that, so this extends Numba's classes.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    attributes: tuple[str, ...] = ()  # LLVM's, for the function

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.attributes = self.attributes
        return super().compile_extra(func)


class KeptApart(LinkOnly):
    attributes = ("noinline",)


class _Unfinished(JITCodeLibrary):
    attributes: tuple[str, ...]

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.update(self.attributes)
        super().add_ir_module(ir_module)

    @property
    def codegen(self) -> "_Unfinished":
        return self

    def set_env(self, *_: object) -> None:
        """There is no code yet to give its environment."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def _optimize_final_module(self) -> None:
        """That would be done again at each level of calls, for all the code below it."""
