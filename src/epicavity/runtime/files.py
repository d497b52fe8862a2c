"""Output files, replaced whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epicavity.runtime.errors import InputError


def writable(path: str | os.PathLike[str]) -> Path:
    """`path`, checked so that long work does not end with nowhere to go."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not a regular file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: the folder {target.parent} is read-only.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft's path, with the same extension, that takes the place of `path` on success."""
    target = writable(path).resolve()
    draft = target.with_name(f".draft-{secrets.token_hex(4)}{''.join(target.suffixes[-2:])}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
