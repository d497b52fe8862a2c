"""Stays that last until the person's next row: transfers, or admissions and discharges."""

import re

from epicavity.network import spellings
from epicavity.network.tables.guess.given import told_fields
from epicavity.network.tables.guess.profiles import Kind, Profile
from epicavity.network.tables.guess.roles import Roles
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, NEXT, Field, Reason, Trait
from epicavity.network.tables.table import LEAVING, shown_cells
from epicavity.runtime.errors import InputError

MOVES = "transfer* move*"
_ARRIVING = re.compile(
    r"(?i)admi.*|((check|sign|transfer)\w*[ _-]?)?in|ent(er(ed)?|ry)|arriv.*|transfer.*|moved?"
)


def move_fields(roles: Roles, others: list[Profile], start: Field, options: Options) -> list[Field]:
    """The end of each stay, with the columns that say which way a row goes and where it is from."""
    moves = told_fields(others, "movement", Trait.MOVES)
    origins = told_fields(others, "origin", Trait.ORIGIN)
    told = options.end_time == NEXT and not roles.end_time
    if told and not roles.places:
        raise InputError("--end-time next is for stays, so it needs --place and a time.")
    open_ended = options.end_time is None and not options.row_duration and not roles.end_time
    reason = GIVEN if told else None
    if options.guess and roles.places and (told or open_ended):
        moves = moves or _movements(others)
        origins = origins or _origins(roles.places[0][-1], others)
        if (
            not told
            and (moves or origins or roles.time[0].says(MOVES))
            and not roles.source[0].unique
        ):
            place = roles.places[0][-1].label
            reason = Reason("transfers", f"each row says when a person went to a {place!r}")
    return [Field(NEXT, start.columns, reason), *moves[:1], *origins[:1]] if reason else []


def _movements(others: list[Profile]) -> list[Field]:
    for column in (x for x in others if x.kind is Kind.TEXT):
        cells = set(column.cells)
        arrivals = {x for x in cells if not LEAVING.fullmatch(x)}
        if arrivals and arrivals != cells and all(map(_ARRIVING.fullmatch, arrivals)):
            reason = Reason("arrivals and departures", shown_cells(sorted(cells)))
            return [Field("movement", (column.read_as(),), reason, Trait.MOVES)]
    return []


def _origins(place: Profile, others: list[Profile]) -> list[Field]:
    if place.says("2 b"):
        return []
    pairs = spellings.twins([x.name for x in (*others, place)])
    reason = Reason("twin names", f"it is named as the opposite of {place.label!r}")
    found = (others[one] for one, other in pairs if other == len(others))
    return [Field("origin", (x.read_as(),), reason, Trait.ORIGIN) for x in found]
