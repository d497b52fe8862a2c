"""Whether the private parts of Numba that compiling builds on are as expected.

Where one is not, kernels are compiled by plain `njit`, which is slower and gives the same answers.
"""

import functools
import warnings
from importlib import import_module

from epicavity.runtime import bytecode

_CACHING = (
    "numba.core.caching:FunctionCache.load_overload",
    "numba.core.caching:FunctionCache.save_overload",
    "numba.core.caching:CompileResultCacheImpl.check_cachable",
    "numba.core.codegen:CPUCodegen.magic_tuple",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
    "numba.core.runtime:rtsys.initialize",
)
_LINKING = (
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary.add_ir_module",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.dispatcher:Dispatcher.get_call_template",
    "numba.core.types:unliteral",
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.cpu:CPUTargetOptions.no_cpython_wrapper",
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper",
)


def _exists(part: str) -> bool:
    module, _, names = part.partition(":")
    try:
        functools.reduce(getattr, names.split("."), import_module(module))
    except (ImportError, AttributeError):
        return False
    return True


def warn_of_another_numba(consequence: str) -> None:
    warnings.warn(
        f"This version of Numba is not as epicavity expects, so {consequence}. Upgrade epicavity, "
        "or install an earlier Numba.",
        stacklevel=1,
    )


CAN_CACHE = all(map(_exists, _CACHING)) and bytecode.is_readable()
CAN_LINK = all(map(_exists, _LINKING))
