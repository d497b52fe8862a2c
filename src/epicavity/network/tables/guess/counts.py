"""Tables that count people by day, and name none."""

import numpy as np

from epicavity.network import spellings
from epicavity.network.tables.advice import NoContactsError
from epicavity.network.tables.guess.not_people import (
    is_count,
    is_group,
    is_measure,
    is_named_as_person,
)
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.table import shown_cells


def counted_days(columns: list[Profile]) -> Profile | None:
    """The column of days, if the table counts people by day, and perhaps by group."""
    days = [x for x in columns if x.kind is Kind.DATE or x.says("date day week onset")][:1]
    rest = [x for x in columns if x not in days and x.simple not in ("", "row", "index", "year")]
    numbers = [x for x in rest if x.mostly_numbers]
    if not days or not numbers or spellings.twins([x.name for x in rest]):
        return None
    if any(is_named_as_person(x) and not is_count(x) for x in rest):
        return None
    strata = [x for x in rest if x.kind is Kind.TEXT and x not in numbers and len(x.ids) > 1]
    if any(is_count(x) and (x.says("cases onsets") or days[0].says("onset")) for x in numbers):
        return days[0] if all(is_group(x) or is_measure(x) for x in strata) else None
    if strata or len(days[0].texts) < 3 or not days[0].unique:
        return None
    named = any(is_count(x) or x.says("new n ill sick") for x in numbers)
    varying = [x for x in numbers if len(x.ids) > 1] or numbers
    return days[0] if named or all(map(_moves_gradually, varying)) else None


def _moves_gradually(column: Profile) -> bool:
    """A day's count is near that of the day before, where an id is not."""
    values = column.numbers[np.isfinite(column.numbers)]
    steps = np.diff(values)
    if len(values) < 5 or (steps == 1).all():
        return False
    return bool(np.mean(steps**2) < values.var())


def counts_refusal(columns: list[Profile]) -> NoContactsError | None:
    if (days := counted_days(columns)) is None:
        return None
    others = shown_cells([x.label for x in columns if x is not days and x.mostly_numbers])
    return NoContactsError(
        f"It goes by {days.label!r}, and in {others} it has counts, not contacts. Counts "
        "of onsets go in --cases, with --population. If two of the columns are people after all, "
        "name them with --source and --target."
    )
