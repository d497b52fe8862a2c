"""How a table is to be read: each column's role, form and unit, and the rule that said so."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import NamedTuple, TypeAlias

from epicavity.network.rows import Facts
from epicavity.network.tables.dates import Dating
from epicavity.runtime.lengths import DAY, unit_text

#: In place of a column of ids: each row is a person, numbered from 1.
ROW = "row"
#: As the end of a stay: the time of the same person's next row.
NEXT = "next"
#: In place of a column's name: all that are headed by a date.
BY_DATE = "by-date"


class Form(Enum):
    TEXT = "text"
    NUMBERS = "numbers"
    DATES = "dates"  # as text, as 20240301, or as a spreadsheet's days
    UNIX = "Unix time"
    CLOCK = "clock times"
    NAMED_DAYS = "days"
    LENGTHS = "lengths of time"
    YEAR = "years"
    MONTH = "months"
    WEEK = "weeks of the year"
    MMWR_WEEK = "weeks of the year, from Sunday"
    DAY = "days of the month"
    HEADING = "the date in its heading"


#: What `read_as` calls each form, with its unit.
FORMS: dict[str, tuple[Form, float | None]] = {
    "text": (Form.TEXT, None),
    "numbers": (Form.NUMBERS, None),
    "lengths": (Form.LENGTHS, None),
    "dates": (Form.DATES, None),
    "iso-weeks": (Form.DATES, 7 * DAY),
    "clock": (Form.CLOCK, None),
    "named-days": (Form.NAMED_DAYS, None),
    "unix": (Form.UNIX, 1.0),
    "unix-ms": (Form.UNIX, 1e-3),
    "unix-us": (Form.UNIX, 1e-6),
    "unix-ns": (Form.UNIX, 1e-9),
    "year": (Form.YEAR, None),
    "month": (Form.MONTH, None),
    "week": (Form.WEEK, None),
    "mmwr-week": (Form.MMWR_WEEK, None),
    "day": (Form.DAY, None),
}


class Trait(StrEnum):
    """What else `read_as` can say of a column."""

    CASES = "cases"  # these people have a row each, and are kept if they met nobody
    MET = "met"  # 0 or no is no contact
    REMARKS = "remarks"  # words such as "did not meet" are no contact
    UNIT = "unit"  # of each row's duration
    GROUP = "group"  # of the person at one end
    TICKS = "ticks"  # the cells under days say only whether a person was there
    MOVES = "moves"  # whether each row is an arrival or a departure
    ORIGIN = "origin"  # the place that a transfer is from
    YES_NO = "yes-no"
    NEGATED = "negated"  # yes means no, as under not_vaccinated
    CUMULATIVE = "cumulative"
    SIGNS = "signs"  # a dash is a negative result, and no gap
    PATHOGEN = "pathogen"
    KIND_OF_TEST = "kind-of-test"


#: Before what parts the values in a cell, as in list:;
LIST = "list:"
#: Before a cell that means so, as in positive:1
MEANINGS = "positive:", "negative:", "void:"


class Column(NamedTuple):
    place: int
    label: str
    key: str | int  # how a flag names it
    form: Form = Form.TEXT
    unit: float | None = None  # the seconds in its numbers, if anything says


#: The columns that make up one value, such as a house and a number in it, or a date and a clock.
Columns: TypeAlias = tuple[Column, ...]


class Reason(NamedTuple):
    rule: str
    evidence: str = ""


GIVEN = Reason("given")
NO_IDS = Reason("no ids", "no column could say who, so each row is a person")


class Field(NamedTuple):
    """One role, and the columns that play it."""

    role: str
    columns: Columns
    reason: Reason
    trait: Trait | None = None
    #: What parts the values in a cell that lists several.
    separators: tuple[str, ...] = ()
    #: Cells that stand for no value.
    blanks: frozenset[str] = frozenset()
    #: In a line list: the days to add, and the column that says which event each date is of.
    shift: float = 0
    result: Column | None = None
    #: Cells of that column, each with what it means.
    meanings: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return "+".join(column.label for column in self.columns)

    @property
    def key(self) -> str:
        key = "+".join(str(column.key) for column in self.columns)
        return f"{key}{self.shift:+g}" if self.shift else key

    @property
    def places(self) -> list[int]:
        return [column.place for column in self.columns]


class Condition(NamedTuple):
    """A row passes if its number stands so to `bound` or, without one, its text is in `texts`."""

    column: Column
    test: str
    written: str
    bound: float | None = None
    texts: frozenset[str] = frozenset()
    yes_or_no: bool = False


@dataclass(frozen=True, kw_only=True)
class Schema:
    fields: tuple[Field, ...]
    dating: Dating = field(default_factory=Dating)
    conditions: tuple[Condition, ...] = ()
    #: The options that, with those of the fields, give this reading again without a guess.
    settings: dict[str, object] = field(default_factory=dict)

    def having(self, *roles: str) -> list[Field]:
        return [each for each in self.fields if each.role in roles]

    def one(self, role: str) -> Field | None:
        return next(iter(self.having(role)), None)

    def keys(self, role: str) -> str:
        """The value of the flag for a role."""
        return ",".join(each.key for each in self.having(role)) or "none"

    def trait_of(self, trait: Trait) -> Field | None:
        return next((each for each in self.fields if each.trait is trait), None)

    def places_used(self) -> set[int]:
        results = [each.result.place for each in self.fields if each.result]
        tested = [each.column.place for each in self.conditions]
        return {*results, *tested, *(place for each in self.fields for place in each.places)}

    def described(self) -> list[Facts]:
        return [
            {
                "role": each.role,
                "column": _columns_text(each),
                "read_as": self._form_text(each),
                "rule": each.reason.rule,
                "evidence": each.reason.evidence,
            }
            for each in self.fields
        ]

    def _form_text(self, each: Field) -> str:
        parts = []
        for column in each.columns:
            if column.form is Form.DATES:
                parts.append(self.dating.describe())
            elif column.form is Form.NUMBERS and column.unit:
                parts.append(f"numbers in {unit_text(column.unit)}")
            else:
                parts.append(column.form.value)
        text = " and ".join(parts) or ("row numbers" if each.role == "id" else "no date")
        return f"{text}, several in a cell" if each.separators else text


@dataclass(frozen=True, kw_only=True)
class ContactSchema(Schema):
    weight: str | None
    ordered: bool
    row_duration: float | None
    time_unit: float | None
    #: The values that are not a person.
    missing: tuple[str, ...] = ()
    #: Whether the table had a column for each day. A row without one then only names a person.
    by_day: bool = False

    @property
    def listed_side(self) -> int | None:
        """The end, 0 or 1, whose people have a row each, and so are kept if they met nobody."""
        ends = self.having("source", "target")
        if len(ends) != 2:
            return 0
        return next((at for at, end in enumerate(ends) if end.trait is Trait.CASES), None)


def _columns_text(each: Field) -> str:
    label = f"{each.label}{each.shift:+g}" if each.shift else each.label
    if each.result is None:
        return label
    return (
        each.result.label if label in ("", each.result.label) else f"{each.result.label} at {label}"
    )
