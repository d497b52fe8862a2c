"""Contacts as a reader or an adapter gives them, before they are merged."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epicavity.network.ids import Ids, as_index, find, listing, natural_order, normal_forms
from epicavity.network.places import Places
from epicavity.network.time.far_rows import FarRows
from epicavity.network.time.stepping import Scale
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural

#: How a file was read, ready for JSON.
Facts: TypeAlias = dict[str, Any]


@dataclass(eq=False)
class Rows:
    """Contacts as they were given. An end is a position in `ids`, or -1 if it is missing."""

    ids: pd.Index
    sources: Indices
    targets: Indices
    #: NaN where a cell is not a number.
    columns: dict[str, Floats] = field(default_factory=dict)
    attributes: pd.DataFrame | None = None
    #: Where a column's cell is and what it holds, for a message.
    cell: Callable[[str, int], str] | None = None
    #: The rows that hold in both directions even in a directed network.
    mutual: Flags | bool = False
    #: If set, a contact that is given from both of its ends counts once.
    mirrors: bool = False
    #: When each row begins and, if it is an interval, ends, in seconds.
    starts: Floats | None = None
    ends: Floats | None = None
    #: Where they differ from those, the intervals over which the rows' amounts are spread.
    spans: tuple[Floats, Floats] | None = None
    #: None if the times have no order.
    scale: Scale | None = None
    #: Where a row is and what its times are, as the file has them, for a message.
    written_time: Callable[[int], str] | None = None
    #: The rows that lie far from all the rest in time.
    far: FarRows | None = None
    #: Whether the amounts other than `duration` are totals over all of an edge's rows.
    totals: bool = False
    #: The rows that only name a person, as those of a line list do, and so lack no end.
    lone: Flags | None = None
    #: If there are any, each row is a stay of the person in `sources`, and no contact.
    places: tuple[Places, ...] = ()
    #: For each layer of places, the places that the rows name, indexed by row.
    place_cells: dict[str, pd.Series] = field(default_factory=dict)
    #: The rows that were given no end, and so last until the latest time.
    open: Flags | None = None
    #: The names of the layers, and each row's number among them.
    layers: tuple[str, ...] = ()
    layer: Indices | None = None
    notes: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=dict)

    def renumber(self, ids: pd.Index) -> None:
        """Take `ids`, which include the present ones, in their order."""
        self._move(ids, ids.get_indexer(self.ids))

    def sort(self) -> None:
        order = natural_order(self.ids)
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        self._move(self.ids[order], places)

    def _move(self, ids: pd.Index, places: Indices) -> None:
        number = np.append(places, -1).astype(np.int32)
        if self.attributes is not None:
            self.attributes = self.attributes.set_axis(self.ids).reindex(ids)
        self.ids, self.sources, self.targets = ids, number[self.sources], number[self.targets]
        self.places = tuple(each._replace(people=number[each.people]) for each in self.places)

    def repeat(self, copies: int) -> None:
        """Give the rows' values to each of several columns of targets."""
        if copies > 1:
            self.columns = {name: np.tile(values, copies) for name, values in self.columns.items()}
            self.starts, self.ends, self.layer = (
                None if x is None else np.tile(x, copies)
                for x in (self.starts, self.ends, self.layer)
            )
            if self.spans is not None:
                self.spans = np.tile(self.spans[0], copies), np.tile(self.spans[1], copies)

    def join_spellings(self) -> None:
        """Ids that differ only in Unicode normal form are one person."""
        if (forms := normal_forms(self.ids)) is not None and forms.has_duplicates:
            first = ~forms.duplicated()
            ids = as_index(np.where(forms.duplicated(keep=False), forms, self.ids)[first].tolist())
            attributes, self.attributes = self.attributes, None
            self._move(ids, forms[first].get_indexer(forms))
            self.attributes = None if attributes is None else attributes[first]
            self.notes.append(
                f"Joined {plural((~first).sum(), 'id')} to the same in another Unicode form."
            )

    def add_people(self, nodes: Ids | pd.DataFrame) -> None:
        """Put `nodes` first. A DataFrame indexed by id also gives attributes."""
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"nodes must be ids or a DataFrame, not {validate.shown(nodes)}.")
        given = as_index(nodes.index if isinstance(nodes, pd.DataFrame) else nodes)
        found = find(self.ids, given)
        if self.ids.inferred_type == "string" and given.inferred_type == "integer":
            given = given.astype(str)
        elif (found >= 0).any() and (
            self.ids.inferred_type != given.inferred_type or normal_forms(given) is not None
        ):
            given = as_index(
                each if at < 0 else self.ids[at] for each, at in zip(given, found, strict=True)
            )
        if given.has_duplicates:
            raise InputError(f"nodes gives {listing(given[given.duplicated()])} more than once.")
        others = self.ids[given.get_indexer(self.ids) < 0]
        same = given.dtype == others.dtype
        self.renumber(given.append(others) if same else as_index([*given, *others]))
        if isinstance(nodes, pd.DataFrame):
            table = nodes.set_axis(given).reindex(self.ids)
            if self.attributes is not None:
                table = table.join(self.attributes.drop(columns=table.columns, errors="ignore"))
            self.attributes = table
