"""The rows that are contacts: those that pass `where`, and do not say that a pair never met."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicavity.network import spellings
from epicavity.network.tables import conditions
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.kinds import NO, Kind, Profile, repeats
from epicavity.network.tables.options import listed
from epicavity.network.tables.survey import Survey
from epicavity.network.tables.table import is_number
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
    for column in survey.others if survey.roles.targets else ():
        if (
            column not in tested
            and (unmet := _unmet(survey, column)) is not None
            and (count := (unmet & keep).sum())
        ):
            survey.notes.append(
                f"Dropped {plural(count, 'row')} in which {column.label!r} says that the pair "
                "did not meet."
            )
            keep &= ~unmet
    if not keep.any():
        raise InputError("No row is left. " + survey.notes[-1])
    survey.table = table if keep.all() else table.without(~keep)


def _unmet(survey: Survey, column: Profile) -> np.ndarray | None:
    ties = column.simple in spellings.TIES or column.label == "weight"
    if (
        not ties
        or column.label == survey.options.weight
        or not (column.numeric or column.kind is Kind.FLAG)
    ):
        return None
    if column.numeric:
        unmet = survey.table.numbers(column.place) == 0
    else:
        cells = pc.utf8_lower(pc.utf8_trim_whitespace(survey.table.columns[column.place]))
        unmet = pc.is_in(cells, pa.array(sorted(NO))).to_numpy()
    if column.name or not unmet.any():
        return unmet
    # Without a header, 0 may also be the first day, or a distance.
    once = not survey.roles.time and not repeats(survey.roles.source[0], survey.roles.targets[0][0])
    chosen = survey.options.source is not None or survey.options.time is not None
    if column.kind is not Kind.FLAG and (chosen or not once):
        survey.notes.append(
            f"Column {column.key} is 0 in {plural(unmet.sum(), 'row')}, which still count "
            "as contacts; --where can leave them out."
        )
        return None
    readings = [Reading({"where": "weight>0"}, "if 0 means that the pair did not meet")]
    if not survey.roles.time and (column.kind is not Kind.FLAG or not once):
        readings.append(Reading({"time": column.key}, "if the column is a time"))
    raise ask(f"Column {column.key} is 0 in {plural(unmet.sum(), 'row')}.", readings)
