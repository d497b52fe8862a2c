"""Which code this is. The version number does not say, since it stays the same between releases."""

import functools
import hashlib
import re
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import NamedTuple

#: The modules that extend Numba or choose its options, and so have a part in every kernel.
COMPILER = frozenset({"runtime/kernels.py", "runtime/linking.py", "runtime/references.py"})
#: These use Numba too, but have no say in what a kernel does.
_BYSTANDERS = frozenset(
    {"runtime/code_cache.py", "runtime/compiling.py", "runtime/fingerprints.py"}
)
_IMPORTS_NUMBA = re.compile(rb"\b(from|import) [\w., ]*\b(numba|llvmlite)\b")


class Digests(NamedTuple):
    """Of modules' names and text, whatever their place, dates and line endings."""

    package: str
    #: The same as `package` if another module uses Numba, since it could change any kernel.
    compiler: str


def source_digest() -> str:
    return digests().package


@functools.cache
def digests() -> Digests:
    """As the modules were when this process first asked."""
    return digests_on_disk()


def digests_on_disk() -> Digests:
    package, compiler = hashlib.sha256(), hashlib.sha256()
    extended_elsewhere = False
    for name, module in _modules(files("epicavity")):
        text = module.read_bytes().replace(b"\r\n", b"\n")
        entry = f"{name} {len(text)} ".encode() + text
        package.update(entry)
        if name in COMPILER:
            compiler.update(entry)
        elif name not in _BYSTANDERS and _imports_numba(text):
            extended_elsewhere = True
    if extended_elsewhere:
        compiler = package
    return Digests(package.hexdigest()[:16], compiler.hexdigest()[:16])


def _imports_numba(text: bytes) -> bool:
    # Looking for the words first is many times as fast.
    return (b"numba" in text or b"llvmlite" in text) and bool(_IMPORTS_NUMBA.search(text))


def _modules(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in sorted(folder.iterdir(), key=lambda each: each.name):
        # What cannot be imported, such as an editor's copy, does not count.
        if entry.name == "__pycache__" or not entry.name.removesuffix(".py").isidentifier():
            continue
        if entry.is_dir():
            yield from _modules(entry, f"{prefix}{entry.name}/")
        elif entry.name.endswith(".py"):
            yield prefix + entry.name, entry
