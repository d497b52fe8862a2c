"""Columns that say that a pair never met, or that a person was not there."""

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.durations import is_duration
from epicavity.network.tables.guess.given import told_fields
from epicavity.network.tables.guess.profiles import Kind, Parts, Profile, repeats
from epicavity.network.tables.guess.roles import Roles
from epicavity.network.tables.load.rows import says_no
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import Field, Reason, Trait
from epicavity.network.tables.table import YES
from epicavity.runtime.arrays import Flags
from epicavity.runtime.text import plural


def met_fields(
    columns: list[Profile], roles: Roles, lengths: Parts, options: Options
) -> list[Field]:
    fields = [x for trait in (Trait.MET, Trait.REMARKS) for x in told_fields(columns, "met", trait)]
    told = {x.places[0] for x in fields}
    for column in (x for x in columns if options.guess and x.place not in told):
        whole = lengths == (column,) and [x for x in columns if is_duration(x)] == [column]
        if found := _whether_met(column, roles, options, lasts=whole):
            fields.append(found)
    return fields


def _whether_met(column: Profile, roles: Roles, options: Options, *, lasts: bool) -> Field | None:
    """`lasts` says that the column is the whole duration of each row."""
    if column.kind is Kind.TEXT and {cell.lower() for cell in column.cells} & spellings.NOT_MET:
        reason = Reason("says so", "some of its cells say that there was no contact")
        return Field("met", (column.read_as(),), reason, Trait.REMARKS)
    ties = spellings.PRESENCE if roles.places else spellings.TIES
    words = set(column.words if column.name else [column.label]) - spellings.FILLERS
    hinted = words & ties or (lasts and not roles.places)
    if not hinted or not (column.numeric or _is_yes_or_no(column)):
        return None
    no = "0" if column.numeric else "no"
    if column.name and words <= ties:
        reason = Reason("named as a tie", f"{no} in {column.label!r} is no contact")
        return Field("met", (column.read_as(),), reason, Trait.MET)
    if (unmet := says_no(column.table, column.place)).any():
        if not column.name:
            _ask_about_zeros(column, roles, options, unmet)
        # No physical_contact is still a contact, and so may be one whose minutes round to 0.
        column.table.notes.append(
            f"Column {column.key!r} is {no} in {plural(unmet.sum(), 'row')}, "
            "which still count as contacts; --where can leave them out."
        )
    return None


def _is_yes_or_no(column: Profile) -> bool:
    """Also while all say yes."""
    said = {cell.lower() for cell in column.cells}
    return column.kind is Kind.FLAG or (bool(said) and said <= YES)


def _ask_about_zeros(column: Profile, roles: Roles, options: Options, zero: Flags) -> None:
    """Without a header, 0 may also be the first day, or a distance."""
    source, target = roles.source[0], roles.targets[0][0]
    once, flag = not roles.time and not repeats(source, target), column.kind is Kind.FLAG
    chosen = options.source is not None or options.time is not None
    if not flag and (chosen or not once or zero.sum() == 1 or zero.mean() < 0.05):
        return
    readings = [Reading({"where": "weight>0"}, "if 0 means that the pair did not meet")]
    if not roles.time and not (flag and once):
        readings.append(Reading({"time": column.key}, "if the column is a time"))
    if not flag:
        readings.append(Reading({"source": source.key, "target": target.key}, "to keep every row"))
    raise ask(f"Column {column.key} is 0 in {plural(zero.sum(), 'row')}.", readings)
