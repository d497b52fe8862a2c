"""The rows that are contacts: those that pass `where`, and do not say that a pair never met."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.tables import conditions
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.kinds import NO, Kind, Profile, repeats
from epicavity.network.tables.options import listed
from epicavity.network.tables.people import cases_side
from epicavity.network.tables.survey import Survey
from epicavity.network.tables.table import is_number
from epicavity.network.tables.time_roles import is_duration
from epicavity.runtime.arrays import Flags
from epicavity.runtime.errors import InputError
from epicavity.runtime.text import plural


def filter_rows(survey: Survey) -> None:
    table, keep = survey.table, np.ones(len(survey.table), bool)
    labels, tested = [column.label for column in survey.columns], []
    for name, test, value in conditions.parsed(listed(survey.options.where)):
        alias = survey.duration if name == "duration" and name not in labels else None
        column = (
            alias
            or survey.columns[labels.index(name) if name in labels else table.find("--where", name)]
        )
        if alias and is_number(value):
            value += "s"
        keep &= conditions.passing(table, column, test, value, survey.day_first)
        tested.append(column)
    if tested:
        survey.used["filter"] = ",".join(dict.fromkeys(column.label for column in tested))
        survey.notes.append(
            f"Kept the {keep.sum():,} of {plural(len(keep), 'row')} that pass --where."
        )
    # A line list's other columns describe its cases.
    for column in survey.others if survey.roles.places or cases_side(survey) is None else ():
        if (
            column not in tested
            and (unmet := _unmet(survey, column)) is not None
            and (count := (unmet & keep).sum())
        ):
            survey.notes.append(
                f"Dropped {plural(count, 'row')} in which {column.label!r} says that "
                f"{'the person was not there' if survey.roles.places else 'the pair did not meet'}."
            )
            keep &= ~unmet
    if not keep.any():
        raise InputError("No row is left. " + survey.notes[-1])
    survey.table = table if keep.all() else table.without(~keep)


def _unmet(survey: Survey, column: Profile) -> Flags | None:
    """The rows in which a column says that there was no contact."""
    if column.label == survey.options.weight:
        return None
    if column.kind is Kind.TEXT and {cell.lower() for cell in column.cells} & spellings.NOT_MET:
        return _among(survey, column, spellings.NOT_MET)
    ties = spellings.PRESENCE if survey.roles.places else spellings.TIES
    words = set(column.words if column.name else [column.label]) - spellings.FILLERS
    whole_duration = column is survey.duration and sum(map(is_duration, survey.others)) == 1
    hinted = words & ties or (whole_duration and not survey.roles.places)
    if not hinted or not (column.numeric or column.kind is Kind.FLAG):
        return None
    unmet = (
        survey.table.numbers(column.place) == 0 if column.numeric else _among(survey, column, NO)
    )
    if not unmet.any() or (column.name and words <= ties):
        return unmet
    if not column.name:
        _ask_about_zeros(survey, column, unmet)
    # No physical_contact is still a contact, and so may be one whose minutes round to 0.
    no = "0" if column.numeric else "no"
    survey.notes.append(
        f"Column {column.key!r} is {no} in {plural(unmet.sum(), 'row')}, "
        "which still count as contacts; --where can leave them out."
    )
    return None


def _among(survey: Survey, column: Profile, values: set[str]) -> Flags:
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(survey.table.columns[column.place]))
    return np.asarray(pc.is_in(cells, pa.array(sorted(values))))


def _ask_about_zeros(survey: Survey, column: Profile, zero: Flags) -> None:
    """Without a header, 0 may also be the first day, or a distance."""
    source, target = survey.roles.source[0], survey.roles.targets[0][0]
    once, flag = not survey.roles.time and not repeats(source, target), column.kind is Kind.FLAG
    chosen = survey.options.source is not None or survey.options.time is not None
    if not flag and (chosen or not once or zero.sum() == 1 or zero.mean() < 0.05):
        return
    readings = [Reading({"where": "weight>0"}, "if 0 means that the pair did not meet")]
    if not survey.roles.time and not (flag and once):
        readings.append(Reading({"time": column.key}, "if the column is a time"))
    if not flag:
        readings.append(Reading({"source": source.key, "target": target.key}, "to keep every row"))
    raise ask(f"Column {column.key} is 0 in {plural(zero.sum(), 'row')}.", readings)
