"""Values that stand in a column of people and are not people: NA, unknown, -1."""

import numpy as np
import pandas as pd

from epicavity.network.ids import listing
from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.table import GAPS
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


def markers_among(rows: Rows, *, marks_gaps: bool, cases: Indices | None) -> list[str]:
    """In a line list, `cases` are the ends that have a row each."""
    # Text among a frame's numbers is what its parser failed to take for a gap.
    typed = marks_gaps and rows.ids.inferred_type != "mixed-integer"
    texts = rows.ids if rows.ids.inferred_type == "string" else rows.ids.astype(str)
    marked = np.asarray(texts.isin(MARKERS - _GAPS if typed else MARKERS))
    strangers = np.zeros_like(marked) if cases is None else _strangers(rows, texts, cases)
    if cases is not None:
        marked = marked | texts.isin(_GAPS) | texts.str.fullmatch(_OUTSIDE)
    if (marked | strangers).any():
        marked = _plainly_missing(rows, texts, marked, strangers & ~marked, cases)
    return texts[marked].tolist()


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


def _plainly_missing(
    rows: Rows, texts: pd.Index, marked: Flags, strangers: Flags, cases: Indices | None
) -> Flags:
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
            [Reading({"missing": ",".join(texts[marked])}, "to leave those rows out")],
            "If they are people, leave that flag's value empty.",
        )
    if lone.any():
        rows.notes.append(
            f"Read {listing(rows.ids[lone])} as an id; if it is none, give --missing."
        )
    return plain
