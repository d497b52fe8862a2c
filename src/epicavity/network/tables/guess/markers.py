"""Values that stand in a column of people and are not people: NA, unknown, -1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import ContactSchema
from epicavity.network.tables.table import GAPS, Table
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.text import plural

#: What programs write for a gap, and what people do.
_GAPS = GAPS | {"\\N"}
_WORDS = {
    spell(word)
    for word in (
        "unknown",
        "unk",
        "missing",
        "not known",
        "not recorded",
        "not stated",
        "not applicable",
        "none",
        "nobody",
        "no one",
        "no contacts",
        "(blank)",
        "-",
        "--",
        "?",
        ".",
    )
    for spell in (str.lower, str.capitalize, str.upper)
} - {"None"}
_NEGATIVE = {"-1", "-2", "-3", "-7", "-8", "-9", "-88", "-99", "-999", "-9999"}
MARKERS = _GAPS | _WORDS | _NEGATIVE
#: What a line list has in place of an infector.
_OUTSIDE = (
    r"(?i)(import(ed)?|community|travel|index|primary|external|outside|environment(al)?)( case)?"
)


def with_markers(
    schema: ContactSchema, table: Table, rows: Rows, options: Options
) -> ContactSchema:
    """Add the values that are not people. The rules need the ids, numbered as `rows` has them."""
    if (told := options.markers()) is not None:
        return replace(schema, missing=tuple(told))
    texts, marked, cases = _usual_markers(schema, table, rows)
    usual = missing = texts[marked].tolist()
    if options.guess:
        missing = _markers_among(rows, texts, marked, cases, ())
    if missing == usual:
        return replace(schema, missing=tuple(missing))
    # A list replaces the usual markers among places too.
    places = schema.having("place")
    blank = {x for each in places for x in each.blanks & {*table.texts(each.places[0]).unique()}}
    settings = schema.settings | {"missing": ",".join(sorted({*missing, *blank} - {""}))}
    return replace(schema, missing=tuple(missing), settings=settings)


def further_markers(schema: ContactSchema, table: Table, rows: Rows) -> list[str]:
    """Those that a guess would find among the people who are left."""
    return _markers_among(rows, *_usual_markers(schema, table, rows), schema.missing)


def _usual_markers(
    schema: ContactSchema, table: Table, rows: Rows
) -> tuple[pd.Index, Flags, Indices | None]:
    """The ids as text, those that are markers, and the ends that have a row each in a line list."""
    # Text among a frame's numbers is what its parser failed to take for a gap.
    typed = table.marks_gaps and rows.ids.inferred_type != "mixed-integer"
    texts = rows.ids if rows.ids.inferred_type == "string" else rows.ids.astype(str)
    marked = np.asarray(texts.isin(MARKERS - _GAPS if typed else MARKERS))
    if schema.listed_side is None or schema.having("place"):
        return texts, marked, None
    marked = marked | texts.isin(_GAPS) | texts.str.fullmatch(_OUTSIDE)
    return texts, marked, (rows.sources, rows.targets)[schema.listed_side]


def _strangers(rows: Rows, texts: pd.Index, cases: Indices) -> Flags:
    """Infectors who have no row of their own, and are words or fillers among coded cases."""
    listed = _uses(rows, cases) > 0
    shapes = texts.str.replace(r"\d+", "0", regex=True)
    usual = shapes[listed].unique()
    coded = len(usual) == 1 and "0" in usual[0]
    unlike = coded & ~shapes.str.contains("0")
    longest = texts[listed].str.len().max()
    nines = texts.str.fullmatch("99+") & (texts.str.len() >= longest)
    return np.asarray(~listed & (unlike | nines | (texts == "0") | texts.str.endswith("?")))


def _uses(rows: Rows, *columns: Indices) -> Indices:
    """How often each id comes in those columns."""
    ends = np.concatenate(columns)
    return np.bincount(ends[ends >= 0], minlength=len(rows.ids))


def _markers_among(
    rows: Rows, texts: pd.Index, marked: Flags, cases: Indices | None, known: Sequence[str]
) -> list[str]:
    """Those that are plainly no people. It asks about the doubtful ones."""
    strangers = np.zeros_like(marked) if cases is None else _strangers(rows, texts, cases) & ~marked
    if not (marked | strangers).any():
        return []
    others = texts[~marked]
    words = marked & ~texts.isin(_NEGATIVE)
    if others.str.match(r"-\d+$").any():
        marked = words  # negative ids are usual here
    if cases is not None:
        # Whoever has a row of their own is a case, whatever they are called.
        marked = marked & (_uses(rows, cases) != 1)
        plain, marked = marked, marked | strangers
    else:
        shapes = others[:: 1 + len(others) // 10_000].str.replace(r"\d+", "0", regex=True).unique()
        plain = words & (len(shapes) == 1 and "0" in shapes[0] and len(others) > 2)

    uses = _uses(rows, rows.sources, rows.targets)
    # A name in a single row makes no hub, so a note will do.
    lone = marked & words & ~plain & (uses == 1)
    if (doubtful := marked & ~plain & ~lone).any():
        raise ask(
            f"{listing(rows.ids[doubtful])} could be people, or could mark "
            f"{plural(uses[doubtful].sum(), 'end that is', 'ends that are')} not known.",
            [Reading({"missing": ",".join([*known, *texts[marked]])}, "to leave those rows out")],
            "If they are people, leave that flag's value empty.",
        )
    if lone.any():
        rows.notes.append(
            f"Read {listing(rows.ids[lone])} as an id; if it is none, give --missing."
        )
    return texts[plain].tolist()
