"""The schema of a line list: which column says who, and which give each kind of event."""

from epicavity.network.tables.advice import Reading, ask, either_way
from epicavity.network.tables.guess.conditions import conditions_of
from epicavity.network.tables.guess.datings import datings_of
from epicavity.network.tables.guess.forms import time_columns, with_empty_ones_alike
from epicavity.network.tables.guess.given import told_meanings
from epicavity.network.tables.guess.profiles import Profile, as_texts
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import GIVEN, Field, Form, Reason, Trait
from epicavity.network.tables.table import shown_cells
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.counts import count_offer, counts_in, is_cumulative
from epicavity.readers.line_lists.people import person_of
from epicavity.readers.line_lists.placeholders import with_placeholders
from epicavity.readers.line_lists.results import (
    culture_meanings,
    has_signs,
    kinds_of_test,
    serology_in,
    tests_in,
)
from epicavity.readers.line_lists.schema import DATED, CaseOptions, CaseSchema
from epicavity.readers.line_lists.survey import Source, Survey
from epicavity.runtime.errors import InputError


def guess_cases(
    columns: list[Profile], given: CaseOptions, options: Options
) -> tuple[CaseSchema, list[str]]:
    """Also the warnings."""
    survey = Survey(columns, given, options)
    sources = counts_in(survey) or _events_in(survey)
    fields = with_empty_ones_alike([_field(x, sources, options) for x in sources], columns)
    fields, missing = with_placeholders(fields, columns, options)
    if sources[0].role != "count":
        fields.insert(0, _person(survey, sources))
    fields += kinds_of_test(survey, sources)
    datings = datings_of(survey.table, [x for each in fields for x in each.columns], options)
    if len(datings.candidates) > 1:
        raise either_way(f"Its dates, such as {datings.open_date!r}, could be either way round.")
    [dating] = datings.candidates
    schema = CaseSchema(
        fields=tuple(fields),
        dating=dating,
        conditions=conditions_of(columns, fields, options, dating),
        settings=datings.settings | {"missing": ",".join(missing) or None},
        pathogen=given.pathogen,
        ct_cutoff=given.ct_cutoff,
        population=given.population,
        placeholders=options.missing is None or bool(options.markers()),
    )
    return schema, datings.warnings


def _events_in(survey: Survey) -> list[Source]:
    given, sources = survey.given, list(survey.dated)
    for role in DATED:
        dated_by_time = given.time is not None and role in ("positive", "negative")
        if given.dated[role] is None and not dated_by_time:
            found = survey.times_of(role)
            sources += _one_onset(found) if role == "onset" else found
    if given.dated["vaccinated"] is None:
        sources += _whether_vaccinated(survey)
    sources = [
        x._replace(times=(), result=x.times[0]) if _is_answered(x, survey) else x for x in sources
    ]
    tests = tests_in(survey)
    sources = [
        x
        for x in sources
        if x.reason == GIVEN or not any(x.times == y.times for y in tests if x.times)
    ]
    sources += tests + serology_in(survey, alone=not tests)
    sources.sort(key=lambda x: x.role not in ("onset", "recovery"))
    if not sources or (survey.guess and not any(x.result or x.times[-1].cells for x in sources)):
        raise _nothing_plain(survey)
    return sources


def _one_onset(found: list[Source]) -> list[Source]:
    """A person has one. Of other events they may have several."""
    if len(found) < 2:
        return found
    filled = [x for x in found if x.times[-1].cells]
    if len(filled) > 1:
        readings = [Reading({"case_onset": x.times[-1].key}, "for that one") for x in filled]
        raise ask("Several columns could be the onset of symptoms.", readings)
    return filled


def _whether_vaccinated(survey: Survey) -> list[Source]:
    untimed = (x for x in survey.free if x not in survey.subjects)
    found = [x for x in untimed if about.says_who_was_vaccinated(x)]
    found = [x for x in found if x.says("vaccinated")] or found
    reason = Reason("named so", "it says yes or no")
    return [Source("vaccinated", (), reason, found[0])] if len(found) == 1 else []


def _is_answered(source: Source, survey: Survey) -> bool:
    """Whether a column of vaccination holds yes and no, in place of dates."""
    if source.role != "vaccinated" or not source.times:
        return False
    column = source.times[0]
    return bool({Trait.YES_NO, Trait.NEGATED} & {*column.told}) or (
        survey.guess and about.is_yes_or_no(column)
    )


def _nothing_plain(survey: Survey) -> InputError:
    keys = [x.key for x in survey.subjects if x.cells] or ["COLUMN"]
    every = "negative" if any(map(about.is_all_dashes, survey.columns)) else "positive"
    return ask(
        f"None of its columns ({shown_cells(survey.table.labels)}) is plainly an onset or a "
        "test's result.",
        [
            *(count_offer(x) for x in survey.free if x.numeric and survey.given.population),
            *(Reading({"case_onset": x}, "if those are onsets of symptoms") for x in keys[:3]),
            Reading({"case_time": keys[0], "case_result": every}, f"for {every} tests"),
        ],
    )


def _field(source: Source, sources: list[Source], options: Options) -> Field:
    role, times, reason, result, shift = source
    columns = time_columns(times, options, dated=lambda: not times[0].says("step t time"))
    if result is None:
        return Field(role, columns, reason, shift=shift)
    if result.headed_by_date and not times:
        columns = (result.read_as(Form.HEADING),)
    trait = _trait(role, result, [x.result for x in sources if x.result], options)
    meanings = told_meanings(result) or (culture_meanings(result) if options.guess else ())
    return Field(
        role, columns, reason, trait, shift=shift, result=result.read_as(), meanings=meanings
    )


def _trait(role: str, result: Profile, results: list[Profile], options: Options) -> Trait | None:
    if role == "count":
        return Trait.CUMULATIVE if is_cumulative(result, guess=options.guess) else None
    if Trait.NEGATED in result.told or (options.guess and about.is_negated(result)):
        return Trait.NEGATED
    if role == "vaccinated":
        return Trait.YES_NO
    signs = Trait.SIGNS in result.told or (options.guess and has_signs(result, results))
    return Trait.SIGNS if signs else None


def _person(survey: Survey, sources: list[Source]) -> Field:
    if survey.given.id is not None:
        return Field("id", as_texts(survey.person), GIVEN)
    if not survey.guess:
        raise InputError("--no-guess needs --case-id.")
    used = [x for source in sources for x in (*source.times, source.result)]
    onsets = [x.times[-1] for x in sources if x.role == "onset"]
    person, reason = person_of([x for x in survey.columns if x not in used], onsets)
    return Field("id", (person.read_as(),) if person else (), reason)
