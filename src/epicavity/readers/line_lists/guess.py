"""The schema of a line list: which column says who, and which give each kind of event."""

import re
from typing import NamedTuple

from epicavity.network import spellings
from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.conditions import conditions_of
from epicavity.network.tables.guess.forms import datings_of, time_columns, with_its_calendar
from epicavity.network.tables.guess.not_people import counted_days, is_count
from epicavity.network.tables.guess.profiles import Profile, profiles_of
from epicavity.network.tables.guess.roles import parts_named
from epicavity.network.tables.options import Options, listed
from epicavity.network.tables.schema import GIVEN, ROW, Field, Form, Reason
from epicavity.network.tables.table import Table, shown_cells
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.pairing import (
    Source,
    is_a_status,
    refuse_shared_dates,
    require_cutoff,
    with_its_date,
)
from epicavity.readers.line_lists.people import person_of
from epicavity.readers.line_lists.placeholders import with_placeholders
from epicavity.readers.line_lists.schema import (
    BY_DATE,
    DATED,
    SEROLOGY,
    TEST,
    CaseOptions,
    CaseSchema,
)
from epicavity.readers.line_lists.words import event_of, is_of, pathogens_in
from epicavity.runtime.errors import InputError


class Guess(NamedTuple):
    schema: CaseSchema
    columns: list[Profile]
    warnings: list[str]


def guess_cases(table: Table, given: CaseOptions, options: Options) -> Guess:
    columns = profiles_of(table)
    guesser = _Guesser(columns, given)
    sources = guesser.counts() or guesser.events()
    fields = [*guesser.people(sources), *(_field(x, options) for x in sources)]
    fields = with_placeholders(fields, columns, options)
    fields += guesser.kinds_of_test(sources)
    timed = [column for each in fields for column in each.columns]
    datings = datings_of(table, timed, options)
    if len(datings.candidates) > 1:
        raise ask(
            f"Its dates, such as {datings.open_date!r}, could be either way round.",
            [
                Reading({"day_first": x}, f"for the {'day' if x else 'month'}")
                for x in (True, False)
            ],
        )
    [dating] = datings.candidates
    schema = CaseSchema(
        fields=tuple(fields),
        dating=dating,
        conditions=conditions_of(columns, options, dating.day_first, {}),
        settings=datings.settings,
        pathogen=given.pathogen,
        ct_cutoff=given.ct_cutoff,
        population=given.population,
        aside=frozenset(x.place for x in guesser.aside(sources)),
    )
    return Guess(schema, columns, datings.warnings)


def _field(source: Source, options: Options) -> Field:
    result = None if source.result is None else source.result.read_as()
    if not source.times:
        headed = source.result is not None and dates.is_moment(source.result.name)
        heading = (result._replace(form=Form.HEADING),) if result and headed else ()
        return Field(source.role, heading, source.reason, result=result)
    steps = source.times[0].says("step t time")
    columns = time_columns(source.times, options, dated=not steps)
    numbered = (re.fullmatch(r"(?i)d(ay)?[ _]?\d+", cell) for cell in source.times[0].cells)
    if columns[0].form is Form.NUMBERS and not source.times[0].mostly_numbers and any(numbered):
        columns = (columns[0]._replace(form=Form.NAMED_DAYS),)
    return Field(source.role, columns, source.reason, shift=source.shift, result=result)


