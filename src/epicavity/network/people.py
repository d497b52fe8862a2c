"""Arguments that pick people: a list of ids, or a value for each person.

[0, 0, 1, 0] could be either, so the reading follows the evidence. Where both make sense and they
differ, a warning says which was taken and how to ask for the other.
"""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import TypeAlias

import numpy as np
import pandas as pd

from epicavity.network.ids import Ids, find, listing, locate
from epicavity.network.network import Network, models_in
from epicavity.network.values import Values, node_values
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.validate import shown

Chances: TypeAlias = Values | Ids

_FRACTIONS = {"floating", "mixed-integer-float"}


def node_flags(net: Network, name: str, ids: Ids) -> Flags:
    """Mark the nodes in a list of ids, or those that a column or a mapping sets to true."""
    chances = _picked(net, name, ids, for_newcomers=0)
    if ((chances > 0) & (chances < 1)).any():
        raise InputError(f"{name} must be a list of ids, or true or false for each node.")
    return chances > 0


def ordered_nodes(net: Network, name: str, ids: Ids) -> Indices:
    """The nodes of `node_flags`, in the order of a list of ids, and else in that of the network."""
    flags = node_flags(net, name, ids)
    if not isinstance(ids, str | Mapping | Set):
        places = pd.unique(find(net.ids, ids))
        if (places >= 0).all() and len(places) == flags.sum() and flags[places].all():
            return places
    return np.flatnonzero(flags)


def node_chances(net: Network, name: str, chances: Chances) -> Compact:
    """A probability for each node, from a list of ids, one probability, or one for each."""
    if isinstance(chances, numbers.Integral) and int(chances) > 1:
        raise InputError(
            f"{name} must be a probability or a list of ids, not {chances}. "
            f"For the node with that id, write [{chances}]."
        )
    if isinstance(chances, Iterable):
        return compact(_picked(net, name, chances))
    return node_values(net, name, chances, high=1)


def initial_state(net: Network, initial: Chances, immune: Ids) -> tuple[Floats, Flags]:
    """Each node's chance of being an index case, and whether it is immune.

    Immunity overrides a chance, but a certain case cannot be immune.
    """
    chances = expand(node_chances(net, "initial", initial), net.n_nodes)
    if isinstance(initial, numbers.Integral):
        _warn_of_whole_number(net, int(initial))
    protected = node_flags(net, "immune", immune)
    both = protected & (chances == 1)
    if both.any() and not isinstance(initial, numbers.Real):
        raise InputError(
            f"{listing(net.ids[both])} cannot be both initial and immune. Remove it from one."
        )
    chances[protected] = 0
    chances[net.n_nodes - len(models_in(net)) :] = 0  # no newcomer is there at the start
    return chances, protected


def _warn_of_whole_number(net: Network, initial: int) -> None:
    is_id = _are_ids(net, [initial])
    if initial or is_id:
        other = f"the person with that id, write [{initial}]" if is_id else "one case, list its id"
        warn(
            f"initial={initial} is a probability, so {'everyone' if initial else 'nobody'} starts "
            f"infected. For {other}. If that is what you mean, write {initial}.0."
        )


def _picked(net: Network, name: str, given: Ids, for_newcomers: float | None = None) -> Floats:
    """1 for each listed id, or else the value given for each node. A mask picks no newcomer."""
    if isinstance(given, str | tuple) and _is_one_id(net, name, given):
        given = [given]
    elif isinstance(given, Iterable) and not isinstance(given, str | Mapping | pd.Series):
        unordered = isinstance(given, Set | range | pd.Index)
        given = given if unordered or isinstance(given, np.ndarray) else list(given)

    values: Values | None = None
    if isinstance(given, str | Mapping):
        values = given
    elif isinstance(given, pd.Series):
        values = given if _series_has_values(net, name, given) else None
    elif isinstance(given, list | np.ndarray) and _sequence_has_values(net, name, given):
        values = np.asarray(given)
    if values is not None:
        if len(models_in(net)) and _is_mask(values):
            for_newcomers = 0
        chances = node_values(net, name, values, high=1, default=0, for_newcomers=for_newcomers)
        return expand(chances, net.n_nodes)
    marked = np.zeros(net.n_nodes)
    marked[locate(net.ids, given, name)] = 1
    return marked


def _is_mask(values: Values) -> bool:
    entries = list(values.values()) if isinstance(values, Mapping) else values
    return not isinstance(entries, str) and pd.api.types.infer_dtype(entries) == "boolean"


def _is_one_id(net: Network, name: str, given: str | tuple[Hashable, ...]) -> bool:
    if isinstance(given, tuple):
        return bool(given) and _are_ids(net, [given]) and not _are_ids(net, given)
    if given not in net.attributes:
        return True
    if _are_ids(net, [given]):
        warn(
            f"{name}={given!r} is taken as the column of that name. For the person with that id, "
            f"write [{given!r}]."
        )
    return False


def _sequence_has_values(net: Network, name: str, given: list[Hashable] | np.ndarray) -> bool:
    """Whether a list or an array has a value for each node, in the order of `net.ids`."""
    if isinstance(given, np.ndarray) and (given.ndim != 1 or given.dtype.kind in "fb"):
        return given.ndim == 1 and given.size > 0
    kind = pd.api.types.infer_dtype(given, skipna=False)
    if kind == "boolean" and len(given):
        return True
    if kind not in {"integer", *_FRACTIONS} or not _are_chances(given):
        return False
    distinct = np.unique(np.asarray(given))
    repeats, are_ids = len(distinct) < len(given), _are_ids(net, distinct.tolist())
    if len(given) in (net.n_nodes, net.n_nodes - len(models_in(net))) and (repeats or not are_ids):
        return True
    if are_ids and (repeats or len(given) == net.n_nodes > 1):
        warn(
            f"{name}={shown(list(given))} is taken as a list of ids. A value for each of the "
            f"{net.n_nodes:,} people would be a list of that many, each True or False."
        )
    return False


def _series_has_values(net: Network, name: str, given: pd.Series) -> bool:
    """Whether a Series has ids for its index. Otherwise they are its entries."""
    kind = pd.api.types.infer_dtype(given)
    if kind == "boolean" or given.empty:
        return not given.empty
    fractions, repeats = kind in _FRACTIONS, bool(given.duplicated().any())
    as_ids = _are_ids(net, given)
    if not ((fractions or kind == "integer") and _are_chances(given.dropna())):
        if kind == "integer" and as_ids and repeats and given.index.equals(net.ids):
            warn(
                f"{name} has a number for each person, but not all are 0 or 1, so they are taken "
                "as ids. To pick people by their values, give a condition such as series > 0."
            )
        return fractions
    if repeats or not as_ids or given.index.name == "id":
        return True
    if not _are_ids(net, given.index) or given.name == "id":
        return False
    counted = given.index.equals(pd.RangeIndex(len(given)))
    has_values = fractions or given.index.name is not None or (given.name is None and not counted)
    if set(given) != set(given.index[given > 0]):
        taken = "values for the ids in its index" if has_values else "a list of ids"
        warn(
            f"{name} is a Series that could hold ids, or values by id, and is taken as {taken}. "
            "To leave no doubt, give its .tolist() for ids, or its .to_dict() for values."
        )
    return has_values


def _are_chances(given: list[Hashable] | np.ndarray | pd.Series) -> bool:
    values = np.asarray(given, dtype=np.float64)
    return bool(values.size and ((values >= 0) & (values <= 1)).all())


def _are_ids(net: Network, candidates: Ids) -> bool:
    try:
        return bool((find(net.ids, candidates) >= 0).all())
    except TypeError:
        return False
