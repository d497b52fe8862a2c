"""A path to its bytes, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname, expanded, holder_of
from epicavity.runtime.limits import limit, require_memory

_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"1AY&SY", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
}
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_MOST_LAYERS = 3
_MEMORY_A_BYTE = 8  # while a text is parsed


def name_of(path: Pathname) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def naming(path: Pathname) -> Iterator[None]:
    """Begin the message of any refusal with the file's name."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name_of(path)}: {error}") from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, whatever it raises, as bad input."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except RecursionError:
        raise InputError(f"It is nested too deeply to be {kind}. Check its brackets.") from None
    except BaseException as error:  # a panic in Rust is no Exception
        # Sizes were checked, so Arrow runs out of memory only where damage misstates a length.
        if type(error) is MemoryError:
            raise
        cause = str(error).strip().split("\n")[0][:200] or type(error).__name__
        raise InputError(f"It is damaged, cut short, or not {kind}: {cause}.") from None


def require_size(size: float) -> None:
    allowed = limit("EPICAVITY_MAX_UNPACKED", 4e9)
    if size > allowed:
        raise InputError(
            f"It holds more than {allowed:,.0f} bytes once unpacked. "
            "To read it, raise EPICAVITY_MAX_UNPACKED."
        )
    require_memory(_MEMORY_A_BYTE * size, "Reading it", "Use a larger machine")


def require_nodes(declared: int) -> None:
    allowed = limit("EPICAVITY_MAX_NODES", 1e8)
    if declared > allowed:
        raise InputError(
            f"Its header declares {declared:,} nodes, and the limit is {allowed:,.0f}. "
            "If that is no mistake, raise EPICAVITY_MAX_NODES."
        )
    require_memory(100 * declared, f"Naming {declared:,} nodes", "Check its header")


def load(path: Pathname) -> tuple[bytes, list[str]]:
    """The unpacked bytes, and the packings. `archive.zip/name` is a file in an archive."""
    data, member = _raw(path)
    packings: list[str] = []
    while packing := _packing(data):
        if len(packings) == _MOST_LAYERS:
            raise InputError("It is packed several times over. Unpack it first.")
        packings.append(packing)
        try:
            if packing == "zip":
                data, member = _unzip(data, member), None
            else:
                data = _drain(_PACKINGS[packing][1](io.BytesIO(data)))
        except InputError:
            raise
        except (*_BROKEN, zipfile.BadZipFile) as error:
            raise InputError(f"The {packing} file is cut short or damaged: {error}.") from None
    if member is not None:
        raise InputError("There is no such file.")
    if data[257:262] == b"ustar":
        raise InputError("It is a tar archive. Unpack it, and name the file with the contacts.")
    if not data or data.isspace():
        raise InputError("The file is empty.")
    return data, packings


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return True
    marks = b"xl/workbook.", b"opendocument.spreadsheet"
    return data.startswith(b"PK\3\4") and any(mark in data for mark in marks)


def _raw(path: Pathname) -> tuple[bytes, str | None]:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped in. Name a file.")
        return _drain(sys.stdin.buffer), None
    try:
        file = expanded(path)
        holder = holder_of(file)
        if holder.is_dir():
            raise InputError("It is a folder. Name the file in it that has the contacts.")
        require_size(holder.stat().st_size)
        with holder.open("rb") as stream:
            data = stream.read() if holder.is_file() else _drain(stream)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("There is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"It cannot be opened: {getattr(error, 'strerror', error)}.") from None
    return data, None if holder is file else file.relative_to(holder).as_posix()


def _packing(data: bytes) -> str | None:
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return None if is_workbook(data) and b"xlsx" not in data[:200] else "zip"
    start = data[4:10] if data.startswith(b"BZh") else data[:6].removeprefix(b"1AY")
    return next((name for name, (mark, _) in _PACKINGS.items() if start.startswith(mark)), None)


def _drain(stream: Any) -> bytes:
    whole = io.BytesIO()
    while block := stream.read(1 << 22):
        whole.write(block)
        require_size(whole.tell())
    return whole.getvalue()


def _unzip(data: bytes, member: str | None) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {each.filename: each for each in archive.infolist() if not each.is_dir()}
        aside = (".", "readme", "licen")
        names = [name for name in files if not Path(name).name.lower().startswith(aside)]
        if member is None and len(names) == 1:
            member = names[0]
        if member not in files:
            held = ", ".join(map(repr, names[:8])) or "no data"
            raise InputError(f"The archive holds {held}. Name one, as in ARCHIVE.zip/NAME.")
        require_size(files[member].file_size)
        return _drain(archive.open(files[member]))
