"""Whether the private parts of Numba that compiling builds on are as expected.

Where one is not, kernels are compiled by plain `njit`, which is slower and gives the same answers.
"""

import functools
import warnings
from importlib import import_module

_CACHING = (
    "numba.core.caching:FunctionCache._load_overload",
    "numba.core.caching:FunctionCache._guard_against_spurious_io_errors",
    "numba.core.caching:FunctionCache.save_overload",
    "numba.core.caching:IndexDataCacheFile._load_index",
    "numba.core.caching:IndexDataCacheFile._data_name",
    "numba.core.caching:IndexDataCacheFile._dump",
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


CAN_CACHE = all(map(_exists, _CACHING))
CAN_LINK = all(map(_exists, _LINKING))
