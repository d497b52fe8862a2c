"""A table with a row for each day, and the number who fell ill on it."""

import numpy as np

from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.counts import counted_days
from epicavity.network.tables.guess.not_people import is_count
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.schema import GIVEN, Reason, Trait
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.survey import Source, Survey
from epicavity.runtime.errors import InputError


def counts_in(survey: Survey) -> list[Source]:
    given = survey.given
    if given.count is not None:
        count, reason = survey.columns[survey.table.find("--case-count", given.count)], GIVEN
    elif numbers := _counting_columns(survey):
        count, reason = _count_among(numbers), Reason("a row for each day", "it names nobody")
    else:
        return []
    if given.population is None:
        raise InputError(
            f"It counts cases in {count.label!r}, and names none. Give --population, the "
            "number of people at risk, and they become unnamed cases."
        )
    onsets = [x for x in survey.dated if x.role == "onset"]
    onsets = onsets or survey.times_of("onset") or survey.times_of("any", "office", "unnamed")
    if len(onsets) != 1:
        raise InputError("Name the column of the days of the counts with --case-onset.")
    return [onsets[0]._replace(role="count", result=count, reason=reason)]


def _counting_columns(survey: Survey) -> list[Profile]:
    if not survey.guess or survey.given.id is not None or survey.with_results:
        return []
    if (days := counted_days(survey.columns)) is None:
        return []
    numbers = [x for x in survey.columns if x is not days and x.mostly_numbers]
    numbers = [x for x in numbers if not x.says("year month")]
    personal = any(x.says("age") or (about.has_times(x) and days.place > 0) for x in numbers)
    return [] if personal and not any(map(is_count, numbers)) else numbers


def _count_among(numbers: list[Profile]) -> Profile:
    """Only new cases are onsets: those in bed, or all so far, are not."""
    new = [
        x
        for x in numbers
        if x.says("case* onset* new incidence count n number freq")
        and not x.says("cum* total* death* active")
    ]
    if len(new) == 1:
        return new[0]
    likely = [x for x in numbers if x.says("case* confirm* positive ill sick")]
    readings = [count_offer(x) for x in (new or likely or numbers)[:4]]
    raise ask("It has counts, and no one column is plainly that of new cases.", readings)


def count_offer(column: Profile) -> Reading:
    return Reading({"case_count": column.key}, "if it counts the cases")


def is_cumulative(column: Profile, *, guess: bool) -> bool:
    """A count that never falls may be that of all cases so far."""
    if column.told or not guess:
        return Trait.CUMULATIVE in column.told
    counts = column.numbers[np.isfinite(column.numbers)]
    if column.says("cum*"):
        return True
    rising = len(counts) > 2 and (np.diff(counts) >= 0).all() and counts[-1] > counts[0]
    if rising and (len(counts) > 5 or column.says("total*")):
        raise ask(
            f"The counts in {column.label!r} never fall.",
            [
                Reading(
                    {"read_as": f"{column.key}={Trait.CUMULATIVE}"}, "if each is the total so far"
                ),
                Reading({"read_as": f"{column.key}=numbers"}, "if each is of new cases"),
            ],
        )
    return False
