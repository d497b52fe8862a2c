"""The finished points of a sweep, kept on disk until its table is written.

The file is JSON lines. The first is {"format", "version", "inputs", "seed"}, where `inputs` is a
digest of everything that the answers depend on. Each later line is {"point", "rows"}.
"""

import dataclasses
import hashlib
import json
import os
import threading
from collections.abc import Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epicavity.network.network import Network, graph_of
from epicavity.runtime.errors import InputError
from epicavity.runtime.files import replacing
from epicavity.runtime.results import plain

_FORMAT, _VERSION = "epicavity-sweep", 1


class Journal:
    """Opens the journal that belongs to `table`, or starts one with `seed`."""

    def __init__(self, table: Path, inputs: Any, seed: int) -> None:
        self.path = table.with_name(table.name + ".points.jsonl")
        self.seed, self._lock = seed, threading.Lock()
        self.finished: dict[int, list[dict[str, Any]]] = {}
        digest = hashlib.sha256(json.dumps(_canonical(inputs), sort_keys=True).encode()).hexdigest()
        header = {"format": _FORMAT, "version": _VERSION, "inputs": digest, "seed": seed}
        if self.path.exists():
            self._resume(digest)
        else:
            with replacing(self.path) as draft:
                draft.write_text(json.dumps(header) + "\n")

    def add(self, point: int, rows: list[dict[str, Any]]) -> None:
        with self._lock, self.path.open("a") as file:
            file.write(json.dumps({"point": point, "rows": rows}) + "\n")
            file.flush()
            os.fsync(file.fileno())

    def _resume(self, digest: str) -> None:
        whole, _, torn = self.path.read_bytes().rpartition(b"\n")
        mend = "Move or delete it to start afresh, or write the sweep to another file."
        try:
            header, *points = map(json.loads, whole.split(b"\n"))
            kind, inputs, self.seed = (
                (header["format"], header["version"]),
                header["inputs"],
                header["seed"],
            )
            self.finished = {entry["point"]: entry["rows"] for entry in points}
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path} is damaged, or not the record of a sweep. {mend}"
            ) from None
        if kind != (_FORMAT, _VERSION):
            raise InputError(f"{self.path} has the format {kind}, which needs a later epicavity.")
        if inputs != digest:
            raise InputError(
                f"{self.path} holds an unfinished sweep with another network, disease, grid, seed "
                f"or option. {mend}"
            )
        if torn:
            os.truncate(self.path, len(whole) + 1)


def _canonical(value: Any) -> Any:
    """`value` as JSON that changes if and only if it does, whatever the library versions."""
    if isinstance(value, Network):
        graph = graph_of(value)
        arrays = {"sources": graph.sources, "targets": graph.targets, "weights": graph.weights}
        return _canonical([value.attributes, graph.directed, arrays, graph.columns])
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value)
        columns = [plain(table[name].to_numpy()) for name in table]
        return [plain(table.index), plain(table.columns), columns]
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()
    if hasattr(value, "dist"):
        return _canonical([value.dist.name, value.args, value.kwds])
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return _canonical([type(value).__name__, fields])
    if isinstance(value, Mapping):
        return sorted(
            ([_canonical(key), _canonical(item)] for key, item in value.items()), key=repr
        )
    if isinstance(value, Set):
        return sorted(map(_canonical, value), key=repr)
    if isinstance(value, list | tuple | range):
        return [_canonical(item) for item in value]
    return plain(value)
