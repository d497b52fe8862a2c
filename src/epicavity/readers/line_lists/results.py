"""The columns of results, of tests and of serology, and the dates that go with each."""

import re

from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.given import told_fields
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.schema import GIVEN, Field, Reason, Trait
from epicavity.network.tables.table import shown_cells
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.schema import SEROLOGY, TEST
from epicavity.readers.line_lists.survey import Source, Survey
from epicavity.readers.line_lists.words import event_of, is_of, pathogens_in
from epicavity.runtime.errors import InputError

#: A sample shows the day on which it was taken, and not that of its result. The first kind counts.
_TEST_DATES = "collection", "test", "any", "receipt", "late", "unnamed"
_NO_GROWTH = re.compile(r"(?i)not isolated|no growth")
_RAPID = "lft lfd antigen rapid"
_GENES = "n e s orf* rd* rp gene* target"


def tests_in(survey: Survey) -> list[Source]:
    given = survey.given
    times = survey.tested or next(filter(None, map(survey.times_of, _TEST_DATES)), [])
    if survey.constant:
        if len(times) != 1:
            raise InputError(
                f"--case-result {given.result} needs one column of dates, as --case-time."
            )
        return [times[0]._replace(role=survey.constant)]
    results = survey.results
    if given.result is None and given.time != "none":
        results = _results_among(survey, dated=bool(times))
    if not times and any(x.says("result") and not about.is_ct(x) for x in results):
        times = survey.times_of("positive")  # such as lab_confirmation_date
    if survey.guess:
        _require_cutoff(results, given.ct_cutoff)
    if survey.tested and not results:
        raise ask(
            "--case-time needs the tests' results.",
            [Reading({"case_result": x}, f"if all are {x}") for x in ("positive", "negative")],
            "Or name their column.",
        )
    others = survey.times_of("late", "outcome", "other", "stay", "unnamed", "test", "collection")
    told, sources = bool(survey.tested and survey.results), []
    if survey.tested and len(results) == 1 and not results[0].headed_by_date:
        return [x._replace(role=TEST, result=results[0]) for x in times]  # the first that is filled
    for result in results:
        paired = _with_its_date(result, times, [] if survey.tested else others, results, told=told)
        if paired is not None:
            sources.append(
                paired._replace(role=TEST, reason=GIVEN if survey.results else paired.reason)
            )
        elif given.result is not None or not about.is_status(result):
            raise _no_date(survey, result, times)
    if given.result is None:
        _refuse_shared_dates(sources)
    return sources


def _results_among(survey: Survey, *, dated: bool) -> list[Profile]:
    """Ct values count if there is a cut-off, or nothing else."""
    given = survey.given
    results = [x for x in survey.with_results if not about.is_serology(x)]
    if dated and not results:  # they may be yet to come
        results = [
            x for x in survey.free if x.simple in ("result", "testresult") and not len(x.ids)
        ]
    cts = [x for x in survey.free if about.is_ct(x)]
    alone = (dated or any(x.headed_by_date for x in cts)) and all(map(about.is_status, results))
    if cts and (given.ct_cutoff is not None or alone):
        results = cts + [x for x in results if not about.is_status(x) and not x.says(_RAPID)]
    if given.pathogen is None:
        return results
    return [x for x in results if not pathogens_in(x.name) or is_of(x.name, given.pathogen)]


def _no_date(survey: Survey, result: Profile, times: list[Source]) -> InputError:
    able = [x.times[-1] for x in times] or list(survey.subjects)
    readings = [Reading({"case_time": x.key}, "for that one") for x in able[:4]]
    readings.append(Reading({"case_serology": result.key}, "if they say who was ever infected"))
    if able:
        readings.append(Reading({"case_result": "none"}, "to leave them out"))
    return ask(f"No one column is plainly the date of the results in {result.label!r}.", readings)


def serology_in(survey: Survey, *, alone: bool) -> list[Source]:
    """With its own date, or that of the only test, or none."""
    sera, times = survey.sera, survey.bled
    if survey.given.serology is None:
        sera = [x for x in survey.with_results if about.is_serology(x)]
    if survey.given.serology_time is None:
        times = survey.times_of("serum")
        if alone and not times:
            times = survey.times_of("collection", "test", "any")
    sources = []
    for result in sera:
        reason = GIVEN if survey.sera else Reason("named so", f"{result.label!r} holds results")
        paired = _with_its_date(result, times, [], sera, told=bool(survey.bled))
        if times and paired is None:
            readings = [
                Reading({"case_serology_time": x.times[-1].key}, "for that one") for x in times
            ]
            raise ask(f"Several columns could be the date of {result.label!r}.", readings)
        source = paired or Source(SEROLOGY, (), reason, result)
        sources.append(source._replace(role=SEROLOGY, reason=reason))
    return sources


