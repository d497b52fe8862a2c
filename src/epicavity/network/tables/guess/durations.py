"""Which columns say how long each row lasted, and in what unit."""

import re

import numpy as np

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.forms import length_column
from epicavity.network.tables.guess.given import told_fields
from epicavity.network.tables.guess.profiles import Kind, Parts, Profile
from epicavity.network.tables.load.times import read_durations
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, Field, Form, Reason, Trait
from epicavity.runtime.lengths import UNITS

_HOW_LONG = {"duration", "durations", "dur", "elapsed", "nights", "los"}
#: Beside a unit, these words make a length of time.
_SPENT = {"contact", "total", "exposure", "spent", "length", "stay", "los", "together", "encounter"}


def durations_among(others: list[Profile], options: Options, *, ended: bool) -> Parts:
    """The one called just that comes first, then one in seconds. Hours and minutes add up."""
    found = [
        x
        for x in others
        if is_duration(x) and (x.temporal or x.simple in spellings.DURATIONS or _has_amounts(x))
    ]
    if ended:  # a length of stay only restates its dates
        found = [x for x in found if not x.says("los nights stay")]
    found.sort(key=lambda x: (x.label != "duration", x.simple not in spellings.DURATIONS))
    if not found or found[0].simple not in UNITS or options.duration_unit is not None:
        return tuple(found[:1])
    return found[0], *(x for x in found[1:] if x.simple in UNITS and _add_up(found[0], x))


def _add_up(*columns: Profile) -> bool:
    """They do not if one only restates the other."""
    finer, coarser = sorted(columns, key=lambda x: UNITS[x.simple])
    rest = read_durations(finer.table, length_column(finer, None))
    return coarser.kind is not Kind.AMOUNT and not (rest >= UNITS[coarser.simple]).any()


def duration_fields(
    parts: Parts, others: list[Profile], options: Options, *, dated_stays: bool
) -> list[Field]:
    first, unit = parts[0], options.seconds("duration_unit")
    if options.duration is not None:
        reason = GIVEN
    elif first.kind is Kind.LENGTH:
        reason = Reason("lengths of time", f"it has cells such as {first.cells[0]!r}")
    else:
        reason = Reason("named as a duration", f"it is called {first.label!r}")
    units = told_fields(others, "duration unit", Trait.UNIT)
    if options.guess and not units and unit is first.unit is None and first.mostly_numbers:
        units = _column_of_units(others)
        # As seconds, no such stay would last ten minutes.
        brief = (
            dated_stays
            and first.simple not in spellings.DURATIONS
            and np.nanmax(first.numbers) < 600
        )
        if not units and (brief or first.says("stay los")):
            choices = ("d", "days"), ("h", "hours")
            raise ask(
                f"The column {first.label!r} has no unit.",
                [Reading({"duration_unit": x}, f"for {name}") for x, name in choices],
            )
    if units:
        return [Field("duration", (first.read_as(Form.NUMBERS),), reason), units[0]]
    return [Field("duration", tuple(length_column(x, unit) for x in parts), reason)]


def _column_of_units(others: list[Profile]) -> list[Field]:
    for other in others:
        if other.says("unit units") and {x.lower() for x in other.cells} & set(UNITS):
            reason = Reason("named as a unit", f"it has cells such as {other.cells[0]!r}")
            return [Field("duration unit", (other.read_as(),), reason, Trait.UNIT)]
    return []


def is_duration(column: Profile) -> bool:
    words = set(column.words)
    if is_stopwatch(column) or words - {"of"} in ({"time", "admission"}, {"time", "onset"}):
        return False
    if column.kind is Kind.LENGTH or column.simple in spellings.DURATIONS or words & _HOW_LONG:
        return True
    rest = words - set(UNITS) - {"of", "in"}
    if {"length"} < rest <= _SPENT:
        return True
    # Minutes is a duration, where minute, start_minutes and contact_day are times.
    plural = any(word in UNITS and len(word) > 2 and word.endswith("s") for word in words)
    short = column.words[-1:] in (["min"], ["sec"], ["s"], ["h"], ["hr"])
    if rest & _SPENT and rest <= _SPENT | {"time"}:
        return (plural or short) and not ("time" in rest and runs_on(column))
    return plural and not rest


def is_stopwatch(column: Profile) -> bool:
    """Seconds that lead each row and only grow are the time since the start."""
    return column.place == 0 and column.simple in UNITS and column.rising and len(column.ids) > 2


def runs_on(column: Profile) -> bool:
    return column.rising and len(column.texts) > 3


def _has_amounts(column: Profile) -> bool:
    """Also in bands such as <5 or 15-60, which are refused if they are needed."""
    return column.numeric or any(re.search(r"\d", cell) for cell in column.cells)
