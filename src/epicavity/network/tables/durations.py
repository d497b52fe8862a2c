"""The times of a table's rows, and how long each lasts."""

import re

import numpy as np

from epicavity.network.rows import Rows
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import each_distinct
from epicavity.network.tables.kinds import Kind, Profile
from epicavity.network.tables.numbering import text_index
from epicavity.network.tables.roles import Parts
from epicavity.network.tables.survey import Survey, written_time
from epicavity.network.tables.time_roles import is_duration
from epicavity.network.tables.times import Moments, read_durations, read_moments
from epicavity.network.time.far_rows import far_rows
from epicavity.network.time.stepping import SHORTEST_IN_SECONDS, Scale
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.lengths import DAY, UNITS, date_text, length_text, unit_text

_ROW_DURATION = 20.0  # seconds, as SocioPatterns' sensors record
_ZONED = r":\d\d(\.\d+)? ?((?![-+]00:?00)[-+]\d\d:?\d\d|(?!UTC|GMT)[A-Z]{2,3}T)$"
_NEVER = 2.5e11  # seconds since 1970: databases write 9999-12-31 for no end


def durations_of(survey: Survey, rows: Rows) -> Floats | None:
    """Set the rows' times, and give the seconds that each lasts."""
    table, roles, durations = survey.table, survey.roles, None
    if survey.duration:
        durations = _given_durations(survey, survey.duration)
    if not roles.time:
        return durations
    start = _moments(survey, roles.time)
    rows.starts, survey.units["time"], last = start.seconds, start.unit, start.seconds
    rows.scale = _scale(start)
    if survey.options.ordered and re.search(_ZONED, "".join(roles.time[-1].cells[:1])):
        survey.notes.append(
            "Times with a zone are taken to UTC, and so are steps; --origin moves where they begin."
        )
    if np.isnan(start.seconds).all():
        if roles.places or roles.end_time:
            raise InputError(
                f"The times in {survey.used['time']!r} cannot be read: {written_time(survey, 0)}."
            )
        # Times such as "morning" can still be told apart.
        rows.starts = text_index(table.columns[roles.time[0].place]).factorize()[0] * 1.0
        survey.units["time"], rows.scale = "text", None
    if roles.end_time:
        last = _moments(survey, roles.end_time).seconds
        if start.dated:
            last = np.where(last > _NEVER, np.nan, last)
        if roles.end_time[-1].kind is Kind.CLOCK and roles.end_time[:-1] == roles.time[:-1]:
            last = np.where(last < start.seconds, last + DAY, last)  # past midnight
        if durations is None:
            durations, rows.ends = last - start.seconds, last
        else:
            rows.spans = start.seconds, last
    elif durations is not None and survey.options.ordered and _is_continuous(start):
        rows.spans = start.seconds, start.seconds + np.where(durations > 0, durations, 0)
    elif survey.options.row_duration and survey.options.ordered and start.stated:
        rows.spans = start.seconds, start.seconds + survey.options.row_duration
    rows.written_time = lambda row: written_time(survey, row % len(table))
    # In a static network, times count only if they say who meets or for how long.
    if rows.scale is not None and (survey.options.ordered or roles.places or roles.end_time):
        ends = last if roles.end_time else None
        rows.far = far_rows(start.seconds, ends, rows.scale, rows.written_time)
    if np.isfinite(start.seconds).any():
        span = np.nanmin(start.seconds), np.nanmax(np.fmax(start.seconds, last))
        rows.facts["time_span"] = [date_text(x) if start.dated else float(x) for x in span]
    return _row_durations(survey, rows, start) if durations is None else durations


def _scale(start: Moments) -> Scale:
    """Dates without a clock time count in days."""
    days = start.tick is None and not (start.seconds % DAY > 0).any()
    return Scale(DAY if days else start.tick, start.dated, start.stated)


def _is_continuous(start: Moments) -> bool:
    """Whether a duration runs on from each time. Beside the number of a day, it is a sum."""
    if start.dated or start.tick is None:
        return True
    return start.tick <= 1 and bool(start.stated or np.ptp(start.seconds) >= SHORTEST_IN_SECONDS)


def _given_durations(survey: Survey, column: Profile) -> Floats:
    table, unit = survey.table, survey.options.seconds("duration_unit")
    bare = column.numeric and unit is None and column.unit is None
    for other in survey.others if bare else ():
        if {"unit", "units"} & set(other.words) and {x.lower() for x in other.cells} & set(UNITS):
            survey.units["duration"], survey.used["duration unit"] = "in each row", other.label
            units = each_distinct(
                table.columns[other.place], lambda x: UNITS.get(x.strip().lower())
            )
            return table.numbers(column.place) * units
    if bare and "stay" in column.words:
        raise ask(
            f"The column {column.label!r} has no unit.",
            [
                Reading({"duration_unit": x}, f"for {name}")
                for x, name in (("d", "days"), ("h", "hours"))
            ],
        )
    durations, survey.units["duration"] = read_durations(table, column, unit)
    own = durations
    # Hours and minutes add up, unless one only restates the other.
    for other in survey.others if column.simple in UNITS and unit is None else ():
        if other is not column and other.simple in UNITS and is_duration(other):
            coarser = max(other, column, key=lambda x: UNITS[x.simple])
            more = read_durations(table, other, None)[0]
            rest = own if coarser is other else more
            if coarser.kind is not Kind.AMOUNT and not (rest >= UNITS[coarser.simple]).any():
                durations = durations + more
                survey.units["duration"] += f" and {unit_text(UNITS[other.simple])}"
    return durations


def _moments(survey: Survey, parts: Parts) -> Moments:
    return read_moments(survey.table, parts, survey.options.seconds("time_unit"), survey.day_first)


def _row_durations(survey: Survey, rows: Rows, start: Moments) -> Floats:
    seconds = survey.options.row_duration or survey.options.seconds("time_unit") or 0
    if survey.options.row_duration is None and seconds <= 1:
        seen = start.seconds[:200_000]
        ticks = np.diff(np.unique(seen[np.isfinite(seen)]))
        days = (
            bool(survey.roles.places)
            and (start.dated or start.unit == "d")
            and not (seen % DAY > 0).any()
        )
        seconds = DAY if days else _ROW_DURATION
        if not (len(ticks) and ticks.min() == seconds) or survey.roles.places:
            what = "in its place" if survey.roles.places else "of contact"
            rows.notes.append(
                f"Each row counts as {length_text(seconds)} {what}; --row-duration changes that."
            )
    rows.facts["row_duration"] = float(seconds)
    return np.broadcast_to(float(seconds), len(survey.table))
