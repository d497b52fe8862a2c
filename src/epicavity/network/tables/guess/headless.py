"""The layout of a table without a header, from the kinds of its columns and the ids they share."""

import itertools
from typing import NamedTuple

from epicavity.network.tables.advice import NoContactsError, Reading, ask
from epicavity.network.tables.guess.profiles import (
    Kind,
    Profile,
    describes,
    follows,
    overlap,
    repeats,
    self_contacts,
)
from epicavity.network.tables.schema import Reason
from epicavity.network.tables.table import Table, shown_cells
from epicavity.runtime.errors import InputError

_ENOUGH_ROWS = 20  # to judge columns by the values that they share


class Layout(NamedTuple):
    source: Profile
    target: Profile
    time: tuple[Profile, ...] = ()
    end_time: tuple[Profile, ...] = ()
    reason: Reason = Reason("side by side", "there is no header, and these two columns are alike")


def layout_of(table: Table, free: list[Profile], settled: bool) -> Layout:
    """If the user's flags have `settled` the matter, the people are the first two that can be."""
    able = [column for column in free if not column.temporal]
    if len(able) < 2:
        raise NoContactsError(
            f"It has no two columns that could be people: {table.place(0)} has "
            f"{shown_cells(table.row(0))}, and dates and times are not people."
        )
    if settled:
        return Layout(able[0], able[1])
    if len(able) < len(free):
        time, end_time = moments_among(free)
        return _people(table, able)._replace(time=time, end_time=end_time)
    if _is_about_people(table, able):
        raise InputError(
            f"It looks like a node table (for --nodes) or a histogram: {table.place(0)} has "
            f"{shown_cells(table.row(0))}. If it lists contacts, give --source and --target."
        )
    layout = _people(table, able)
    return layout if layout.time else _with_later_times(layout, able[2:])


def moments_among(columns: list[Profile]) -> list[tuple[Profile, ...]]:
    """The start and, if there is one, the end. A clock time belongs to the date before it."""
    moments: list[tuple[Profile, ...]] = []
    for column in (x for x in columns if x.kind in (Kind.DATE, Kind.CLOCK)):
        date = moments[-1][:1] if moments and moments[-1][0].kind is Kind.DATE else ()
        if column.kind is Kind.CLOCK and date:
            if len(moments[-1]) == 1:
                moments.pop()
            moments.append((*date, column))
        else:
            moments.append((column,))
    return [*moments, (), ()][:2]


def _is_about_people(table: Table, columns: list[Profile]) -> bool:
    """Whether each row has a number of its own, and the next columns cannot be its contacts."""
    first, second = columns[:2]
    if len(table) < _ENOUGH_ROWS or first.kind is Kind.TEXT or _alike(first, second):
        return False
    if any(overlap(a, b) for a, b in itertools.pairwise(columns[1:4])):
        return False
    # Ids are written as 45.0 only in a column with gaps, so a whole column like that has none.
    return first.unique and (first.kind is Kind.AMOUNT or not overlap(first, second))


def _alike(one: Profile, other: Profile) -> bool:
    def family(column: Profile) -> Kind:
        if column.kind is Kind.FLAG:
            return Kind.WHOLE if column.numeric else Kind.TEXT
        return column.kind

    return family(one) is family(other)


def _people(table: Table, columns: list[Profile]) -> Layout:
    """The two ends stand side by side, are alike, and share people."""
    plain = Layout(columns[0], columns[1])
    if len(columns) == 2:
        return plain
    first, second, third = columns[:3]
    if _is_relation(first, second, third):
        between = Reason("relation between", f"column {second.key} names kinds of tie, as in SIF")
        return Layout(first, third, reason=between)
    after_time = Layout(second, third, (first,))
    interval = None
    if len(columns) > 3 and follows(first, second) and _could_meet(third, columns[3]):
        interval = Layout(third, columns[3], (first,), (second,))
        clocks = (first.dated and second.dated) or min(first.tick, second.tick) >= 5
        named = third.kind is Kind.TEXT and not (
            overlap(first, second) and describes((third, columns[3]), (first, second))
        )
        if (named or clocks) and overlap(third, columns[3]) > (
            0 if named else overlap(first, second) / 2
        ):
            return interval
        if overlap(third, columns[3]) < 0.3:
            interval = None

    before, after = overlap(first, second), overlap(second, third)
    if first.kind is Kind.TEXT:
        _refuse_lists(table, columns)
    if _alike(first, second) and first.kind is not Kind.AMOUNT and interval is None:
        yes_or_no = third.kind is Kind.FLAG and len(second.ids) > 2
        if not _alike(second, third) or yes_or_no or (third.dated and not second.dated):
            return plain
    if (
        _alike(second, third)
        and not _alike(first, second)
        and first.kind is not Kind.TEXT
        and second.kind is not Kind.AMOUNT
    ):
        return after_time
    if first.numeric and second.numeric and third.numeric and interval is None:
        clock = first.tick >= 5 or first.numbers.min() > 10 * max(
            second.numbers.max(), third.numbers.max()
        )
        sensor = before == 0 and first.tick > 0 and first.tick % 20 == 0
        if clock and self_contacts(second, third) < 0.02 and (after > 4 * before or sensor):
            return after_time
        if len(table) >= _ENOUGH_ROWS:
            # Many lists put the lower id first, which no pair of unrelated columns does by chance.
            if (
                first.rising
                and after >= max(0.3, before)
                and follows(second, third)
                and not follows(first, second)
            ):
                return after_time
            if before >= max(0.3, 2 * after) or (_is_log(plain, third) and not first.rising):
                return plain
    elif first.kind is Kind.TEXT and before >= after:
        across = overlap(first, third)
        if third.kind is not Kind.TEXT or before > across or not across:
            return plain
    raise _which(table, columns, interval)


