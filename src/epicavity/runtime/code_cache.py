"""Machine code on disk, used only if it is whole and was compiled from this very code.

Numba looks only at a kernel's own file, though the code also holds whatever the kernel calls.
It has no public way to change that, so this extends its class. It still chooses the folder.

A file is named `module.kernel.python.code.call.nbc`. Of the two digests, `code` changes with an
edit or an upgrade, and `call` tells apart the signatures and the machines that share a folder.
"""

import hashlib
import pickle
import secrets
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from epicavity.runtime.fingerprints import UnknownError, call_digest, code_digest
from epicavity.runtime.source import digests, digests_on_disk

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class PackageCache(FunctionCache):
    """The cache of one kernel. It raises `RuntimeError` if no folder is writable."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled
        self._source = Path(compiled.py_func.__code__.co_filename)
        self._kernel = f"{self._source.stem}.{compiled.py_func.__name__}"
        self._folder = Path(self.cache_path)
        self._rebuild, self._reduce = self._impl.rebuild, self._impl.reduce
        digests()  # now, while the files are those that were imported

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it needs to compile, which takes longer than the rest.
        rtsys.initialize(target_context)
        try:
            path = self._path(sig, target_context.codegen())
            whole = path.read_bytes()
        except (OSError, UnknownError):
            return None
        checksum, content = whole[:_CHECKSUM_BYTES], whole[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, content):
            return None
        return self._rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            path = self._path(sig, data.codegen)
        except UnknownError as error:
            warnings.warn(
                f"{self._kernel} is compiled again in every run, since the cache would not notice "
                f"a change in {error}. Describe that in runtime/fingerprints.py.",
                stacklevel=1,
            )
            return
        # A full disk costs the next run a compilation, and must not cost this one its answer.
        with suppress(OSError):
            # After an upgrade, a process that was running may hold modules of both versions.
            upgraded = digests_on_disk().compiler != digests().compiler
            if not upgraded and self._impl.check_cachable(data):
                _write(path, dumps(self._reduce(data)))
                _remove_stale(path, self._source.parent)

    def _path(self, sig: Any, codegen: Any) -> Path:
        code = code_digest(self._compiled)
        call = call_digest(normalize_signature(sig)[0], codegen.magic_tuple())
        return self._folder / f"{self._kernel}.{sys.implementation.cache_tag}.{code}.{call}.nbc"


def _checksum(path: Path, content: bytes) -> bytes:
    """Damage inside the machine code would unpickle well, and then crash or miscalculate."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, since another process may be reading it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(4)}.nbc")
    try:
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_stale(fresh: Path, sources: Path) -> None:
    """Earlier code of this kernel, and that of kernels that are gone.

    Numba gives each folder of `sources` a folder of its own, so every file here is ours.
    """
    *ours, code = fresh.name.split(".")[:4]
    for path in fresh.parent.glob("*.nb[ic]*"):
        parts = path.name.split(".")
        stale = parts[3] != code if parts[:3] == ours else not _is_defined(sources, *parts[:2])
        if stale:
            with suppress(OSError):
                path.unlink()


def _is_defined(sources: Path, module: str, kernel: str) -> bool:
    try:
        return f"def {kernel}(".encode() in (sources / f"{module}.py").read_bytes()
    except FileNotFoundError:
        return False
