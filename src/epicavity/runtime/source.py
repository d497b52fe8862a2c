"""Which code this is. The version number does not say, since it stays the same between releases."""

import functools
import hashlib
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable


@functools.cache
def source_digest() -> str:
    """A digest of all the package's modules, as they were when this process first asked."""
    return digest_on_disk()


def digest_on_disk() -> str:
    """A digest of the modules' names and text, whatever their place, dates and line endings."""
    digest = hashlib.sha256()
    for name, module in _modules(files("epicavity")):
        text = module.read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(text)} ".encode() + text)
    return digest.hexdigest()[:16]


def _modules(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in sorted(folder.iterdir(), key=lambda each: each.name):
        # What cannot be imported, such as an editor's copy, does not count.
        if entry.name == "__pycache__" or not entry.name.removesuffix(".py").isidentifier():
            continue
        if entry.is_dir():
            yield from _modules(entry, f"{prefix}{entry.name}/")
        elif entry.name.endswith(".py"):
            yield prefix + entry.name, entry
