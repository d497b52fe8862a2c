"""How a column's times are written. Contacts, stays and line lists all ask here."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, advised
from epicavity.network.tables.dates import Dating
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.numbering import Cells
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Column, Columns, Form
from epicavity.network.tables.table import MISSING, Table
from epicavity.network.time.outliers import far_from_the_rest
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text

_CALENDAR = {"year": Form.YEAR, "month": Form.MONTH, "week": Form.WEEK, "day": Form.DAY}
_WHOLE_DATES = (["year", "month", "day"], ["month", "day"], ["year", "week"])
_CELLS_SEEN = 2000
_TYPED = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")
_HOUR_IN_UTC = re.compile(r"[ T](\d\d):[03]0:00(\.0+)? ?(Z|UTC|\+00(:?00)?)$")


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
    words = (re.sub("^(epi|iso)", "", word) for word in column.words)
    return next((word for word in words if word in _CALENDAR), "")


def time_columns(
    parts: Sequence[Profile],
    options: Options,
    *,
    clocks: Sequence[Profile] = (),
    dated: bool = False,
) -> Columns:
    """The coarsest first. `dated` says that numbers which could be a spreadsheet's dates are."""
    words = [_calendar_word(x) for x in parts]
    whole = next((each for each in _WHOLE_DATES if words[: len(each)] == each), [])
    columns = [part.read_as(_CALENDAR[word]) for part, word in zip(parts, whole, strict=False)]
    for part in parts[len(whole) :]:
        last = part is parts[-1]
        if part in clocks or (last and options.time_format == "clock"):
            columns.append(part.read_as(Form.CLOCK))
        else:
            told = options.time_format if part is parts[0] else None
            columns.append(
                _time_column(part, options.seconds("time_unit") if last else None, told, dated)
            )
    return tuple(columns)


def _time_column(column: Profile, unit: float | None, told: str | None, dated: bool) -> Column:
    if column.kind is Kind.DATE or told not in (None, "unix", "numbers", "clock"):
        weeks = all(re.fullmatch(r"(?i)\d{4}[- ]?w\d\d?", cell) for cell in column.cells or [""])
        return column.read_as(Form.DATES, 7 * DAY if weeks else None)
    if column.kind is Kind.CLOCK:
        return column.read_as(Form.CLOCK)
    if column.kind is Kind.LENGTH:
        return length_column(column, None)
    if told == "unix":
        return column.read_as(Form.UNIX, unit or column.epoch_unit or 1.0)
    if told != "numbers":
        if column.named_days:
            return column.read_as(Form.NAMED_DAYS)
        if unit is None and (column.packed_dates or _is_excel_date(column, dated)):
            return column.read_as(Form.DATES)
        if column.epoch_unit and unit in (None, column.epoch_unit):
            return column.read_as(Form.UNIX, column.epoch_unit)
    if not column.mostly_numbers and any(map(dates.is_moment, set(column.cells[:50]))):
        return column.read_as(Form.DATES)
    return column.read_as(Form.NUMBERS, unit or column.unit)


def length_column(column: Profile, unit: float | None) -> Column:
    if column.place in column.table.lengths:
        return column.read_as(Form.LENGTHS)
    unit = unit or column.unit or (60 if column.words[-1:] == ["m"] else None)
    return column.read_as(Form.LENGTHS if column.temporal else Form.NUMBERS, unit)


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


class Datings(NamedTuple):
    """Two candidates if nothing settles whether the day or the month comes first."""

    candidates: list[Dating]
    open_date: str  # a cell that could be either way round
    settings: dict[str, object]
    warnings: list[str]


