"""The times of a table's rows, and how long each lasts."""

import numpy as np
import pandas as pd

from epicavity.network.rows import Rows
from epicavity.network.tables.dates import PLACEHOLDER, STILL_GOING, each_distinct
from epicavity.network.tables.load.state import Loading
from epicavity.network.tables.load.times import Moments, read_durations, read_moments, unit_of
from epicavity.network.tables.numbering import text_index
from epicavity.network.tables.schema import NEXT, Field, Form
from epicavity.network.tables.table import MISSING
from epicavity.network.time.far_rows import far_rows
from epicavity.network.time.stepping import SHORTEST_IN_SECONDS, Scale
from epicavity.runtime.arrays import Flags, Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, UNITS, date_text, length_text
from epicavity.runtime.text import plural

_ROW_DURATION = 20.0  # seconds, as SocioPatterns' sensors record
#: Seconds since 1970. Databases write 1900-01-01, 2099-12-31 or 9999-12-31 for no end.
_REAL_DATES = -2.2e9, 4.1e9


def durations_of(loading: Loading, rows: Rows) -> Floats | None:
    """Set the rows' times, and give the seconds that each lasts."""
    table, schema = loading.table, loading.schema
    time, end, stays = schema.one("time"), schema.one("end time"), bool(schema.having("place"))
    durations = _given_durations(loading)
    if time is None:
        return durations
    start = _moments(loading, time)
    rows.starts, loading.units["time"], last = start.seconds, start.unit, start.seconds
    rows.scale = _scale(start)
    if np.isnan(start.seconds).all():
        if stays or end:
            raise InputError(
                f"The times in {time.label!r} cannot be read: {loading.written_time(0)}."
            )
        # Times such as "morning" can still be told apart.
        rows.starts = text_index(table.columns[time.places[0]]).factorize()[0] * 1.0
        loading.units["time"], rows.scale = "text", None
    intervals = bool(end or schema.one(NEXT))
    if intervals:
        last, elapsed = _ends(loading, rows, start, time, end)
        if durations is None:
            durations, rows.ends = elapsed, last
        else:
            rows.spans = start.seconds, last
    elif durations is not None and schema.ordered and _is_continuous(start):
        rows.spans = start.seconds, start.seconds + np.where(durations > 0, durations, 0)
    elif schema.row_duration and schema.ordered and start.stated:
        rows.spans = start.seconds, start.seconds + schema.row_duration
    rows.written_time = loading.written_time
    # In a static network, times count only if they say who meets or for how long.
    if rows.scale is not None and (schema.ordered or stays or end):
        rows.far = far_rows(start.seconds, last if end else None, rows.scale, rows.written_time)
    if np.isfinite(start.seconds).any():
        span = np.nanmin(start.seconds), np.nanmax(np.fmax(start.seconds, last))
        rows.facts["time_span"] = [date_text(x) if start.dated else float(x) for x in span]
    return _row_durations(loading, rows, start) if durations is None else durations


def _has_clock(seconds: Floats) -> bool:
    return bool((seconds % DAY > 0).any())


def _moments(loading: Loading, field: Field) -> Moments:
    """Steps follow the local clock. Without steps, only the time that passes counts."""
    moments = read_moments(loading.table, field.columns, loading.schema.dating)
    if np.any(moments.ahead) and not loading.schema.ordered and _has_clock(moments.seconds):
        return moments._replace(seconds=moments.seconds - moments.ahead, ahead=0.0)
    return moments


def _scale(start: Moments) -> Scale:
    """Dates without a clock time count in days."""
    days = start.tick is None and not _has_clock(start.seconds)
    return Scale(DAY if days else start.tick, start.dated, start.stated)


