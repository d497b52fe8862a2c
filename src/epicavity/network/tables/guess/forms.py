"""How a column's times are written. Contacts, stays and line lists all ask here."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.given import told_form
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import FORMS, Column, Columns, Field, Form
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.runtime.lengths import DAY

_CALENDAR = {"year": Form.YEAR, "month": Form.MONTH, "week": Form.WEEK, "day": Form.DAY}
_WHOLE_DATES = (["year", "month", "day"], ["month", "day"], ["year", "week"])


def with_its_calendar(column: Profile, others: Sequence[Profile]) -> tuple[Profile, ...]:
    """A day with its month and year, or a week with its year, as in onset_year and onset_week."""
    unit = _calendar_word(column)
    if not column.mostly_numbers or unit not in ("day", "week"):
        return (column,)

    def sibling(word: str) -> list[Profile]:
        wanted = [word if each.endswith(unit) else each for each in column.words]
        own = [x for x in others if x.words == wanted]
        return (own or [x for x in others if _calendar_word(x) == word and len(x.words) == 1])[:1]

    if unit == "week":
        return (*sibling("year"), column) if np.nanmax(column.numbers) <= 53 else (column,)
    if not sibling("month") or np.nanmedian(column.numbers) > 31:
        return (column,)
    return (*sibling("year"), *sibling("month"), column)


def _calendar_word(column: Profile) -> str:
    words = (re.sub("^(epi|iso|mmwr)", "", word) for word in column.words)
    return next((word for word in words if word in _CALENDAR), "")


def time_columns(
    parts: Sequence[Profile],
    options: Options,
    *,
    clocks: Sequence[Profile] = (),
    dated: Callable[[], bool] = lambda: False,
) -> Columns:
    """The coarsest first. `dated` says whether numbers that could be a spreadsheet's dates are."""
    words = [_calendar_word(x) for x in parts]
    whole = next((each for each in _WHOLE_DATES if words[: len(each)] == each), [])
    columns = []
    for at, part in enumerate(parts):
        unit = options.seconds("time_unit") if part is parts[-1] else None
        column = told_form(part)
        if at < len(whole):
            sundays = whole[at] == "week" and part.says("mmwr*")
            column = column or part.read_as(Form.MMWR_WEEK if sundays else _CALENDAR[whole[at]])
        elif part in clocks or (part is parts[-1] and options.time_format == "clock"):
            column = part.read_as(Form.CLOCK)
        elif at == 0:
            column = _by_format(part, column, options.time_format)
        column = column or _by_values(part, unit, dated())
        if column.form in (Form.NUMBERS, Form.LENGTHS):
            column = column._replace(unit=unit or part.unit)
        elif column.form is Form.UNIX:
            column = column._replace(unit=unit or column.unit)
        columns.append(column)
    return tuple(columns)


def _by_format(column: Profile, told: Column | None, time_format: str | None) -> Column | None:
    """`time_format` comes before `read_as` where the two disagree."""
    if time_format in (None, "clock"):
        return told
    form = {"numbers": Form.NUMBERS, "unix": Form.UNIX}.get(time_format or "", Form.DATES)
    if told and (told.form is form or time_format not in FORMS):
        return told
    if form is Form.UNIX:
        return column.read_as(form, column.epoch_unit or 1.0)
    return _as_dates(column) if form is Form.DATES else column.read_as(form)


def _by_values(column: Profile, unit: float | None, dated: bool) -> Column:
    if column.kind is Kind.DATE:
        return _as_dates(column)
    if column.temporal:
        return column.read_as(Form.CLOCK if column.kind is Kind.CLOCK else Form.LENGTHS)
    if column.named_days:
        return column.read_as(Form.NAMED_DAYS)
    if unit is None and (column.packed_dates or _is_excel_date(column, dated)):
        return column.read_as(Form.DATES)
    if _calendar_word(column) == "week" and _all_match(column, r"(19|20)\d\d-?[0-5]\d"):
        return column.read_as(Form.DATES, 7 * DAY)
    if column.epoch_unit and unit in (None, column.epoch_unit):
        return column.read_as(Form.UNIX, column.epoch_unit)
    if not column.mostly_numbers:
        cells = set(column.cells[:50])
        if any(dates.could_be_day(x) or dates.PLACEHOLDER.fullmatch(x) for x in cells - {"0"}):
            return column.read_as(Form.DATES)
        if any(re.fullmatch(r"(?i)d(ay)?[ _]?\d+", cell) for cell in cells):
            return column.read_as(Form.NAMED_DAYS)
    elif unit is None and (doubt := _doubt_about_numbers(column)):
        as_numbers = Reading({"read_as": f"{column.key}=numbers"}, "if they are plain numbers")
        raise ask(doubt, [as_numbers])
    return column.read_as(Form.NUMBERS)


def _doubt_about_numbers(column: Profile) -> str | None:
    if column.says("date* onset") and _all_match(column, r"\d\d[01]\d[0-3]\d|\d{3,4}(19|20)\d\d"):
        return (
            f"{column.label!r} has numbers such as {column.cells[0]}, which look like dates. If "
            "they are, write them as 2024-03-01 or 20240301."
        )
    if _calendar_word(column) == "week":
        weeks = np.unique(column.numbers[column.numbers > 0])
        if len(weeks) > 1 and 50 <= weeks[-1] <= 53 and np.diff(weeks).max() > 26:
            return (
                f"The weeks in {column.label!r} seem to run over New Year. If they do, add a "
                "column called year."
            )
    return None


def _all_match(column: Profile, pattern: str) -> bool:
    return bool(column.cells) and all(re.fullmatch(pattern, cell) for cell in column.cells)


def _as_dates(column: Profile) -> Column:
    weeks = all(re.fullmatch(r"(?i)\d{4}[- ]?w\d\d?", cell) for cell in column.cells or [""])
    return column.read_as(Form.DATES, 7 * DAY if weeks else None)


def with_empty_ones_alike(fields: list[Field], columns: list[Profile]) -> list[Field]:
    """A column of times that is still empty will hold dates, if the others do."""

    def filled(field: Field) -> Field:
        if [x.form for x in field.columns] != [Form.NUMBERS]:
            return field
        column = columns[field.places[0]]
        if column.told or column.cells:
            return field
        return field._replace(columns=(column.read_as(Form.DATES),))

    dated = any(x.form in (Form.DATES, Form.HEADING) for each in fields for x in each.columns)
    return [*map(filled, fields)] if dated else fields


def length_column(column: Profile, unit: float | None) -> Column:
    if column.place in column.table.lengths:
        return column.read_as(Form.LENGTHS)
    unit = unit or column.unit or (60 if column.words[-1:] == ["m"] else None)
    told = told_form(column)
    worded = told.form in (Form.LENGTHS, Form.CLOCK) if told else column.temporal
    return column.read_as(Form.LENGTHS if worded else Form.NUMBERS, unit)


def _is_excel_date(column: Profile, dated: bool) -> bool:
    """Days since 1900. Seconds into a day look alike, but they are whole and not called dates."""
    known = column.numbers[np.isfinite(column.numbers)]
    named = dated or bool(re.search("date|admi|disch", column.simple))
    if named:  # a mistyped year or a placeholder must not turn the others into seconds
        known = known[known > 1]
        known = known[~far_from_the_rest(known, ordinary_gap=365)]
    if not known.size or (column.unit and not (dated and column.unit == DAY)):
        return False
    if not 25_000 < known.min() <= known.max() < 60_000:
        return False
    return named or (column.kind is Kind.AMOUNT and bool(np.ptp(known) < 4000))
