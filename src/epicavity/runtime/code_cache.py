"""Machine code on disk, used only if it is whole and was compiled from this very source.

Numba looks only at a kernel's own file, though the code also holds whatever the kernel calls.
It has no public way to change that, so this extends its classes. It still chooses the folder.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from epicavity.runtime.source import digest_on_disk, source_digest


class PackageCache(FunctionCache):
    """The cache of one kernel. It raises `RuntimeError` if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{self._impl.filename_base}.{source_digest()}"
        self._cache_file = _CheckedFiles(
            self.cache_path, name, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it needs to compile, which takes longer than the rest.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next run a compilation, and must not cost this one its answer.
        with suppress(OSError):
            # After an upgrade, a process that was running may hold modules of both versions.
            if digest_on_disk() == source_digest():
                _remove_stale(Path(self.cache_path))
                super().save_overload(sig, data)


def _remove_stale(folder: Path) -> None:
    """Numba gives each folder of source a folder of its own, so every file here is ours."""
    for path in folder.glob("*.nb[ic]*"):
        if source_digest() not in path.name:
            with suppress(OSError):
                path.unlink()


class _CheckedFiles(IndexDataCacheFile):
    """An index and its data files, in which anything damaged counts as absent."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (self._checksum(content), content))

    def load(self, key: Any) -> Any:
        # Unpickling damaged bytes can raise any error.
        with suppress(Exception):
            checksum, content = super().load(key)
            if checksum == self._checksum(content):
                saved_key, data = pickle.loads(content)
                # Two processes that compile at once can give one file to different signatures.
                return data if saved_key == key else None
        return None

    def _checksum(self, content: bytes) -> bytes:
        """Damage inside the machine code would unpickle well, and then crash or miscalculate."""
        return hashlib.sha256(self._version.encode() + content).digest()

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            index = super()._load_index()
            if set(index.values()) == {self._data_name(n + 1) for n in range(len(index))}:
                return index
        return {}