def _ends(
    loading: Loading, rows: Rows, start: Moments, time: Field, end: Field | None
) -> tuple[Floats, Floats]:
    """When each row ends on the local clock, and the seconds that pass until then."""
    schema, first, change = loading.schema, start.seconds, np.zeros(1)
    stays = bool(schema.having("place"))
    if end is None:
        order = np.argsort(first, kind="stable")
        last = np.empty(len(first))
        last[order] = pd.Series(first[order]).groupby(rows.sources[order]).shift(-1)
        still = np.isnan(last) & np.isfinite(first)
        loading.notes.append("Each stay lasts until the same person's next row.")
    else:
        finish = _moments(loading, end)
        still = _has_no_end(loading, end, finish.seconds, start)
        last = np.where(still, np.nan, finish.seconds)
        if end.columns[-1].form is Form.CLOCK and end.columns[:-1] == time.columns[:-1]:
            last = np.where(last < first, last + DAY, last)  # past midnight
        if np.any(start.ahead) or np.any(finish.ahead):
            change = np.where(still, 0.0, np.subtract(finish.ahead, start.ahead))
    whole_days = (start.dated or (start.tick or 0) >= DAY) and not _has_clock(
        np.append(first, last)
    )
    day = max(start.tick or DAY, DAY)
    brief = (
        last == first if whole_days else start.dated & (last < first) & (last == first // DAY * DAY)
    )
    if stays and end and brief.any():
        last = np.where(brief, last + day, last)
        loading.notes.append(
            f"Took {plural(brief.sum(), 'stay')} within one date to last that day."
        )
    # A weight is never made up, so a contact without an end cannot give one.
    if still.any() and (stays or (schema.ordered and schema.weight != "duration")):
        latest = np.nanmax(np.fmax(first, last))
        if (first[still] == latest).any():  # whoever has just come is there too
            latest += day if whole_days else start.tick or _ROW_DURATION
        last, rows.open = np.where(still, latest, last), still
        if end is not None:
            what = plural(still.sum(), "stay" if stays else "contact")
            loading.notes.append(f"Took {what} without an end to last until the latest time.")
    if whole_days or not change.any():
        return last, last - first
    elapsed = last - first - change
    return np.where(elapsed >= 0, np.maximum(last, first), last), elapsed


def _has_no_end(loading: Loading, end: Field, seconds: Floats, start: Moments) -> Flags:
    """Blank, a word such as "ongoing", or a placeholder. Any other cell is refused later."""
    still = np.isnan(seconds)
    if start.dated:
        still |= (seconds < _REAL_DATES[0]) | (seconds > _REAL_DATES[1]) | (seconds == 0)
        still &= ~(seconds >= start.seconds) | (seconds > _REAL_DATES[1])
    if still.any():
        cells = loading.table.take(np.flatnonzero(still)).columns[end.places[-1]]

        def says_so(text: str) -> bool:
            text = text.strip()
            placeholder = PLACEHOLDER.fullmatch(text) or text.startswith("1970-01-01")
            return bool(text in MISSING or STILL_GOING.fullmatch(text) or placeholder)

        still[still] = each_distinct(cells, says_so) > 0
    return still


def _is_continuous(start: Moments) -> bool:
    """Whether a duration runs on from each time. Beside the number of a day, it is a sum."""
    if start.dated or start.tick is None:
        return True
    return start.tick <= 1 and bool(start.stated or np.ptp(start.seconds) >= SHORTEST_IN_SECONDS)


def _given_durations(loading: Loading) -> Floats | None:
    table, field = loading.table, loading.schema.one("duration")
    if field is None:
        return None
    if unit := loading.schema.one("duration unit"):
        loading.units["duration"] = "in each row"
        units = each_distinct(table.columns[unit.places[0]], lambda x: UNITS.get(x.strip().lower()))
        return table.numbers(field.places[0]) * units
    loading.units["duration"] = " and ".join(map(unit_of, field.columns))
    return np.sum([read_durations(table, column) for column in field.columns], axis=0)


def _row_durations(loading: Loading, rows: Rows, start: Moments) -> Floats:
    schema = loading.schema
    seconds, stays = schema.row_duration or schema.time_unit or 0, bool(schema.having("place"))
    if schema.row_duration is None and seconds <= 1:
        seen = start.seconds[:200_000]
        ticks = np.diff(np.unique(seen[np.isfinite(seen)]))
        days = stays and (start.dated or start.unit in ("d", "days")) and not _has_clock(seen)
        seconds = max(start.tick or DAY, DAY) if days else _ROW_DURATION
        if not (len(ticks) and ticks.min() == seconds) or stays:
            what = "in its place" if stays else "of contact"
            rows.notes.append(
                f"Each row counts as {length_text(seconds)} {what}; --row-duration changes that."
            )
    rows.facts["row_duration"] = float(seconds)
    return np.broadcast_to(float(seconds), len(loading.table))
