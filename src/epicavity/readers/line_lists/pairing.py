"""Which column of dates goes with each column of results."""

import re
from typing import NamedTuple

from epicavity.network.tables import dates
from epicavity.network.tables.advice import Reading, ask
from epicavity.network.tables.guess.profiles import Profile
from epicavity.network.tables.schema import Reason
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.schema import (
    TEST,
)
from epicavity.runtime.errors import InputError


class Source(NamedTuple):
    """Gives an event for each row."""

    role: str
    times: tuple[Profile, ...]  # none if it has no date, or the date heads `result`
    reason: Reason
    result: Profile | None = None
    shift: float = 0


def is_a_status(column: Profile) -> bool:
    return not about.is_ct(column) and about.is_status(column)


def require_cutoff(results: list[Profile], cutoff: float | None) -> None:
    cts = [x for x in results if about.is_ct(x)]
    if cts and cutoff is None:
        raise ask(
            f"{cts[0].label!r} holds Ct values, which need a cut-off.",
            [Reading({"case_ct_cutoff": 40}, "if those below 40 are positive")],
            "Use your laboratory's own if it has another.",
        )
    if cutoff is not None and not any(re.search(r"\d", cell) for x in results for cell in x.cells):
        raise InputError(
            "--case-ct-cutoff needs a column of Ct values. Name it with --case-result."
        )


def refuse_shared_dates(sources: list[Source]) -> None:
    """Two results on one date may be of two diseases, unless they are named as kinds of test."""
    for times in {source.times for source in sources} - {()}:
        results = [
            x.result for x in sources if x.times == times and x.result and not is_a_status(x.result)
        ]
        if len(results) > 1 and not all(x.says("pcr lft lfd antigen") for x in results):
            readings = [Reading({"case_result": x.key}, "for that one") for x in results]
            raise ask(
                "Several columns could be the test's result.",
                readings,
                "Or give several, with commas.",
            )


def with_its_date(
    result: Profile,
    times: list[Source],
    others: list[Source],
    results: list[Profile],
    *,
    told: bool,
) -> Source | None:
    """With the date that has most of its name, as test2_date has of test2_result."""
    if dates.is_moment(result.name):
        return Source(TEST, (), Reason("headed by a date", "its cells are results"), result)

    def paired(source: Source, rule: str) -> Source:
        evidence = f"{result.label!r} holds results, and {source.times[-1].label!r} their dates"
        return source._replace(result=result, reason=Reason(rule, evidence))

    def shared(source: Source) -> int:
        return len(set(source.times[-1].words) & stem)

    stem = set(result.words) - {"result", "results"}
    own = [x for x in others if set(x.times[-1].words) - about.MOMENTS - {"of"} == stem]
    collected = any(x.role == "collection" for x in times)
    if (
        len(own) == 1
        and stem
        and not (
            collected
            and len(results) == 1
            and own[0].role != "collection"
            and not is_a_status(result)
        )
    ):
        return paired(own[0], "named alike")
    if is_a_status(result) and not told:
        times = [x for x in times if shared(x) or (len(results) == 1 and x.role == "any")]
    best = [x for x in times if shared(x) == max(map(shared, times))]
    undated = [x for x in results if not dates.is_moment(x.name)]
    if len(best) > 1 and len(times) == len(undated):
        best = [times[undated.index(result)]]
    if len(best) != 1:
        return None
    return paired(
        best[0], "date of collection" if best[0].role == "collection" else "date of the test"
    )
