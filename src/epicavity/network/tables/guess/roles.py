"""Which columns hold the people and the places: the user's word, and then the rules."""

from typing import NamedTuple

from epicavity.network.tables.advice import NoContactsError
from epicavity.network.tables.guess.ends import ends_among
from epicavity.network.tables.guess.given import parts_named, several_named
from epicavity.network.tables.guess.headless import layout_of
from epicavity.network.tables.guess.person import person_among
from epicavity.network.tables.guess.profiles import Parts, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, NEXT, Reason
from epicavity.network.tables.table import shown_cells
from epicavity.runtime.errors import InputError

BY_POSITION = Reason("by position", "there is no header, and the values run as times do")


class Roles(NamedTuple):
    source: Parts
    targets: list[Parts]  # several if each row lists a person's contacts, and none for places
    places: list[Parts]
    time: Parts
    end_time: Parts
    layer: Parts = ()
    people_reason: Reason = GIVEN
    time_reason: Reason = GIVEN
    #: The columns of numbers, such as 0930, that are clock times.
    bare_clocks: Parts = ()

    def columns(self) -> list[Profile]:
        groups = self.source, *self.targets, *self.places, self.time, self.end_time, self.layer
        return [column for group in groups for column in group]


def roles_of(columns: list[Profile], options: Options) -> Roles:
    """Times are only those that the user gave, or that a table without a header implies."""
    table = columns[0].table
    if len(columns) < 2:
        raise NoContactsError(
            f"A contact needs two columns, but {table.place(0)} has only "
            f"{shown_cells(table.row(0))}. If it has more, give --separator."
        )
    roles = _given(columns, options)
    taken = _taken(roles, columns, options)
    free = [column for column in columns if column not in taken]
    if roles.source and (roles.places or roles.targets):
        return roles
    if not options.guess:
        raise InputError("--no-guess needs --source, and --target or --place.")
    if roles.places:
        person, reason = person_among(free, columns)
        return roles._replace(source=(person,), people_reason=reason)
    if roles.source or roles.targets:
        return _with_the_other_end(roles, free)
    if len(free) < 2:
        raise InputError("The flags leave no two columns for the people.")
    if table.names is not None:
        (source, target), reason = ends_among(table, free)
        return roles._replace(source=(source,), targets=[(target,)], people_reason=reason)
    settled = bool(taken) or options.time == "none" or options.weight == "weight"
    layout = layout_of(table, free, settled)
    if layout.time:
        end_time = () if options.end_time == "none" else layout.end_time
        roles = roles._replace(time=layout.time, end_time=end_time, time_reason=BY_POSITION)
    return roles._replace(
        source=(layout.source,), targets=[(layout.target,)], people_reason=layout.reason
    )


def _given(columns: list[Profile], options: Options) -> Roles:
    no_end = options.end_time in ("none", NEXT) and options.end_time not in columns[0].table.labels
    roles = Roles(
        parts_named(columns, "--source", options.source),
        several_named(columns, "--target", options.target),
        several_named(columns, "--place", options.place),
        parts_named(columns, "--time", None if options.time == "none" else options.time),
        parts_named(columns, "--end-time", None if no_end else options.end_time),
        parts_named(columns, "--layer", options.layer),
    )
    if roles.places and roles.targets:
        raise InputError("With --place each row is one person, so there is no --target.")
    if roles.places and roles.layer:
        raise InputError(
            "--layer is for a list of pairs. With --place, each column of places is a layer."
        )
    return roles


def _taken(roles: Roles, columns: list[Profile], options: Options) -> list[Profile]:
    """A ward may be a place and a part of each room's name, and a date may serve both times."""
    places = {x for parts in roles.places for x in parts}
    if len(roles.source) > 1:  # and a house may be a part of its people's ids
        places -= set(roles.source)
    dated_end = [x for x in roles.end_time[:-1] if x not in roles.time[:-1]]
    taken = [
        *roles._replace(places=[], end_time=roles.end_time[-1:]).columns(),
        *dated_end,
        *places,
    ]
    amounts = set[Profile]()  # the duration may be the weight
    named = columns[0].table.names or str(options.weight).isdecimal()
    if options.weight not in (None, "duration") and named:
        amounts.update(parts_named(columns, "--weight", options.weight))
    if options.duration not in (None, "none"):
        amounts.update(parts_named(columns, "--duration", options.duration))
    taken += amounts
    if len(set(taken)) < len(taken):
        raise InputError("The flags that name columns must name different columns.")
    return taken


def _with_the_other_end(roles: Roles, free: list[Profile]) -> Roles:
    others = [column for column in free if not column.temporal]
    if len(others) != 1:
        raise InputError("Give both --source and --target.")
    return roles._replace(
        source=roles.source or (others[0],),
        targets=roles.targets or [(others[0],)],
        people_reason=Reason("the other column", f"only {others[0].label!r} is left"),
    )
