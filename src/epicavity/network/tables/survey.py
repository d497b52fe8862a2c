"""A table whose columns have their roles, and what has been learned while reading it."""

from epicavity.network import spellings
from epicavity.network.tables.kinds import Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.roles import Parts, Roles
from epicavity.network.tables.table import Table
from epicavity.network.tables.time_roles import is_duration


class Survey:
    def __init__(
        self, table: Table, columns: list[Profile], roles: Roles, options: Options, day_first: bool
    ) -> None:
        self.table, self.columns, self.roles, self.options = table, columns, roles, options
        self.day_first, self.notes = day_first, list(table.notes)
        self.others = [column for column in columns if column not in roles.columns()]
        self.duration = None if options.end_time is not None else _duration_column(self.others)
        self.units: dict[str, str] = {}
        labels = {
            "source": label_of(roles.source),
            "target": ",".join(map(label_of, roles.targets)),
            "place": ",".join(map(label_of, roles.places)),
            "layer": label_of(roles.layer),
            "time": label_of(roles.time),
            "end time": label_of(roles.end_time),
        }
        self.used = {role: label for role, label in labels.items() if label}


def label_of(parts: Parts) -> str:
    return "+".join(column.label for column in parts)


def written_time(survey: Survey, row: int) -> str:
    """Where a row is, and its time or its interval as the file has it."""
    cells = [
        " ".join(survey.table.row(row)[x.place] for x in parts)
        for parts in (survey.roles.time, survey.roles.end_time)
    ]
    if not survey.roles.end_time:
        return f"{survey.table.place(row)} has {cells[0]!r}"
    return f"{survey.table.place(row)} runs from {cells[0]!r} to {cells[1]!r}"


def _duration_column(others: list[Profile]) -> Profile | None:
    """The one called just that comes first, then one in seconds."""
    found = [
        x
        for x in others
        if is_duration(x) and (x.numeric or x.temporal or x.simple in spellings.DURATIONS)
    ]
    return min(
        found,
        key=lambda x: (x.label != "duration", x.simple not in spellings.DURATIONS),
        default=None,
    )
