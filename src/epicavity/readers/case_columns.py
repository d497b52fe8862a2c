"""What each column of a line list holds, by its name and by its values."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from epicavity.network import spellings
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.dates import moment_seconds
from epicavity.network.tables.kinds import NO, YES, Kind, Profile
from epicavity.network.tables.options import Column, listed
from epicavity.network.tables.table import MISSING, Table, shown_cells
from epicavity.runtime.errors import InputError

#: The first that fits a cell counts.
_RESULTS = {
    "void": r"inconclusive|indeterminate|invalid|equivocal|pending|void|unclear|insufficient|"
    r"borderline|refused|declined|unknown|unk|awaited|awaiting.*|rejected|failed|inc",
    "": r"not (tested|done|taken)|no test|untested|none|nt|alive|ongoing",
    "negative": r"neg(ativ[eoa]?|atif|\.)?|négatif|-|-ve|−|(not|non|un)[ -]?(detected|reactive)",
    "positive": r"(weak(ly)? )?(pos(itiv[eoa]?|itif|\.)?|\++|\+ve|detected|reactive|confirmed)",
    "onset": r"(symptoms? )?onset( of symptoms)?|symptoms",
    "recovery": r"recover(y|ed)?|died|dead|death|deceased",
}
_TESTS = "test tested tests swab sample sampled specimen collection collected pcr lft lfd antigen"
#: Words that make a column one about something or someone else.
_OTHERS = (
    "birth dob born vaccination vaccinated vaccine dose admission admitted isolation exposure "
    "quarantine infection duration contact index source infector age since until to free done "
    "pregnancy serology antibody igg igm hiv previous"
)
#: Words in the name of a column of times. The first role that fits counts.
_TIMES = {
    "other": _OTHERS,
    "recovery": "recovery recovered recover death died dead resolved resolution",
    "onset": "onset symptom symptoms prodrome",
    "office": "report reported notification notified entry",
    "negative": "negative neg",
    "positive": "positive pos confirmation confirmed diagnosis diagnosed",
    "test": _TESTS,
    "late": "result results lab outcome",
    "any": "date dt day time step t datetime timestamp",
}
_MOMENTS = {"date", "dt", "day", "time", "step", "t", "onset", "recovery"}


class Source(NamedTuple):
    """Gives an event for each row."""

    time: Profile | None  # None if the date is the name of `result`
    result: Profile | None = None
    event: str = ""  # if there is no `result`
    shift: float = 0

    @property
    def label(self) -> str:
        column = self.time or self.result
        assert column is not None
        return repr(column.label)


class Layout(NamedTuple):
    id: Profile
    sources: list[Source]

    def unused(self, table: Table) -> list[int]:
        used = [self.id, *(x for source in self.sources for x in (source.time, source.result) if x)]
        return sorted({*range(len(table.columns))} - {column.place for column in used})

    def describe(self, table: Table) -> str:
        parts = [f"id = {self.id.label}"]
        for time, result, event, shift in self.sources:
            when = "its heading" if time is None else time.label + f"{shift:+g}" * bool(shift)
            parts.append(f"{event} = {when}" if result is None else f"{result.label} at {when}")
        unused = [table.labels[place] for place in self.unused(table)]
        more = f" and {len(parts) - 6} more" * (len(parts) > 6)
        return (
            f"Took {', '.join(parts[:6])}{more}"
            + f"; unused: {shown_cells(unused)}" * bool(unused)
            + "."
        )


def event_of(cell: str, *, flags: bool = False) -> str | None:
    """Also "void" for a test that says nothing, "" for no test, and `None` for anything else.

    >>> [event_of(x) for x in ("Not detected", "PCR positive", "+", "pending", "NA", "blue")]
    ['negative', 'positive', 'positive', 'void', '', None]
    """
    if cell in MISSING - {"-"}:
        return ""
    text = re.sub(r"[\s_]+", " ", cell.lower().removeprefix("'")).strip()
    text = re.sub(r"^(pcr|lft|antigen|test(ed)?) (?=.)| (test|\(.*\))$", "", text)
    if flags and text in YES | NO | {"p"}:
        return "negative" if text in NO else "positive"
    return next((event for event, form in _RESULTS.items() if re.fullmatch(form, text)), None)


def layout_of(
    table: Table,
    *,
    id: Column | Sequence[Column] | None,
    time: Column | Sequence[Column] | None,
    result: Column | Sequence[Column] | None,
    onset: Column | Sequence[Column] | None,
    recovery: Column | Sequence[Column] | None,
) -> Layout:
    if not len(table):
        raise InputError("It lists no cases.")
    columns = [Profile(table, place) for place in range(len(table.columns))]

    def named(option: str, wanted: object) -> Source:
        text = str(wanted).strip()
        shifted = None if text in table.labels else re.fullmatch(r"(.+?) ?([-+]\d+)d?", text)
        name = shifted[1] if shifted else wanted if isinstance(wanted, int) else text
        column = columns[table.find(f"--case-{option}", name)]
        return Source(column, None, option, float(shifted[2]) if shifted else 0)

    def several(option: str, wanted: object) -> list[Source]:
        split = isinstance(wanted, str) and wanted not in table.labels
        items = listed(str(wanted).split(",") if split else wanted)
        return [named(option, each) for each in items if each != "none"]

    person = _id(columns) if id is None else named("id", id).time
    assert person is not None
    given = {"onset": onset, "recovery": recovery}
    sources = [source for name, wanted in given.items() for source in several(name, wanted)]
    tested = several("time", time)
    constant = event_of(str(result)) if str(result) not in table.labels else None
    results = [x.time for x in several("result", None if constant else result) if x.time]
    taken = [person, *results, *(source.time for source in [*sources, *tested])]
    if result is None and time != "none":
        free = [x for x in columns if x not in taken]
        signs = any({"+", "-"} & set(x.ids) for x in free if _has_results(x))
        results = [x for x in free if _has_results(x, signs=signs)]
    roles = {x: _role(x) for x in columns if x not in [*taken, *results] and _has_times(x)}

    def having(*wanted: str) -> list[Source]:
        return [Source(x, None, role) for x, role in roles.items() if role in wanted]

    onsets = having("onset") if onset is None else []
    if len(onsets) > 1:
        readings = [Reading({"case_onset": x.time.key}, "for that one") for x in onsets if x.time]
        raise ask("Several columns could be the onset of symptoms.", readings)
    sources += onsets + (having("recovery") if recovery is None else [])
    times = tested or having("test") or having("any") or having("late") or having("unnamed")
    if constant:
        if len(times) != 1:
            raise InputError(f"--case-result {result} needs one column of dates, as --case-time.")
        sources.append(times[0]._replace(event=constant))
    for column in results:
        paired = _paired(
            column, times, [] if tested else having("late", "other", "unnamed"), results
        )
        if paired is not None or result is not None or not _is_outcome(column):
            sources.append(paired or _no_date(column, times, roles))
    _refuse_shared_dates([] if result is not None else sources)
    if time is None:
        sources += having("positive", "negative")
    elif tested and not results and not constant:
        raise ask(
            "--case-time needs the tests' results.",
            [Reading({"case_result": x}, f"if all are {x}") for x in ("positive", "negative")],
            "Or name their column.",
        )
    if not sources:
        keys = [x.key for x in roles] or ["COLUMN"]
        every = "negative" if any(map(_is_all_dashes, columns)) else "positive"
        raise ask(
            f"None of its columns ({shown_cells(table.labels)}) is plainly an onset or a test's "
            "result.",
            [
                Reading({"case_onset": keys[0]}, "if those are onsets of symptoms"),
                Reading({"case_time": keys[0], "case_result": every}, f"for {every} tests"),
            ],
        )
    return Layout(person, sources)


def _refuse_shared_dates(sources: list[Source]) -> None:
    """Two results on one date may be of two diseases, unless they are named as kinds of test."""
    for time in {source.time for source in sources} - {None}:
        results = [
            x.result for x in sources if x.time is time and x.result and not _is_outcome(x.result)
        ]
        kinds = {"pcr", "lft", "lfd", "antigen"}
        if len(results) > 1 and not all(kinds & set(x.words) for x in results):
            readings = [Reading({"case_result": x.key}, "for that one") for x in results]
            raise ask(
                "Several columns could be the test's result.",
                readings,
                "Or give several, with commas.",
            )


def _id(columns: list[Profile]) -> Profile:
    plain = [x for x in columns if not x.temporal and not spellings.is_infector(x.name)]
    tests = [x for x in plain if set(x.words) & {*_TESTS.split(), "lab", "row"}]
    plain = [x for x in plain if x not in tests]
    first = [x for x in columns if x.simple not in spellings.ROW_NUMBERS or not x.table.names][:1]
    for found in (
        [x for x in plain if x.simple == "id"],
        [x for x in plain if x.simple in spellings.NODE_IDS - {"name", "label"}],
        [x for x in plain if "id" in x.words and not set(x.words) & spellings.PLACES],
        [x for x in plain if x.simple in spellings.NODE_IDS],
        [x for x in first if x in plain],
    ):
        if (
            len(found) == 1
            and not _has_results(found[0])
            and _role(found[0]) in ("unnamed", "other")
        ):
            return found[0]
        if len(found) > 1:
            readings = [Reading({"case_id": x.key}, "for that one") for x in found]
            raise ask("Several columns could be the person's id.", readings)
    raise InputError("No column is plainly the person's id. Name it with --case-id.")


def _has_results(column: Profile, *, signs: bool = False) -> bool:
    """Yes and no count only under a name that says what they answer.

    Dashes alone may be gaps, unless a date heads them or other results are written as `signs`.
    """
    words = set(column.words)
    if words & {"symptom", "symptoms", *_OTHERS.split()}:
        return False
    asked = bool(words & {"result", "results", "positive", "pos", "pcr", "lft", "event"})
    named = _is_date(column.name) or (signs and asked and not words & _MOMENTS)
    if named and _is_all_dashes(column):
        return True  # a round of tests that were all negative
    events = [event_of(cell, flags=asked) for cell in column.cells]
    clear = sum(event not in (None, "", "void") for event in events)
    return clear > 0 and (clear >= events.count(None) or bool(words & {"result", "event"}))


def _is_all_dashes(column: Profile) -> bool:
    """But for gaps and void tests. A dash is a gap in other columns, so `cells` has none."""
    said = (x for x in column.ids if event_of(x) not in ("", "void"))
    return list(itertools.islice(said, 2)) == ["-"]


def _is_outcome(column: Profile) -> bool:
    """Such as "confirmed" or "recovered" under `status`, which belongs to no test's date."""
    return all(
        event_of(cell) in (None, "", "void", "recovery") or cell.lower() == "confirmed"
        for cell in column.cells
    ) and not {"result", "event", "positive", "pos", "pcr", "lft"} & set(column.words)


