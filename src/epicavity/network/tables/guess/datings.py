"""How a table's dates are written: the order of their parts, their year, epoch and zone."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, advised, ask
from epicavity.network.tables.dates import Dating
from epicavity.network.tables.load.times import read_moments
from epicavity.network.tables.numbering import Cells
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Column, Form
from epicavity.network.tables.table import Table
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, date_text

_CELLS_SEEN = 2000
_TYPED = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d")
#: East of Greenwich, a midnight is on the day before in UTC.
_EUROPE = "Europe/London", "Europe/Berlin", "Europe/Athens"
_FURTHER_EAST = (
    *("Africa/Lagos", "Africa/Johannesburg", "Africa/Nairobi", "Asia/Dubai", "Asia/Karachi"),
    *("Asia/Kolkata", "Asia/Dhaka", "Asia/Bangkok", "Asia/Shanghai", "Asia/Tokyo"),
    *("Australia/Sydney", "Australia/Brisbane", "Pacific/Auckland"),
)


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
    tops = [each[:_CELLS_SEEN] for each in cells]
    texts = list(dict.fromkeys(x for each in tops for x in each.to_pylist()))
    told, warnings = options.time_format, list[str]()
    dating = Dating(
        year_first=told == "year-first",
        swapped=told == "swapped",
        utc=told == "utc",
        epoch=1904 if told == "excel-1904" else table.facts.get("epoch", 1900),
        zone=options.time_zone,
    )
    if options.guess and dating.zone is None:
        dating = dating._replace(zone=_common_zone(cells, table.notes))
    if options.guess and told is options.day_first is None and _is_year_first(texts):
        dating = dating._replace(year_first=True)
        table.notes.append(
            f"Took the year to come first in dates such as {texts[0]!r}, since they then lie "
            "close together; if not, give --day-first or --no-day-first."
        )
    orders = [True] if dating.year_first else dates.day_orders(cells, options.day_first)
    months = [_months_without_year(table, columns, texts, way) for way in orders]
    ways = [
        _with_year(dating._replace(day_first=way), its_months, options)
        for way, its_months in zip(orders, months, strict=True)
    ]
    if options.guess and told is None and len(ways) == 1 and not dating.year_first:
        ways = [_as_a_spreadsheet_left_them(texts, ways[0], warnings)]
    if months[0] and options.year is None:
        warnings.append(
            f"Its months and days have no year, so they are taken to begin in {dating.year}, "
            "which has no 29 February. Give the year of the first with --year."
        )
    if options.time_zone is None:
        warnings += _midnights_elsewhere(table, columns, ways[0])
    if dating.swapped:
        _refuse_unswapped(texts, ways[0])
    open_date = "" if dating.year_first else dates.open_date(cells if len(ways) > 1 else tops)
    settings: dict[str, object] = {
        "time_format": _format_of(ways[0], table),
        "time_zone": dating.zone,
    }
    if open_date and len(ways) == 1:
        settings["day_first"] = orders[0]
    return Datings(ways, open_date, settings, warnings)


def _format_of(dating: Dating, table: Table) -> str | None:
    if dating.year_first:
        return "year-first"
    if dating.swapped:
        return "swapped"
    return "excel-1904" if dating.epoch != table.facts.get("epoch", 1900) else None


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


def _midnights_elsewhere(table: Table, columns: Sequence[Column], dating: Dating) -> list[str]:
    """A program that stores local dates in UTC moves many to the day before."""
    top = table.top(200)
    for column in (x for x in columns if x.form in (Form.DATES, Form.UNIX)):
        first = next(iter(top.sample(column.place)), "")
        if column.form is Form.DATES and ":" not in first:
            continue
        moments = read_moments(top, (column,), dating)
        seconds = moments.seconds[np.abs(moments.seconds - 2e9) < 1.9e9]
        clocks = np.unique(seconds % DAY)
        if np.any(moments.ahead) or len(clocks) > 2 or not clocks.any() or (clocks % 1800).any():
            continue
        bare = column.form is Form.DATES and not np.ndim(moments.ahead)
        for zone in _EUROPE if bare else (*_EUROPE, *_FURTHER_EAST):
            if not (dates.on_the_clock(seconds, np.zeros(len(seconds)), zone)[0] % DAY).any():
                cause = (
                    f"The times in {column.label!r}, such as {first!r}, are read as written, but "
                    f"all are midnights in {zone}, where the date is a day later."
                )
                flags = {"time_format": "utc", "time_zone": zone} if bare else {"time_zone": zone}
                return [advised(cause, [Reading(flags, "if they are local dates")])]
    return []


def _refuse_unswapped(texts: list[str], dating: Dating) -> None:
    """A spreadsheet that swaps day and month leaves every date past the 12th as text."""
    stored = [x for x in texts if dates.is_stored(x) and not dates.PLACEHOLDER.fullmatch(x)]
    seconds = _read(stored, dating._replace(swapped=False))
    late = [x for x in seconds[np.abs(seconds) < 9e9] if pd.Timestamp(x, unit="s").day > 12]
    if late:
        raise ask(
            f"Dates are to be swapped back, but {date_text(late[0])} cannot have been swapped.",
            [Reading({"time_format": "dates"}, "if the file has been mended")],
        )


def _months_without_year(
    table: Table, columns: Sequence[Column], texts: list[str], day_first: bool
) -> list[int]:
    months = {found[0] for x in texts if (found := dates.month_and_day(x, day_first))}
    if not any(x.form is Form.YEAR for x in columns):
        for column in (x for x in columns if x.form is Form.MONTH):
            cells = table.texts(column.place).unique()
            months |= {dates.month_number(cell.removesuffix(".0")) for cell in cells}
    return sorted(months & set(range(1, 13)))


def _with_year(dating: Dating, months: list[int], options: Options) -> Dating:
    """Months without a year begin after the longest run of months that the table lacks."""
    if not months:
        if options.year is not None:
            raise InputError("--year applies only to months and days without a year.")
        return dating
    first = months[int(np.argmax(np.diff(months, prepend=months[-1] - 12)))]
    return dating._replace(year=options.year or dating.year, first_month=first)