def _require_cutoff(results: list[Profile], cutoff: float | None) -> None:
    cts = [x for x in results if about.is_ct(x)]
    if cts and cutoff is None:
        raise ask(
            f"{cts[0].label!r} holds Ct values, which need a cut-off.",
            [Reading({"case_ct_cutoff": 40}, "if those below 40 are positive")],
            "Use your laboratory's own if it has another.",
        )
    if (
        cutoff is not None
        and not cts
        and not any(re.search(r"\d\d", cell) for x in results for cell in x.cells)
    ):
        raise InputError(
            "--case-ct-cutoff needs a column of Ct values. Name it with --case-result."
        )


def _refuse_shared_dates(sources: list[Source]) -> None:
    """Two results on one date may be of two diseases, unless they are named as kinds of test."""
    for times in {source.times for source in sources} - {()}:
        results = [
            x.result
            for x in sources
            if x.times == times and x.result and not about.is_status(x.result)
        ]
        cts = [x for x in results if about.is_ct(x)]
        if len(cts) == 1 or all(x.says(_GENES) and not pathogens_in(x.name) for x in cts):
            results = [x for x in results if x not in cts]  # they are of the same test
        if len(results) > 1 and not all(x.says(f"pcr {_RAPID}") for x in results):
            readings = [Reading({"case_result": x.key}, "for that one") for x in results]
            raise ask(
                "Several columns could be the test's result.",
                readings,
                "Or give several, with commas.",
            )


def _with_its_date(
    result: Profile,
    times: list[Source],
    others: list[Source],
    results: list[Profile],
    *,
    told: bool,
) -> Source | None:
    """With the date that has most of its name, as test2_date has of test2_result; or in turn."""
    if result.headed_by_date:
        return Source(TEST, (), Reason("headed by a date", "its cells are results"), result)

    def paired(source: Source, rule: str) -> Source:
        evidence = f"{result.label!r} holds results, and {source.times[-1].label!r} their dates"
        return source._replace(result=result, reason=Reason(rule, evidence))

    def shared(source: Source) -> int:
        return len(set(source.times[-1].words) & stem)

    stem, undated = (
        set(result.words) - {"result", "results"},
        [x for x in results if not x.headed_by_date],
    )
    if told and len(times) == len(undated):
        return paired(times[undated.index(result)], "in turn")
    own = [x for x in others if set(x.times[-1].words) - about.MOMENTS - {"of"} == stem]
    if stem and len(own) == 1:
        # The only test is dated by its collection, whatever else is named like it.
        collected = len(results) == 1 and any(x.role == "collection" for x in times)
        if not collected or own[0].role == "collection" or about.is_status(result):
            return paired(own[0], "named alike")
    if times and not told and about.is_status(result):
        times = [x for x in times if shared(x) or (len(results) == 1 and x.role == "any")]
    best = [x for x in times if shared(x) == max(map(shared, times))]
    if len(best) > 1 and len(times) == len(undated):
        best = [times[undated.index(result)]]
    if len(best) != 1:
        return None
    return paired(
        best[0], "date of collection" if best[0].role == "collection" else "date of the test"
    )


def has_signs(result: Profile, results: list[Profile]) -> bool:
    """Among words alone, a dash is a gap. With a column a day, any of them shows which."""
    alike = [x for x in results if x.headed_by_date] if result.headed_by_date else [result]
    said = {cell for x in alike for cell in x.ids}
    worded = any(event_of(x) in ("positive", "negative") for x in said if x[:3].isalpha())
    return "text" not in result.told and ("+" in said or ("-" in said and not worded))


def culture_meanings(result: Profile) -> tuple[tuple[str, str], ...]:
    """What is isolated in a culture is the pathogen, and not the patient."""
    cells = set(result.cells)
    if not result.says("culture* growth") and not any(map(_NO_GROWTH.fullmatch, cells)):
        return ()
    return tuple((x, "positive") for x in sorted(cells) if x.lower() == "isolated")


def kinds_of_test(survey: Survey, sources: list[Source]) -> list[Field]:
    """The columns that say what each row's test was for, and whether it was of antibodies."""
    results = [x.result for x in sources if x.role in (TEST, SEROLOGY) and x.result]
    spare = [x for x in survey.free if x not in results and x not in survey.subjects]
    pathogens = told_fields(survey.spare, "pathogen", Trait.PATHOGEN) or [
        Field(
            "pathogen",
            (x.read_as(),),
            Reason("names pathogens", shown_cells(list(x.ids))),
            Trait.PATHOGEN,
        )
        for x in filter(about.names_pathogens, spare)
    ]
    kinds = told_fields(survey.spare, "kind of test", Trait.KIND_OF_TEST) or [
        Field("kind of test", (x.read_as(),), Reason("names antibody tests"), Trait.KIND_OF_TEST)
        for x in filter(about.names_antibody_tests, spare if results else ())
    ]
    return pathogens[:1] + kinds
