"""A zip file of one JSON document, and the Parquet tables that it names."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epicavity.readers import content
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import Pathname, expanded, replacing

FORMAT, VERSION = "epicavity-fit", 1
_DOCUMENT = "fit.json"
_FOREIGN = "It is not a saved fit, as fitted.save(path) or epicavity fit --save writes."

#: By the name of each one's file.
Tables = dict[str, pa.Table]


def write_archive(path: Pathname, document: dict[str, Any], tables: Tables) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION} | document, allow_nan=False, indent=1)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        # With no date in it, one fit always makes the same file.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, table in tables.items():
            buffer = io.BytesIO()
            pq.write_table(table, buffer, compression="zstd", store_schema=False)
            archive.writestr(zipfile.ZipInfo(name), buffer.getvalue(), zipfile.ZIP_DEFLATED)


@contextmanager
def opened_archive(path: Pathname) -> Iterator[tuple[dict[str, Any], Tables]]:
    """Whatever goes wrong with its content while it lasts is put down to the file."""
    try:
        data = expanded(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    with content.naming(path), content.parsing("a saved fit"):
        if not data.startswith(b"PK"):
            raise InputError(_FOREIGN)
        archive = zipfile.ZipFile(io.BytesIO(data))
        content.require_size(sum(each.file_size for each in archive.infolist()))
        if _DOCUMENT not in archive.namelist():
            raise InputError(_FOREIGN)
        document = _checked(json.loads(archive.read(_DOCUMENT)))
        names = [name for name in archive.namelist() if name.endswith(".parquet")]
        files = {name: pq.ParquetFile(pa.BufferReader(archive.read(name))) for name in names}
        shapes = (each.metadata for each in files.values())
        content.require_size(sum(each.num_rows * each.num_columns for each in shapes))
        try:
            yield document, {name: each.read(use_threads=False) for name, each in files.items()}
        except KeyError as error:
            require(False, f"it lacks {error}")


def _checked(document: object) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(_FOREIGN)
    version = document.get("version")
    require(type(version) is int and version > 0, f"its version is {validate.shown(version)}")
    if document["version"] > VERSION:
        raise InputError(
            f"It is in version {version} of the format, and this release reads up to {VERSION}. "
            "Upgrade epicavity."
        )
    return document


def require(sound: object, fault: str) -> None:
    if not sound:
        raise InputError(f"It is damaged: {fault}. Save the fit again.")
