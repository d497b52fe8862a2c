"""A schema as the options that give it again with no guess, and what a guess would add to them."""

from collections.abc import Callable

from epicavity.network.rows import Facts
from epicavity.network.tables.advice import Reading, advised
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import (
    BY_DATE,
    FORMS,
    LIST,
    NEXT,
    ROW,
    Column,
    ContactSchema,
    Form,
    Schema,
    Trait,
)
from epicavity.network.tables.table import Table
from epicavity.runtime.errors import InputError

_WORDS = {form: word for word, form in FORMS.items()}


def settled(schema: Schema, roles: Facts, table: Table, options: Options) -> Facts:
    """`roles` are the options that name columns."""
    read_as = list(dict.fromkeys([*_read_as(schema), *listed(options.read_as)]))
    flags = {"guess": False} | roles | {"read_as": read_as or None} | schema.settings
    if options.guess and table.decimal is None:
        columns = (x for each in schema.fields for x in each.columns if x.form is Form.NUMBERS)
        flags["decimal"] = table.decimal_shown(x.place for x in columns)
    return {name: value for name, value in flags.items() if value is not None}


def _read_as(schema: Schema) -> list[str]:
    entries = []
    for field in schema.fields:
        words = [*filter(None, [field.trait]), *(LIST + mark for mark in field.separators)]
        words += [f"{meaning}:{cell}" for cell, meaning in field.meanings]
        if field.columns and field.columns[0].form is Form.HEADING:
            entries += [f"{BY_DATE}={word}" for word in words]
            continue
        entries += [f"{(field.result or field.columns[0]).key}={word}" for word in words]
        entries += [f"{x.key}={_word(x)}" for x in field.columns if x.form is not Form.TEXT]
    formed = {x.place for each in schema.fields for x in each.columns if x.form is not Form.TEXT}
    for column, *_, yes_or_no in schema.conditions:
        if column.place not in formed:
            entries.append(f"{column.key}={_word(column)}")
        if yes_or_no:
            entries.append(f"{column.key}={Trait.YES_NO}")
    return entries


def _word(column: Column) -> str:
    """The unit of numbers is in their heading, or in an option."""
    return _WORDS.get((column.form, column.unit)) or column.form.name.lower().replace("_", "-")


def second_opinion(flags: Facts, guess: Callable[[], Facts]) -> list[str]:
    """A warning if a table that was read by its `flags` alone now shows more than they say."""
    cause = "It is read by its flags alone, which may not say enough."
    try:
        guessed = guess()
    except InputError as doubt:
        return [f"{cause} {doubt}"]
    more = {name: value for name, value in guessed.items() if value != flags.get(name)}
    more.pop("decimal", None)
    added = [x for x in more.pop("read_as", ()) if x not in flags.get("read_as", ())]
    if traits := [x for x in added if x.rpartition("=")[2] not in FORMS]:
        more["read_as"] = traits
    return [advised(cause, [Reading(more, "to read it as a guess now would")])] if more else []


def contact_flags(schema: ContactSchema, table: Table, options: Options) -> Facts:
    roles: Facts = {"source": schema.keys("source"), "time": schema.keys("time")}
    if schema.fields[0].label == ROW:
        roles["source"] = ROW
    if schema.having("place"):
        roles["place"] = [each.key for each in schema.having("place")]
    else:
        roles["target"] = schema.keys("target")
    if schema.one("time"):
        roles["end_time"] = NEXT if schema.one(NEXT) else schema.keys("end time")
    return settled(schema, roles | {"duration": schema.keys("duration")}, table, options)
