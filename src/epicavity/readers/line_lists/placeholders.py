"""The cells of a line list that stand for no date."""

import re

import numpy as np

from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Column, Field, Form
from epicavity.runtime.text import plural


def with_placeholders(fields: list[Field], columns: list[Profile], options: Options) -> list[Field]:
    """Mark cells such as 1900-01-01, or 0 among numbered days, as blank."""
    timed = [
        x
        for x in fields
        if x.role != "id" and len(x.columns) == 1 and x.columns[0].form is not Form.HEADING
    ]
    told = options.markers()
    never = _never(timed, columns) if told is None else set()
    marked = []
    for field in fields:
        blanks = set(told or ())
        if field in timed and told is None:
            blanks = _placeholders(columns[field.places[0]], field.columns[0]) | never
        marked.append(field._replace(blanks=frozenset(blanks)) if field.role != "id" else field)
    return marked


def _placeholders(column: Profile, read: Column) -> set[str]:
    if read.form is Form.NUMBERS:
        # Codes for "not known" stand well apart from the real days.
        codes = column.ids[column.ids.str.fullmatch(r"-?9{2,4}")]
        real = column.numbers[np.isfinite(column.numbers) & ~column.texts.isin(codes).to_numpy()]
        return {x for x in codes if real.size and abs(float(x)) > 2 * np.abs(real).max() + 20}
    found = {
        x for x in column.ids if dates.PLACEHOLDER.fullmatch(x) or re.fullmatch(r"-\d+|9{2,4}", x)
    }
    epoch = {x for x in column.ids if re.match(r"1970-01-01|0?1[-/.]0?1[-/.]1970", x)}
    if epoch and not any(re.search("19(69|70)", x) for x in set(column.ids) - epoch):
        found |= epoch
    return found


def _never(timed: list[Field], columns: list[Profile]) -> set[str]:
    """Nobody recovers on the first day, so that shows what it means. A heap of onsets hints."""
    days = {x.role: columns[x.places[0]] for x in timed if x.columns[0].form is Form.NUMBERS}
    for code in (0, -1) if "recovery" in days else ():
        onsets = days["onset"].numbers if "onset" in days else np.zeros(1)
        if (days["recovery"].numbers == code).any() and not (onsets < code).any():
            return {str(code)}
    onset = days.get("onset")
    if onset is None or onset.kind is Kind.EMPTY:
        return set()
    counts = onset.texts.value_counts()
    zeros, others = counts.get("0", 0), counts.drop("0", errors="ignore")
    if len(others) and zeros >= max(3, 3 * others.max(), counts.sum() / 4):
        raise ask(
            f"{onset.label!r} is 0 in {plural(zeros, 'row')}, far more than any other day.",
            [
                Reading({"case_missing": 0}, "if that means never ill"),
                Reading({"case_missing": "none"}, "if they fell ill on day 0"),
            ],
        )
    return set()
