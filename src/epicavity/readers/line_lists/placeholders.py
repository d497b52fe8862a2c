"""The numbers among a line list's days that stand for no day."""

import re

import numpy as np

from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Field, Form
from epicavity.runtime.text import plural


def with_placeholders(
    fields: list[Field], columns: list[Profile], options: Options
) -> tuple[list[Field], list[str]]:
    """Mark numbers such as 0 or 999 as blank. Also give those that were guessed."""
    guessed = set()
    if options.guess and options.missing is None:
        numbered = (x for x in fields if [each.form for each in x.columns] == [Form.NUMBERS])
        days = [(x.role, columns[x.places[0]]) for x in numbered]
        guessed = _codes([column for _, column in days]) | _never(dict(days))
    blanks = frozenset(options.markers() or guessed)
    return [x._replace(blanks=blanks) for x in fields], sorted(guessed)


def _codes(days: list[Profile]) -> set[str]:
    """Codes for "not known" stand well apart from the real days."""
    codes = {x for column in days for x in column.ids if re.fullmatch(r"-?9{2,4}", x)}
    if not codes:
        return codes
    real = np.concatenate([x.numbers[~x.texts.isin(codes).to_numpy()] for x in days])
    real = np.abs(real[np.isfinite(real)])
    return {x for x in codes if real.size and abs(float(x)) > 2 * real.max() + 20}


def _never(days: dict[str, Profile]) -> set[str]:
    """Nobody recovers on the first day, so that shows what it means. A heap of onsets hints."""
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
