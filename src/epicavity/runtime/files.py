"""Paths, and output files that are replaced whole or not at all."""

import os
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from epicavity.runtime.errors import InputError

Pathname: TypeAlias = str | os.PathLike[str]


def expanded(path: Pathname) -> Path:
    """`path` with ~ spelt out. Unlike `Path.expanduser`, it allows ~bob where bob is no user."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def holder_of(path: Path) -> Path:
    """The file on disk: for `archive.zip/name`, the archive."""
    return next((each for each in path.parents if each.is_file()), path)


def is_same_file(one: Pathname, other: Pathname) -> bool:
    """Whether two paths lead to one file, or might once it is written."""
    try:
        first, second = (holder_of(expanded(each)).resolve() for each in (one, other))
        if first.exists() or second.exists():
            return first.samefile(second)
        # Whether a disk tells A.csv from a.csv cannot be asked before the file exists.
        names = {unicodedata.normalize("NFC", each.name).casefold() for each in (first, second)}
        return len(names) == 1 and first.parent.samefile(second.parent)
    except (OSError, ValueError, RuntimeError):
        return False


def writable(path: Pathname) -> Path:
    """`path`, checked so that long work does not end with nowhere to go."""
    target = expanded(path)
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
def replacing(path: Pathname) -> Iterator[Path]:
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