class _Guesser:
    """The user's word comes first. Each rule then takes from the columns that are free."""

    def __init__(self, columns: list[Profile], given: CaseOptions) -> None:
        self.columns, self.given, self.table = columns, given, columns[0].table
        self.dated = [x for role in DATED for x in self._named(role, given.dated[role])]
        self.tested = self._named("time", given.time)
        self.bled = self._named("serology-time", given.serology_time)
        word = str(given.result)
        named = word in self.table.labels or re.search("[,_]", word)
        self.constant = None if named else event_of(word)
        self.results = self._results("result", None if self.constant else given.result)
        self.sera = self._results("serology", given.serology)
        self.person: tuple[Profile, ...] = ()
        if given.id is not None and (given.id != ROW or ROW in self.table.labels):
            self.person = parts_named(self.table, columns, "--case-id", given.id)
        times = [x for each in (*self.dated, *self.tested, *self.bled) for x in each.times]
        self.free = [
            x for x in columns if x not in (*self.person, *times, *self.results, *self.sera)
        ]
        signs = any({"+", "-"} & set(x.ids) for x in self.free if about.has_results(x))
        self.with_results = [x for x in self.free if about.has_results(x, signs=signs)]
        self.subjects = {
            x: about.subject_of(x)
            for x in self.free
            if x not in self.with_results and about.has_times(x)
        }

    def _items(self, wanted: object) -> list[object]:
        split = isinstance(wanted, str) and wanted not in self.table.labels
        return [x for x in listed(str(wanted).split(",") if split else wanted) if x != "none"]

    def _named(self, option: str, wanted: object) -> list[Source]:
        """Such as "PRO-1", or "year+month+day"."""
        sources, labels = [], self.table.labels
        for item in self._items(wanted):
            text = str(item).strip()
            shifted = None if text in labels else re.fullmatch(r"(.+?) ?([-+]\d+)d?", text)
            text = shifted[1] if shifted else text
            name = item if isinstance(item, int) else text
            parts = parts_named(self.table, self.columns, f"--case-{option}", name)
            if len(parts) == 1:
                parts = with_its_calendar(parts[0], self.columns)
            sources.append(Source(option, parts, GIVEN, shift=float(shifted[2]) if shifted else 0))
        return sources

    def _results(self, option: str, wanted: object) -> list[Profile]:
        found = []
        for item in self._items(wanted):
            if item == BY_DATE:
                found += [x for x in self.columns if dates.is_moment(x.name)]
            else:
                name = item if isinstance(item, int) else str(item).strip()
                found.append(self.columns[self.table.find(f"--case-{option}", name)])
        return found

    def _about(self, *subjects: str) -> list[Source]:
        return [
            Source(
                subject,
                with_its_calendar(x, self.columns),
                Reason("named so", f"{x.label!r} holds {x.kind.value}"),
            )
            for x, subject in self.subjects.items()
            if subject in subjects
        ]

    def counts(self) -> list[Source]:
        """A row for each day, with the number who fell ill."""
        given = self.given
        days = counted_days(self.columns) if given.id is None and not self.with_results else None
        if given.count is None and days is None:
            return []
        if given.count is not None:
            count, reason = self.columns[self.table.find("--case-count", given.count)], GIVEN
        else:
            numbers = [
                x
                for x in self.columns
                if x is not days and x.mostly_numbers and not x.says("year month")
            ]
            if any(x.says("age") or about.has_times(x) for x in numbers) and not any(
                map(is_count, numbers)
            ):
                return []
            count, reason = _count_among(numbers), Reason("a row for each day", "it names nobody")
        if given.population is None:
            raise InputError(
                f"It counts cases in {count.label!r}, and names none. Give --population, the "
                "number of people at risk, and they become unnamed cases."
            )
        onsets = (
            [x for x in self.dated if x.role == "onset"]
            or self._about("onset")
            or self._about("any", "office", "unnamed")
        )
        if len(onsets) != 1:
            raise InputError("Name the column of the days of the counts with --case-onset.")
        return [onsets[0]._replace(role="count", result=count, reason=reason)]

    def events(self) -> list[Source]:
        given, sources = self.given, list(self.dated)
        for role in DATED:
            if given.dated[role] is None and (
                given.time is None or role not in ("positive", "negative")
            ):
                sources += self._one_if_needed(role, self._about(role))
        if given.dated["vaccinated"] is None and not any(x.role == "vaccinated" for x in sources):
            flags = [
                x
                for x in self.free
                if about.subject_of(x) == "vaccinated" and about.is_yes_or_no(x)
            ]
            flags = [x for x in flags if x.says("vaccinated")] or flags
            reason = Reason("named so", "it says yes or no")
            sources += [Source("vaccinated", (), reason, x) for x in flags if len(flags) == 1]
        sources = [
            x._replace(times=(), result=x.times[0])
            if x.role == "vaccinated" and x.times and about.is_yes_or_no(x.times[0])
            else x
            for x in sources
        ]
        tests = self._tests()
        sources += tests + self._serology(alone=not tests)
        sources.sort(key=lambda x: x.role not in ("onset", "recovery"))
        if not any(x.result or any(part.cells for part in x.times) for x in sources):
            raise self._nothing_plain()
        return sources

    def _one_if_needed(self, role: str, found: list[Source]) -> list[Source]:
        """A person has one onset. Of other events they may have several."""
        if role != "onset" or len(found) < 2:
            return found
        filled = [x for x in found if x.times[-1].cells]
        if len(filled) > 1:
            readings = [Reading({"case_onset": x.times[-1].key}, "for that one") for x in filled]
            raise ask("Several columns could be the onset of symptoms.", readings)
        return filled

    def _nothing_plain(self) -> InputError:
        keys = [x.key for x in self.subjects if x.cells] or ["COLUMN"]
        every = "negative" if any(map(about.is_all_dashes, self.columns)) else "positive"
        return ask(
            f"None of its columns ({shown_cells(self.table.labels)}) is plainly an onset or a "
            "test's result.",
            [
                Reading({"case_onset": keys[0]}, "if those are onsets of symptoms"),
                Reading({"case_time": keys[0], "case_result": every}, f"for {every} tests"),
            ],
        )

    def _test_dates(self) -> list[Source]:
        """A sample shows the day on which it was taken, and not that of its result."""
        tiers = ("collection",), ("test",), ("any",), ("receipt",), ("late",), ("unnamed",)
        return self.tested or next(filter(None, (self._about(*x) for x in tiers)), [])

    def _tests(self) -> list[Source]:
        given, results, times = self.given, self.results, self._test_dates()
        if self.constant:
            if len(times) != 1:
                raise InputError(
                    f"--case-result {given.result} needs one column of dates, as --case-time."
                )
            return [times[0]._replace(role=self.constant)]
        if given.result is None and given.time != "none":
            results = [x for x in self.with_results if not about.is_serology(x)]
            cts = [x for x in self.free if about.is_ct(x)]
            dated = bool(times) or any(dates.is_moment(x.name) for x in cts)
            alone = dated and all(map(about.is_status, results))
            if cts and (given.ct_cutoff is not None or alone):
                results = cts
        require_cutoff(results, given.ct_cutoff)
        if self.tested and not results:
            raise ask(
                "--case-time needs the tests' results.",
                [Reading({"case_result": x}, f"if all are {x}") for x in ("positive", "negative")],
                "Or name their column.",
            )
        if given.pathogen is not None and given.result is None:
            results = [
                x for x in results if not pathogens_in(x.name) or is_of(x.name, given.pathogen)
            ]
        others = (
            []
            if self.tested
            else self._about("late", "other", "stay", "unnamed", "test", "collection")
        )
        sources = []
        for result in results:
            paired = with_its_date(
                result, times, others, results, told=bool(self.tested and self.results)
            )
            if paired is None and (given.result is not None or not is_a_status(result)):
                raise self._no_date(result, times)
            if paired is not None:
                sources.append(
                    paired._replace(role=TEST, reason=GIVEN)
                    if self.results
                    else paired._replace(role=TEST)
                )
        if given.result is None:
            refuse_shared_dates(sources)
        return sources

    def _no_date(self, result: Profile, times: list[Source]) -> InputError:
        able = [x.times[-1] for x in times] or list(self.subjects)
        readings = [Reading({"case_time": x.key}, "for that one") for x in able[:4]]
        readings.append(Reading({"case_serology": result.key}, "if they say who was ever infected"))
        if able:
            readings.append(Reading({"case_result": "none"}, "to leave them out"))
        return ask(
            f"No one column is plainly the date of the results in {result.label!r}.", readings
        )

    def _serology(self, *, alone: bool) -> list[Source]:
        """With its own date, or that of the only test, or none."""
        sera = self.sera
        if self.given.serology is None:
            sera = [x for x in self.with_results if about.is_serology(x)]
        times = self.bled
        if self.given.serology_time is None:
            times = self._about("serum") or (
                self._about("collection", "test", "any") if alone else []
            )
        sources = []
        for result in sera:
            reason = GIVEN if self.sera else Reason("named so", f"{result.label!r} holds results")
            paired = with_its_date(result, times, [], sera, told=bool(self.bled)) if times else None
            if times and paired is None:
                readings = [
                    Reading({"case_serology_time": x.times[-1].key}, "for that one") for x in times
                ]
                raise ask(f"Several columns could be the date of {result.label!r}.", readings)
            source = paired or Source(SEROLOGY, (), reason, result)
            sources.append(source._replace(role=SEROLOGY, reason=reason))
        return sources

    def people(self, sources: list[Source]) -> list[Field]:
        if sources[0].role == "count":
            return []
        if self.given.id is not None:
            return [Field("id", tuple(x.read_as() for x in self.person), GIVEN)]
        used = [x for source in sources for x in (*source.times, source.result)]
        onsets = [x.times[-1] for x in sources if x.role == "onset"]
        person, reason = person_of([x for x in self.columns if x not in used], onsets)
        return [Field("id", (person.read_as(),) if person else (), reason)]

    def kinds_of_test(self, sources: list[Source]) -> list[Field]:
        """The columns that say what each row's test was for, and whether it was of antibodies."""
        results = [x.result for x in sources if x.role in (TEST, SEROLOGY) and x.result]
        spare = [x for x in self.free if x not in results and x not in self.subjects]
        naming = [x for x in spare if about.names_pathogens(x)][:1]
        cells = [cell for x in naming for cell in x.ids]
        found = [name for cell in cells for name in pathogens_in(cell) or [cell]]
        found += [name for x in results for cell in x.ids for name in pathogens_in(cell)]
        found = [x for x in dict.fromkeys(found) if event_of(x) not in ("", "void")]
        distinct = [x for x in found if not any(y != x and y.startswith(f"{x} ") for y in found)]
        pathogen = self.given.pathogen
        if pathogen is None and len(distinct) > 1:
            readings = [Reading({"case_pathogen": x}, "for that one") for x in distinct[:6]]
            raise ask("It has several pathogens, and an outbreak is of one.", readings)
        if pathogen is not None and not any(
            is_of(x, pathogen) for x in [*found, *self.table.labels]
        ):
            raise InputError(
                f"--case-pathogen is {pathogen!r}, but it names {shown_cells(found) or 'none'}."
            )
        fields = [
            Field("pathogen", (x.read_as(),), Reason("names pathogens", shown_cells(found)))
            for x in naming
        ]
        for column in filter(about.names_antibody_tests, spare if results else ()):
            fields.append(
                Field("kind of test", (column.read_as(),), Reason("names antibody tests"))
            )
        return fields

    def aside(self, sources: list[Source]) -> list[Profile]:
        """Columns that only repeat what is used, or are of something else."""
        tested = any(x.role in (TEST, "positive", "negative") for x in sources)
        subjects = {"other", *(("receipt", "late", "test") if tested else ())}
        aside = [x for x, subject in self.subjects.items() if subject in subjects]
        if any(set(x.words) & spellings.PLACES for x in self.columns):  # it lists stays too
            aside += [x for x in self.subjects if x.says("admi* discharg*")]
        if tested:
            aside += [x for x in self.free if about.is_ct(x)]
        if self.given.pathogen is not None:
            aside += [x for x in self.with_results if pathogens_in(x.name)]
        return aside


def _count_among(numbers: list[Profile]) -> Profile:
    """Only new cases are onsets: those in bed, or all so far, are not."""
    new = [
        x
        for x in numbers
        if x.says("case* onset* new incidence count n number")
        and not x.says("cum* total* death* active")
    ]
    if len(new) == 1:
        return new[0]
    readings = [
        Reading({"case_count": x.key}, "if those fell ill on that day")
        for x in (new or numbers)[:4]
    ]
    raise ask("It has counts, and no one column is plainly that of new cases.", readings)
