"""The steps that an inference covers, from the earliest start to now, and the events in them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.outbreak.events import (
    ISOLATED,
    OF_CASES,
    ONSET,
    POSITIVE,
    RECOVERY,
    RELEASED,
    SEROPOSITIVE,
    VACCINATED,
    Events,
)
from epicavity.inference.outbreak.gaps import require_near, require_together
from epicavity.inference.outbreak.introductions import reach_of, reach_of_imports
from epicavity.inference.outbreak.observed import Leeway, Observed
from epicavity.inference.outbreak.rows import Rows, rows_of
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.timeline import NEVER
from epicavity.network.network import Network, outline_of
from epicavity.network.stays import presence_of
from epicavity.network.time.calendar import Calendar, Moment, date_seconds
from epicavity.runtime.arrays import Flags
from epicavity.runtime.errors import InputError, warn

_FURTHEST_DAYS = 365  # that an uncertain start reaches back


class _Starts(NamedTuple):
    first: int
    latest: int
    fixed: bool
    earlier: Flags  # the rows whose antibodies are from before the outbreak
    imports_decide: bool = False  # whether infection from outside has moved `first`


def events_of(
    net: Network, course: DiscreteCourse, observed: Observed, imports: float | None, leeway: Leeway
) -> Events:
    """`imports` are the infections from outside in a step, or None if they are to be fitted."""
    rows = rows_of(net, course.state_graph, observed.cases, observed.start)
    starts = _starts(net, course, rows, observed, imports, leeway)
    if rows.dates_alone:  # its step 0 is the first
        rows = rows.counted_from(starts.first)
        starts = starts._replace(first=0, latest=starts.latest - starts.first)
    if starts.imports_decide:
        warn(
            f"Infection from outside is taken to act from {rows.calendar.describe(starts.first)}, "
            "and the figures depend on that. If it began at another time, give --start."
        )
    first, (_, nodes, steps, kinds, calendar, _, timeless) = starts.first, rows
    immune, kept = np.unique(nodes[starts.earlier]), _since_the_start(net, rows, starts)
    now = _now(net, rows, first, observed.now)
    if (late := (kinds != RELEASED) & (steps > now)).any():  # a release may be planned
        warn(f"Left out {rows.named(late)}, later than now.")
    kept, done = kept & ~late, (kinds >= ISOLATED) & ~late
    _require_no_slips(course, rows, kept, done, starts, observed, now)

    # Without a time, a dose came before the outbreak, and antibodies were looked for now.
    table = pd.DataFrame({"node": nodes, "step": steps, "kind": kinds})
    dosed = timeless["kind"] == VACCINATED
    acts = pd.concat([table[done], timeless[dosed].assign(step=first)]).drop_duplicates()
    seen = pd.concat([table[kept], timeless[~dosed].assign(step=now)]).astype(np.int64)
    seen = seen[~((seen["kind"] == SEROPOSITIVE) & seen["node"].isin(immune))]
    return Events(
        seen["node"].to_numpy(),
        seen["step"].to_numpy() - first,
        seen["kind"].to_numpy(),
        first,
        now,
        calendar,
        min(starts.latest, now) - first + 1,
        starts.fixed,
        acts.astype(np.int64),
        immune,
    )


def _starts(
    net: Network,
    course: DiscreteCourse,
    rows: Rows,
    observed: Observed,
    imports: float | None,
    leeway: Leeway,
) -> _Starts:
    """Without `start` it is uncertain, unless `initial` has said who was a case at step 0."""
    start, now, reporting = observed.start, observed.now, observed.reporting
    _, nodes, steps, kinds, calendar, dates_alone, _ = rows
    first = 0 if start is None else calendar.step_at("start", start)
    if first < 0 and net.timed:
        raise InputError(f"start is {start}, which is before the first step.")
    listed, antibodies = np.isin(kinds, (POSITIVE, ONSET, RECOVERY)), kinds == SEROPOSITIVE
    if not listed.any():
        listed = antibodies
    if now is not None and not (dates_alone and date_seconds(now) is None):
        by_now = listed & (steps <= calendar.step_at("now", now))
        listed = by_now if by_now.any() or not dates_alone else listed
    if leeway.latest_start is not None:
        latest = calendar.step_at("The prior of start", leeway.latest_start)
        if latest <= first:
            raise InputError("The prior of start must be (earliest, latest), in that order.")
        return _Starts(first, latest, False, antibodies & (steps < first))
    begun = observed.initial is not None and not (dates_alone or leeway.start)
    if start is not None or begun or not listed.any():
        return _Starts(first, first, True, antibodies & (steps < first))

    reach = reach_of(course, reporting, _furthest(calendar))
    # A person's later events say no more of when they were infected.
    own = np.flatnonzero(listed)[np.lexsort((kinds[listed] != ONSET, steps[listed]))]
    own = own[np.unique(nodes[own], return_index=True)[1]]
    first, earliest = (
        int((steps - np.where(kinds == ONSET, *reach))[own].min()),
        int(steps[own].min()),
    )
    if imports is None:  # at most, the early cases all came from outside
        early = np.count_nonzero(steps[own] <= earliest + course.duration())
        imports = early / course.duration() / (reporting or 1)
    limit = earliest - reach_of_imports(course, reporting, imports, ONSET in kinds[own])
    # Step 0 of stays is only the earliest admission, and says nothing of when listing began.
    on_stays = presence_of(net) is not None
    if imports_decide := limit > (max(first, 0) if on_stays else first):
        first = int(limit) if dates_alone or on_stays else min(earliest, 0)
    sure = listed & ((kinds != POSITIVE) | (observed.specificity == 1))
    return _Starts(
        max(first, 0) if net.timed else first,
        int(steps[sure].min() if sure.any() else steps[listed].max()),
        False,
        # Antibodies take weeks to come, so those by the first listed case are from before.
        antibodies & (steps <= earliest) & ~np.isin(nodes, nodes[listed]),
        imports_decide,
    )


def _furthest(calendar: Calendar) -> int:
    return max(calendar.about_days(_FURTHEST_DAYS), 1)


def _since_the_start(net: Network, rows: Rows, starts: _Starts) -> Flags:
    """What was seen of people from the first step on."""
    if starts.earlier.any():
        warn(f"For {rows.named(starts.earlier)}, the infection is put before this outbreak.")
    seen = (rows.kinds < ISOLATED) & ~starts.earlier
    early = seen & (rows.steps < starts.first)
    if (cases := early & np.isin(rows.kinds, OF_CASES)).any():
        mend = "an earlier --start"
        if net.timed and not starts.first:
            mend = "an earlier --origin, to which a --repeat such as 7d then reaches back"
        raise InputError(f"{rows.named(cases)} would come before the first step. Give {mend}.")
    if early.any():
        warn(f"Left out {rows.named(early)}, since nobody is infected before the first step.")
    return seen & ~early


def _now(net: Network, rows: Rows, first: int, now: Moment | None) -> int:
    happened = rows.steps[rows.kinds != RELEASED]
    if now is None and not len(happened):
        if len(rows.timeless):
            raise InputError("No event has a time, so give start and now.")
        raise InputError("There are no cases, so give now.")
    last = max(int(happened.max()), first) if now is None else rows.calendar.step_at("now", now)
    if last < first:
        raise InputError(f"now is {now}, which is before the first step. Give a --start before it.")
    log, presence = outline_of(net).log, presence_of(net)
    goes_on = presence is not None and bool((presence.ends >= NEVER).any())
    if log is not None and not (log.repeats or goes_on) and last > log.length:
        late = (rows.steps > log.length) & (rows.steps <= last)
        what = f"{rows.named(late)} would come" if late.any() else "now is"
        remark = f"{what} after the log ends, when nobody meets. Give --repeat"
        if now is None:
            raise InputError(f"{remark}, or --now to accept that.")
        warn(f"{remark} to let the contacts go on.")
    return last


def _require_no_slips(
    course: DiscreteCourse,
    rows: Rows,
    seen: Flags,
    done: Flags,
    starts: _Starts,
    observed: Observed,
    now: int,
) -> None:
    """Refuse a time that is far from the rest, or a second onset. A dose may be from long ago."""
    _, nodes, steps, kinds, calendar, _, _ = rows
    recent = seen | (done & (kinds == ISOLATED)) | (done & (steps >= starts.first))
    longest = reach_of(course, 1, _furthest(calendar)).before_other
    require_together(steps, recent & (steps <= now), calendar, longest, rows.named)
    earliest = int(steps[seen].min()) if seen.any() else starts.first
    if starts.fixed:
        start = "step 0, for want of --start," if observed.start is None else f"{observed.start},"
        require_near(f"The start, {start}", earliest - starts.first, calendar)
    require_near(f"now, {observed.now},", now - int(steps[seen].max(initial=earliest)), calendar)
    fell_ill = seen & (kinds == ONSET)
    onsets = pd.DataFrame({"node": nodes, "step": steps})[fell_ill].drop_duplicates()
    twice = onsets["node"][onsets["node"].duplicated()]
    if len(twice) and not course.state_graph.wanes:
        raise InputError(
            "A person has only one onset unless immunity wanes, but "
            f"{rows.named(fell_ill & (nodes == twice.iloc[0]))} are listed. Keep one of them."
        )
