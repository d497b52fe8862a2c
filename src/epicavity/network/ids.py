"""Node ids: their order, and finding the nodes that a user names."""

import numbers
import threading
import unicodedata
from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.validate import shown

Ids: TypeAlias = Iterable[Hashable]

#: pandas fills an index's hash table at its first use, and a second thread can find it half full.
_LOOKUP = threading.Lock()


def as_index(ids: Ids) -> pd.Index:
    """Ids as an index that changes none of them: tuples stay tuples, and 1 stays 1 beside 2.5."""
    if isinstance(ids, pd.MultiIndex):
        ids = list(ids)
    if isinstance(ids, pd.Index | pd.Series | np.ndarray | range):
        return pd.Index(ids, name="id", copy=True)
    index = pd.Index(list(ids), dtype=object, name="id", tupleize_cols=False)
    return index.infer_objects() if index.inferred_type in {"integer", "string"} else index


def natural_order(ids: pd.Index) -> Indices:
    """The positions that sort `ids`. Text that is all digits sorts by length first: 9, then 10.

    Numbering nodes in this order is what makes results independent of the order of the rows.
    """
    if ids.inferred_type == "string":
        import pyarrow as pa
        import pyarrow.compute as pc

        text = pa.array(ids, pa.large_string())
        length = pc.if_else(pc.ascii_is_decimal(text), pc.binary_length(text), 2**31)
        order = pc.array_sort_indices(text).to_numpy().astype(np.int64)
        return order[np.argsort(length.to_numpy()[order], kind="stable")]
    try:
        return ids.argsort()
    except TypeError:
        return np.argsort([f"{type(each).__name__} {each!r}" for each in ids])


def find(ids: pd.Index, wanted: Ids) -> Indices:
    """The position of each wanted id, or -1. The number 7 and the text "7" find each other."""
    names = as_index(wanted)
    with _LOOKUP:
        found = np.array(ids.get_indexer(names))
    missing = np.flatnonzero(found < 0)
    if missing.size:
        found[missing] = ids.get_indexer(as_index(map(_other_spelling, names[missing])))
    missing = np.flatnonzero(found < 0)
    if missing.size and (forms := normal_forms(names[missing])) is not None:
        known = normal_forms(ids)
        if known is not None and known.is_unique:
            found[missing] = known.get_indexer(forms)
    return found


def normal_forms(ids: pd.Index) -> pd.Index | None:
    """Text ids with each accent in one standard form, or `None` if they have no such letters."""
    if ids.inferred_type != "string":
        return None
    import pyarrow as pa
    import pyarrow.compute as pc

    if pc.all(pc.string_is_ascii(pa.array(ids, pa.large_string()))).as_py():
        return None
    return as_index(unicodedata.normalize("NFC", each) for each in ids)


def locate(ids: pd.Index, wanted: Ids, name: str) -> Indices:
    """The position of each id in the argument called `name`, all of which must exist."""
    try:
        names = as_index(wanted)
        found = find(ids, names)
    except TypeError:
        raise InputError(f"{name} must be a list of ids, not {shown(wanted)}.") from None
    if (found < 0).any():
        raise InputError(
            f"{name} names {listing(names[found < 0])}, which the network does not have. "
            f"Its ids are {listing(ids)}."
        )
    return found


def listing(ids: pd.Index, most: int = 5) -> str:
    """The first few ids, for a message."""
    rest = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return ", ".join(shown(each) for each in ids[:most]) + rest


def _other_spelling(name: Hashable) -> Hashable:
    if isinstance(name, numbers.Integral):
        return str(name)
    if isinstance(name, str) and name.removeprefix("-").isdecimal() and len(name) < 19:
        return int(name) if str(int(name)) == name else name
    return name