def datings_of(table: Table, columns: Sequence[Column], options: Options) -> Datings:
    """One way of writing dates holds for the whole table."""
    cells = [
        table.columns[x.place]
        for x in columns
        if x.form is Form.DATES and not table.is_stamped(x.place)
    ]
    cells += [pa.chunked_array([[x.label]]) for x in columns if x.form is Form.HEADING]
    told, warnings = options.time_format, list[str]()
    dating = Dating(
        day_first=options.day_first is not False,
        year_first=told == "year-first",
        swapped=told == "swapped",
        epoch=1904 if told == "excel-1904" else table.facts.get("epoch", 1900),
        zone=options.time_zone or _common_zone(cells, table.notes),
    )
    texts = list(dict.fromkeys(x for each in cells for x in each[:_CELLS_SEEN].to_pylist()))
    dating = _with_year(_months_without_year(table, columns, texts), dating, options, warnings)
    orders = dates.day_orders(cells, options.day_first)
    if told is None and options.day_first is None and _is_year_first(texts):
        dating = dating._replace(year_first=True)
        table.notes.append(
            f"Took the year to come first in dates such as {texts[0]!r}, since they then lie "
            "close together; if not, give --day-first or --no-day-first."
        )
    if dating.year_first:
        orders = [True]
    elif told is None and len(orders) == 1:
        dating = _as_a_spreadsheet_left_them(texts, dating._replace(day_first=orders[0]), warnings)
    if options.time_zone is None:
        warnings += _midnights_elsewhere(texts)

    open_date = "" if dating.year_first else dates.open_date([x[:_CELLS_SEEN] for x in cells])
    formats = {
        "year-first": dating.year_first,
        "swapped": dating.swapped,
        "excel-1904": dating.epoch == 1904 and "epoch" not in table.facts,
        "unix": any(x.form is Form.UNIX for x in columns),
        "dates": bool(texts) and all(x.isdecimal() for x in texts if x),
    }
    settings: dict[str, object] = {
        "day_first": orders[0] if open_date and len(orders) == 1 else None,
        "time_format": next((name for name, holds in formats.items() if holds), None),
        "time_zone": dating.zone,
    }
    if len(orders) > 1:
        open_date = dates.open_date(cells)
    return Datings([dating._replace(day_first=x) for x in orders], open_date, settings, warnings)


def _read(texts: Sequence[str], dating: Dating) -> Floats:
    return np.array([dates.cell_seconds(text, dating) for text in texts])


def _span(seconds: Floats) -> float:
    known = seconds[np.isfinite(seconds)]
    return float(np.ptp(known)) if known.size else np.inf


def _is_year_first(texts: list[str]) -> bool:
    """Read with the year last, 24-03-01 and 24-03-02 would be a year apart."""
    short = list({found[0] for found in map(dates.SHORT_DATE.match, texts) if found})
    if not short:
        return False
    first = _read(short, Dating(year_first=True))
    last = [_read(short, Dating(day_first=way)) for way in (True, False)]
    faults, fewest = np.isnan(first).sum(), min(np.isnan(x).sum() for x in last)
    if faults != fewest:
        return bool(faults < fewest and fewest > len(short) / 2)
    return min(map(_span, last)) > max(3 * _span(first), 300 * DAY)


def _as_a_spreadsheet_left_them(texts: list[str], dating: Dating, warnings: list[str]) -> Dating:
    """Where some dates were stored and the rest left as text, the two kinds must fit together."""
    typed = [x for x in texts if _TYPED.match(x) and not dates.PLACEHOLDER.fullmatch(x)]
    stored = [
        x for x in texts if typed and dates.is_stored(x) and not dates.PLACEHOLDER.fullmatch(x)
    ]
    if not stored or np.isnan(known := _read(typed, dating)).all():
        return dating

    def span(way: Dating) -> float:
        return _span(np.append(known, _read(stored, way)))

    if span(later := dating._replace(epoch=1904)) < span(dating) / 4:
        warnings.append(
            f"Took numbers such as {stored[0]} for days since 1904, since they then fit the dates "
            "in text. Give --time-format dates if they count from 1900."
        )
        return later
    # Set for the other order, a spreadsheet stores just the dates up to the 12th, wrongly.
    stored_days, typed_days = (
        pd.to_datetime(x[np.abs(x) < 9e9], unit="s").day for x in (_read(stored, dating), known)
    )
    swapped = dating._replace(swapped=True)
    if (stored_days <= 12).all() and (typed_days > 12).all() and span(swapped) < span(dating):
        example = next(x for x in stored if _read([x], swapped) != _read([x], dating))
        was, now = (date_text(_read([example], way)[0]) for way in (dating, swapped))
        if span(swapped) > span(dating) / 2:  # too little to go on
            cause = f"{was} is read as stored, but a spreadsheet may have swapped day and month."
            warnings.append(
                advised(cause, [Reading({"time_format": "swapped"}, f"if it is {now}")])
            )
            return dating
        cause = (
            "A spreadsheet seems to have swapped the day and the month of the dates up to the "
            f"12th, so {was} is read as {now}, which fits the dates that it left as text."
        )
        warnings.append(
            advised(cause, [Reading({"time_format": "dates"}, "to read them as stored")])
        )
        return swapped
    return dating