def _has_times(column: Profile) -> bool:
    if column.kind is Kind.DATE or any(map(_is_date, column.cells[:50])):
        return True
    timely = bool(set(column.words) & _MOMENTS) or not column.table.names
    return (
        timely
        and (column.kind is not Kind.FLAG or column.numeric)
        and any(re.search(r"\d", cell) for cell in column.cells)
    )


def _is_date(text: str) -> bool:
    return not all(math.isnan(moment_seconds(text, way)) for way in (True, False))


def _role(column: Profile) -> str:
    words = set(column.words) | {re.sub("date|of|day", "", column.simple)}
    if words & {"symptom", "symptoms"} and words & {"end", "ended", "last"} and "free" not in words:
        return "recovery"
    role = next((role for role, known in _TIMES.items() if words & set(known.split())), "unnamed")
    # A date of something else, such as date_of_discharge, is no test's.
    others = set(column.words) - set(_TIMES["any"].split()) - {"of", "event"}
    return "other" if role == "any" and not all(map(str.isdigit, others)) else role


def _paired(
    result: Profile, times: list[Source], late: list[Source], results: list[Profile]
) -> Source | None:
    """With the date that has most of its name, as test2_date has of test2_result."""
    if _is_date(result.name):
        return Source(None, result)

    def shared(source: Source) -> int:
        words = set(source.time.words if source.time else ()) & set(result.words)
        return len(words - {"result", "results"})

    stem = set(result.words) - {"result", "results"}
    own = [x for x in late if x.time and stem and set(x.time.words) - _MOMENTS - {"of"} == stem]
    if len(own) == 1:
        return own[0]._replace(result=result)
    if _is_outcome(result):
        times = [x for x in times if shared(x) or (len(results) == 1 and x.event == "any")]
        times = list(dict.fromkeys(times))
    best = [x for x in times if shared(x) == max(map(shared, times))]
    if len(best) > 1 and len(times) == len(results):
        best = [times[results.index(result)]]
    return best[0]._replace(result=result) if len(best) == 1 else None


def _no_date(result: Profile, times: list[Source], roles: dict[Profile, str]) -> Source:
    columns = [x.time for x in times if x.time] or list(roles)
    raise ask(
        f"No one column is plainly the date of the results in {result.label!r}.",
        [
            *(Reading({"case_time": x.key}, "for that one") for x in columns[:4]),
            Reading({"case_result": "none"}, "to leave them out"),
        ],
    )
