"""Columns of ids, to node numbers."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.runtime.arrays import Indices
from epicavity.runtime.text import plural
from epicavity.runtime.threads import thread_map

Cells: TypeAlias = Any  # a PyArrow chunked array of strings, without nulls

#: Text that a spreadsheet would run, and that which we write with a guarding apostrophe.
FORMULA = r"^'*([=@\t\r]|[-+]\d*\D|\+|-$)"


def text_index(cells: Cells) -> pd.Index:
    return pd.Index(cells.to_pandas(), name="id")


def counted_ids(count: int) -> pd.Index:
    """1, 2, 3... as text."""
    return text_index(pc.cast(pa.array(np.arange(1, count + 1)), pa.string()))


def unguarded(cells: Cells) -> Cells:
    """Without the apostrophes that guard formulas in a spreadsheet, if every formula has one."""
    risky = pc.match_substring_regex(cells, FORMULA)
    if not pc.any(risky).as_py() or not pc.all(pc.starts_with(cells.filter(risky), "'")).as_py():
        return cells
    return pc.if_else(risky, pc.utf8_slice_codeunits(cells, 1), cells)


def without_exponents(cells: Cells) -> Cells:
    """R writes 100000 as 1e+05 in a column that it does not know to be whole.

    >>> without_exponents(pa.chunked_array([["1e+05", "7", "1.2e+07"]])).to_pylist()
    ['100000', '7', '12000000']
    """
    if not pc.any(pc.match_substring(cells, "e+")).as_py():
        return cells
    short = pc.match_substring_regex(cells, r"^[1-9](\.\d{1,4})?e\+(0[5-9]|1[0-5])$")
    if not pc.all(pc.or_(short, pc.match_substring_regex(cells, r"^(-?\d+|\D*)$"))).as_py():
        return cells
    numbers = pc.cast(pc.round(pc.cast(pc.if_else(short, cells, "0"), pa.float64())), pa.int64())
    return pc.if_else(short, pc.cast(numbers, cells.type), cells)


def ids_in(cells: Cells) -> pd.Index:
    """One column's ids, spelt as `numbered` spells them."""
    return text_index(without_exponents(unguarded(pc.utf8_trim_whitespace(cells))))


def numbered(sources: Cells, targets: Cells) -> Rows:
    """Rows whose ids are in natural order. Spaces around an id are no part of it."""
    sources, targets = _without_point_zero(sources, targets), _without_point_zero(targets, sources)
    first, second = thread_map(_whole_numbers, [sources, targets])
    if first is not None and second is not None:
        largest = int(max(first.max(), second.max()))
        if largest < 8 * len(sources) + 1000:
            return _by_lookup(first, second, largest)

    spellings, codes = zip(*thread_map(coded, [sources, targets]), strict=True)
    trimmed = pc.utf8_trim_whitespace(pa.chunked_array(spellings, pa.large_string()))
    names = unguarded(trimmed)
    whole = without_exponents(names)
    number, ids = text_index(pc.if_else(pc.equal(whole, ""), None, whole)).factorize()
    numbers = np.split(number.astype(np.int32), [len(spellings[0])])
    rows = Rows(ids, *thread_map(lambda end: numbers[end].take(codes[end]), range(2)))
    rows.sort()
    if names is not trimmed:
        rows.notes.append("Took off the apostrophe that guards ids like =x in a spreadsheet.")
    return rows


def _without_point_zero(cells: Cells, other: Cells) -> Cells:
    """pandas writes 45 as 45.0 in a column that has gaps."""
    if not pc.any(pc.ends_with(cells[:1000], ".0")).as_py():
        return cells
    floats = pc.all(pc.match_substring_regex(cells, r"^(-?\d+\.0|)$")).as_py()
    if not floats or pc.any(pc.ends_with(other, ".0")).as_py():
        return cells
    return pc.replace_substring(cells, ".0", "")


def coded(cells: Cells) -> tuple[Any, Indices]:
    """The distinct cells, and each cell's place among them."""
    chunks = pc.dictionary_encode(cells).chunks
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    return chunks[-1].dictionary.cast(pa.large_string()), codes


def _whole_numbers(cells: Cells) -> Indices | None:
    """The cells' values, if each is a number that is written in the one usual way."""
    if not pc.all(pc.ascii_is_decimal(cells)).as_py():
        return None
    if pc.any(pc.not_equal(cells.filter(pc.starts_with(cells, "0")), "0")).as_py():
        return None
    try:
        return pc.cast(cells, pa.int32()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _by_lookup(sources: Indices, targets: Indices, largest: int) -> Rows:
    """Several times faster than hashing the text."""
    present = np.zeros(largest + 1, bool)
    present[sources] = present[targets] = True
    ids = text_index(pc.cast(pa.array(np.flatnonzero(present)), pa.string()))
    number = np.cumsum(present, dtype=np.int32) - 1
    sources, targets = thread_map(number.take, [sources, targets])
    return Rows(ids, sources, targets)


def lookalikes(ids: pd.Index) -> list[str]:
    """Ids are taken as typed. A note says so where that may not be what was meant."""
    notes = []
    plain = pc.utf8_lower(pc.utf8_normalize(pa.array(ids, pa.large_string()), "NFKC"))
    looks = text_index(pc.replace_substring_regex(plain, r"\s|\.0*$|\x{200b}", ""))
    if not looks.equals(ids) and looks.has_duplicates:
        repeats = looks[looks.duplicated()]
        notes.append(
            f"Kept {plural(len(repeats), 'id')} apart from another that looks much the same, as in "
            f"{listing(ids[looks == repeats[0]], 2)}."
        )
    return notes