def _common_zone(cells: list[Cells], notes: list[str]) -> str | None:
    """The clocks of one place change by an hour, twice a year. Other zones need a common clock."""
    zoned = [x for x in cells if dates.zones_of(x[:200]) is not None]
    if not zoned:
        return None
    top = pa.chunked_array(
        [y.cast(pa.string()) for x in zoned for y in x[: 20 * _CELLS_SEEN].chunks]
    )
    moments, zones = dates.read_dates(top, Dating())
    assert zones is not None
    known = np.isfinite(moments + zones)
    moments, zones = moments[known], zones[known]
    if not ((moments + zones) % DAY).any():
        return None
    order = np.argsort(moments, kind="stable")
    turns = np.flatnonzero(np.diff(zones[order]))
    before, after = moments[order][turns], moments[order][turns + 1]
    if (
        np.ptp(zones) <= 3600
        and (after > before).all()
        and (after[1:] - before[:-1] > 20 * DAY).all()
    ):
        return None
    notes.append(
        "Its times are in several zones, so all are taken to UTC; --time-zone names another."
    )
    return "UTC"


def _midnights_elsewhere(texts: list[str]) -> list[str]:
    """A program that stores local dates in UTC moves those east of Greenwich to the day before."""
    if not (filled := [x for x in texts if x not in MISSING]) or not all(
        map(_HOUR_IN_UTC.search, filled)
    ):
        return []
    hours = {int(found[1]) for found in map(_HOUR_IN_UTC.search, filled) if found}
    if min(hours) < 11 or max(hours) - min(hours) > 1:
        return []
    cause = f"All its times are near {min(hours)}:00 UTC, as in {filled[0]!r}, and are read so."
    zone = f"Etc/GMT-{24 - min(hours)}"
    return [
        advised(
            cause, [Reading({"time_zone": zone}, "if they are local midnights, of the day after")]
        )
    ]


def _months_without_year(table: Table, columns: Sequence[Column], texts: list[str]) -> list[int]:
    months = {found[0] for found in map(dates.month_and_day, texts) if found}
    if not any(x.form is Form.YEAR for x in columns):
        for column in (x for x in columns if x.form is Form.MONTH):
            cells = table.texts(column.place).unique()
            months |= {dates.month_number(cell.removesuffix(".0")) for cell in cells}
    return sorted(months & set(range(1, 13)))


def _with_year(months: list[int], dating: Dating, options: Options, warnings: list[str]) -> Dating:
    """Months without a year begin after the longest run of months that the table lacks."""
    if not months:
        if options.year is not None:
            raise InputError("--year applies only to months and days without a year.")
        return dating
    first = months[int(np.argmax(np.diff(months, prepend=months[-1] - 12)))]
    if options.year is None:
        warnings.append(
            f"Its months and days have no year, so they are taken to begin in {dating.year}, "
            "which has no 29 February. Give the year of the first with --year."
        )
    return dating._replace(year=options.year or dating.year, first_month=first)