def _is_relation(first: Profile, middle: Profile, last: Profile) -> bool:
    """As in `ann knows bob`."""
    if middle.kind is not Kind.TEXT or not _alike(first, last) or middle.ids.size > 10:
        return False
    if overlap(first, middle) or overlap(middle, last) or len(middle.texts) < 2:
        return False
    return len(middle.ids) == 1 < len(last.ids) and bool(
        overlap(first, last) or last.kind is Kind.TEXT
    )


def _is_log(layout: Layout, time: Profile) -> bool:
    """Whether rows come in the order of a column. If that were a weight, no pair would repeat."""
    ordered = time.rising and len(time.ids) > 2 and len(time.texts) >= _ENOUGH_ROWS
    return ordered and repeats(layout.source, layout.target) > 0.02


def _could_meet(one: Profile, other: Profile) -> bool:
    return _alike(one, other) and one.kind is not Kind.AMOUNT and self_contacts(one, other) < 0.2


def _refuse_lists(table: Table, columns: list[Profile]) -> None:
    people = columns[0].ids.union(columns[1].ids)
    further = [x for x in columns[2:] if x.kind is Kind.TEXT]
    if (
        further
        and further[0] is columns[2]
        and further[0].ids.isin(people).mean() >= 0.5
        and self_contacts(columns[1], columns[2]) < 0.2
    ):
        targets = ",".join(str(column.key) for column in (columns[1], *further))
        raise ask(
            f"It has no header, and more than two columns name people, as in "
            f"{shown_cells(table.row(0))} on {table.place(0)}.",
            [
                Reading(
                    {"source": columns[0].key, "target": targets},
                    "if each row lists a person's contacts",
                )
            ],
        )


def _which(table: Table, columns: list[Profile], interval: Layout | None) -> InputError:
    first, second, third = columns[:3]
    ends = {"source": first.key, "target": second.key}
    readings = []
    if _could_meet(first, second) and not first.dated:
        readings.append(
            Reading(ends, "for `i j weight`" if third.numeric else "if those are the people")
        )
    if first.numeric and _could_meet(second, third):
        readings.append(Reading({"time": first.key}, "for `t i j`"))
    if third.numeric and _could_meet(first, second) and not first.dated:
        readings.append(Reading({"time": third.key}, "for `i j t`"))
    if not first.numeric and _could_meet(second, third):
        readings.append(
            Reading({"source": second.key, "target": third.key}, "if those are the people")
        )
    if interval:
        readings.append(Reading({"time": first.key, "end_time": second.key}, "for `start end i j`"))
    return ask(
        f"It has no header, and {shown_cells(table.row(0))} on {table.place(0)} can be read in "
        "more than one way.",
        readings,
        "" if readings else "Name the two people's columns with --source and --target.",
    )


def _with_later_times(layout: Layout, rest: list[Profile]) -> Layout:
    """`i j t`, `i j start end` or `i j weight t`."""
    if len(rest) > 1 and follows(start := rest[0], end := rest[1]):
        ticking = start.rising and len(start.ids) > 2 and min(start.tick, end.tick) >= 5
        if start.dated or ticking:
            return layout._replace(time=(start,), end_time=(end,))
    for column in rest[:2]:
        if column.dated or _is_log(layout, column):
            return layout._replace(time=(column,))
    return layout
