"""A table that is being loaded by its schema, and what there is to say of it so far."""

from dataclasses import dataclass, field

from epicavity.network.tables.schema import ContactSchema
from epicavity.network.tables.table import Table


@dataclass
class Loading:
    table: Table
    schema: ContactSchema
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)

    def written_time(self, row: int) -> str:
        """Where a row is, and its time or its interval as the file has it."""
        row %= len(self.table)
        cells = [
            " ".join(self.table.row(row)[place] for place in each.places)
            for each in self.schema.having("time", "end time")
        ]
        if len(cells) == 1:
            return f"{self.table.place(row)} has {cells[0]!r}"
        return f"{self.table.place(row)} runs from {cells[0]!r} to {cells[1]!r}"
