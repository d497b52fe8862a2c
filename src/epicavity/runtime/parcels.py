"""What tasks on a Dask cluster share. Importing this imports Dask.

A network is sent once, and stays for as long as it lives in this process. Later parcels refer to
it.
"""

import io
import pickle
import weakref
from collections.abc import Callable
from typing import Any

import cloudpickle
from distributed import Client, Future

from epicavity.runtime.errors import InputError
from epicavity.runtime.source import source_digest

_sent: weakref.WeakKeyDictionary[object, dict[str, Future]] = weakref.WeakKeyDictionary()


class Parcel:
    """Dask would look inside a tuple, but leaves this whole."""

    def __init__(self, task: Callable[[Any, Any], Any], shared: object) -> None:
        packer = _Packer(buffer := io.BytesIO())
        packer.dump((task, shared))
        self._content, self._digest = buffer.getvalue(), source_digest()
        self._opened: Any = None
        self.residents = packer.residents

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"residents": [], "_opened": None}

    def __call__(self, item: bytes, *residents: object) -> Any:
        if self._digest != source_digest():
            raise InputError("A Dask worker that joined midway has another version of epicavity.")
        if self._opened is None:
            self._opened = _Unpacker(self._content, residents).load()
        task, shared = self._opened
        return task(shared, pickle.loads(item))


def resident(client: Client, thing: object) -> Future:
    """The cluster's copy of something that never changes."""
    copies = _sent.setdefault(thing, {})
    if client.id not in copies or copies[client.id].status != "finished":
        [copies[client.id]] = client.scatter([thing], hash=False)
    return copies[client.id]


def forget(client: Client, things: list[object]) -> None:
    for thing in things:
        _sent.get(thing, {}).pop(client.id, None)


class _Packer(cloudpickle.Pickler):
    """Leaves out whatever has `sent_once`, and the attributes of it that this names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.residents: list[object] = []
        self._references: dict[int, tuple[int, str]] = {}

    def persistent_id(self, thing: object) -> tuple[int, str] | None:
        names = getattr(type(thing), "sent_once", None)
        if names is not None and id(thing) not in self._references:
            parts = {name: vars(thing)[name] for name in names if name in vars(thing)}
            for name, part in {"": thing, **parts}.items():
                self._references[id(part)] = len(self.residents), name
            self.residents.append(thing)
        return self._references.get(id(thing))


class _Unpacker(pickle.Unpickler):
    def __init__(self, content: bytes, residents: tuple[object, ...]) -> None:
        super().__init__(io.BytesIO(content))
        self._residents = residents

    def persistent_load(self, reference: tuple[int, str]) -> object:
        thing, name = self._residents[reference[0]], reference[1]
        return getattr(thing, name) if name else thing
