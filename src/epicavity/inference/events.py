"""A table of cases and tests, as events at steps of a network."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.gaps import require_near, require_together
from epicavity.inference.introductions import reach_of, reach_of_imports
from epicavity.inference.observed import Leeway, Observed
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.states import StateGraph
from epicavity.model.timeline import NEVER
from epicavity.network.ids import as_index, find, listing
from epicavity.network.network import Network, calendar_of, outline_of
from epicavity.network.stays import presence_of
from epicavity.network.time.calendar import Calendar, Moment, as_number, date_seconds
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import DAY, date_text
from epicavity.runtime.text import plural

#: What was seen of a person, and then what was done with them.
KINDS = (
    *("positive", "negative", "onset", "recovery", "seropositive", "seronegative"),
    *("isolated", "released", "vaccinated"),
)
POSITIVE, NEGATIVE, ONSET, RECOVERY, SEROPOSITIVE, SERONEGATIVE = range(6)
ISOLATED, RELEASED, VACCINATED = range(6, 9)
_OF_CASES, _TIMELESS = (
    (POSITIVE, ONSET, RECOVERY, SEROPOSITIVE),
    (SEROPOSITIVE, SERONEGATIVE, VACCINATED),
)
_FURTHEST_DAYS = 365  # that an uncertain start reaches back


class Events(NamedTuple):
    """`steps` count from `first`. That and `now` are steps of the `calendar`."""

    nodes: Indices
    steps: Indices
    kinds: Indices
    first: int
    now: int
    calendar: Calendar
    n_starts: int  # the steps, from the first, at which the outbreak may have begun
    fixed: bool  # whether the start was taken as known
    acts: pd.DataFrame  # what was done: its `node`, its `step` of the calendar, and its `kind`
    immune: Indices  # who had antibodies before the outbreak

    @property
    def of_cases(self) -> Flags:
        """The events that show an infection."""
        return np.isin(self.kinds, _OF_CASES)

    @property
    def shows_escapes(self) -> bool:
        return bool(np.isin(self.kinds, (NEGATIVE, SERONEGATIVE)).any())

    def cases(self, n_nodes: int, *, with_tests: bool = True) -> Flags:
        """Who has an onset, a recovery, antibodies or, `with_tests`, a positive test."""
        shown = self.of_cases & (with_tests | (self.kinds != POSITIVE))
        return np.bincount(self.nodes[shown], minlength=n_nodes) > 0

    def when(self, step: int) -> str:
        """Of a step that counts from `first`."""
        return f"{'on' if self.calendar.dated else 'at'} {self.name(step)}"

    def between(self, low: int, high: int) -> str:
        return f"between {self.name(low)} and {self.name(high)}"

    def name(self, step: int) -> str:
        if self.calendar.dated:
            return date_text(float(self.calendar.times(np.array(self.first + step))))
        return f"step {self.first + step:,}"


def events_of(
    net: Network, course: DiscreteCourse, observed: Observed, imports: float | None, leeway: Leeway
) -> Events:
    """Without `start` it is uncertain, unless `initial` has said who was a case at step 0.

    `imports` are the infections from outside in a step, or None if they are to be fitted.
    """
    start, now, reporting = observed.start, observed.now, observed.reporting
    unit, cases = getattr(observed.cases, "attrs", {}).get("unit"), checked_cases(observed.cases)
    nodes = find(net.ids, as_index(cases["id"]))
    if (nodes < 0).any():
        raise InputError(
            f"The cases name {listing(as_index(cases['id'][nodes < 0].unique()))}, not in the "
            f"network, whose ids are {listing(net.ids, 3)}. Correct them, or add them with --nodes."
        )
    kinds = pd.Index(KINDS).get_indexer(cases["event"])
    states, dated = course.state_graph, cases["time"].notna().to_numpy()
    if states.wanes and SEROPOSITIVE in kinds:
        raise InputError(
            "If immunity wanes, a person's state does not say whether they were ever infected, so "
            "seropositive results cannot be used. Leave them out, or make immunity final."
        )
    timeless = pd.DataFrame({"node": nodes, "step": 0, "kind": kinds})[~dated]
    cases, nodes, kinds = cases[dated].infer_objects(), nodes[dated], kinds[dated]
    codes, times = pd.factorize(cases["time"])
    calendar = calendar_of(net)
    if unit and calendar.known and unit != calendar.width and times.dtype.kind in "if":
        times = pd.to_timedelta(times * unit, unit="s")  # the file's header says what they count
    dates = [None if as_number(x) is not None else date_seconds(x) for x in times]
    dates_alone = not net.timed and any(x is not None for x in [*dates, date_seconds(start)])
    if dates_alone:
        calendar = _dated(calendar, np.array(dates, float), start)
    elif calendar.origin and not calendar.dated and len(cases):
        warn(
            "The times of the cases are taken as steps, and step 0 is at "
            f"{calendar.origin / calendar.unit:.10g} in the log. To count both alike, give "
            "--origin 0."
        )
    steps = np.array([calendar.step_at("The time of a case", x) for x in times], np.int64)[codes]
    first = latest_start = 0 if start is None else calendar.step_at("start", start)
    if first < 0 and net.timed:
        raise InputError(f"start is {start}, which is before the first step.")
    seen, listed = kinds < ISOLATED, np.isin(kinds, (POSITIVE, ONSET, RECOVERY))
    by_symptoms_or_tests = listed.any()
    if not by_symptoms_or_tests:
        listed = kinds == SEROPOSITIVE
    if now is not None and not (dates_alone and date_seconds(now) is None):
        by_now = listed & (steps <= calendar.step_at("now", now))
        listed = by_now if by_now.any() or not dates_alone else listed
    begun = observed.initial is not None and not (dates_alone or leeway.start)
    fixed, imports_decide = start is not None or begun or not listed.any(), False
    earlier = (kinds == SEROPOSITIVE) & (steps < first)
    if leeway.latest_start is not None:
        latest_start, fixed = calendar.step_at("The prior of start", leeway.latest_start), False
        if latest_start <= first:
            raise InputError("The prior of start must be (earliest, latest), in that order.")
    elif not fixed:
        reach = reach_of(course, reporting, max(calendar.about_days(_FURTHEST_DAYS), 1))
        # A person's later events say no more of when they were infected.
        rows = np.flatnonzero(listed)[np.lexsort((kinds[listed] != ONSET, steps[listed]))]
        rows = rows[np.unique(nodes[rows], return_index=True)[1]]
        first = int((steps - np.where(kinds == ONSET, *reach))[rows].min())
        earliest = int(steps[rows].min())
        if imports is None:  # at most, the early cases all came from outside
            early = np.count_nonzero(steps[rows] <= earliest + course.duration())
            imports = early / course.duration() / (reporting or 1)
        limit = earliest - reach_of_imports(course, reporting, imports, ONSET in kinds[rows])
        if imports_decide := limit > first:
            first = int(limit) if dates_alone else min(earliest, 0)
        first = max(first, 0) if net.timed else first
        sure = listed & ((kinds != POSITIVE) | (observed.specificity == 1))
        latest_start = int(steps[sure].min() if sure.any() else steps[listed].max())
        # Antibodies take weeks to come, so those by the first listed case are from before.
        earlier = (kinds == SEROPOSITIVE) & (steps <= earliest) & by_symptoms_or_tests
    if dates_alone:  # its step 0 is the first
        calendar = replace(calendar, origin=calendar.origin + first * calendar.width)
        steps, latest_start, first = steps - first, latest_start - first, 0

    if imports_decide:
        warn(
            f"Infection from outside is taken to act from {calendar.describe(first)}, and the "
            "figures depend on that. If it began at another time, give --start."
        )
    if not _can_recover_at_onset(states):
        steps = _with_time_to_recover(nodes, steps, kinds, net)

    def named(chosen: np.ndarray) -> str:
        rows = cases[chosen].head(3).itertuples()
        some = ", ".join(f"{x.event} of {validate.shown(x.id)} at {_text(x.time)}" for x in rows)
        return f"{plural(chosen.sum(), 'event')} ({some}{', ...' if chosen.sum() > 3 else ''})"

    if earlier.any():
        warn(f"For {named(earlier)}, the infection is taken to be from before this outbreak.")
    immune, seen = np.unique(nodes[earlier]), seen & ~earlier
    early = seen & (steps < first) & np.isin(kinds, _OF_CASES)
    if early.any():
        mend = "an earlier --start"
        if net.timed and not first:
            mend = "an earlier --origin, to which a --repeat such as 7d then reaches back"
        raise InputError(f"{named(early)} would come before the first step. Give {mend}.")
    if (early := seen & (steps < first)).any():
        warn(f"Left out {named(early)}, since nobody is infected before the first step.")
    if calendar.width < DAY and len(dates) and all(x is not None and x % DAY == 0 for x in dates):
        warn(
            "The cases have dates without a clock time, so each is taken for the step that begins "
            "at midnight. If only the day is known, give --time-step 1d."
        )
    happened = kinds != RELEASED  # which may be planned
    if now is None and not happened.any():
        raise InputError(
            f"{'No event has a time' if len(timeless) else 'There are no cases'}, so give now."
        )
    last = max(int(steps[happened].max()), first) if now is None else calendar.step_at("now", now)
    if last < first:
        raise InputError(f"now is {now}, which is before the first step. Give a --start before it.")
    log, presence = outline_of(net).log, presence_of(net)
    goes_on = presence is not None and bool((presence.ends >= NEVER).any())
    if log is not None and not (log.repeats or goes_on) and last > log.length:
        late = (steps > log.length) & (steps <= last)
        what = f"{named(late)} would come" if late.any() else "now is"
        remark = f"{what} after the log ends, when nobody meets. Give --repeat"
        if now is None:
            raise InputError(f"{remark}, or --now to accept that.")
        warn(f"{remark} to let the contacts go on.")
    if (late := happened & (steps > last)).any():
        warn(f"Left out {named(late)}, later than now.")
    acts = pd.DataFrame({"node": nodes, "step": steps, "kind": kinds})[(kinds >= ISOLATED) & ~late]
    # Without a time, a dose came before the outbreak, and antibodies were looked for now.
    doses, serology = (
        timeless[x] for x in (timeless["kind"] == VACCINATED, timeless["kind"] != VACCINATED)
    )
    acts = pd.concat([acts, doses.assign(step=first)]).drop_duplicates().astype(np.int64)
    kept = seen & (first <= steps) & (steps <= last)
    longest = reach_of(course, 1, max(calendar.about_days(_FURTHEST_DAYS), 1)).before_other
    require_together(steps, kept, calendar, longest, named)
    earliest, latest = (int(f(steps[kept])) if kept.any() else first for f in (np.min, np.max))
    if fixed:
        named_start = "step 0, for want of --start," if start is None else f"{start},"
        require_near(f"The start, {named_start}", earliest - first, calendar)
    require_near(f"now, {now},", last - latest, calendar)
    fell_ill = kept & (kinds == ONSET)
    onsets = pd.DataFrame({"node": nodes, "step": steps})[fell_ill].drop_duplicates()
    twice = onsets["node"][onsets["node"].duplicated()]
    if len(twice) and not states.wanes:
        raise InputError(
            "A person has only one onset unless immunity wanes, but "
            f"{named(fell_ill & (nodes == twice.iloc[0]))} are listed. Keep one of them."
        )
    n_starts = min(latest_start, last) - first + 1
    nodes = np.append(nodes[kept], serology["node"])
    steps = np.append(steps[kept], np.full(len(serology), last)) - first
    kinds = np.append(kinds[kept], serology["kind"])
    own = ~((kinds == SEROPOSITIVE) & np.isin(nodes, immune))
    return Events(
        nodes[own], steps[own], kinds[own], first, last, calendar, n_starts, fixed, acts, immune
    )


def _can_recover_at_onset(states: StateGraph) -> bool:
    """Whether symptoms can begin just as transmission ends."""
    silent = np.flatnonzero(states.before_onset() & states.infected[: states.n_stages])
    targets = [x.target for stage in silent for x in states.routes[stage] if x.target >= 0]
    return bool((states.symptomatic & ~states.infected)[targets].any())


def _with_time_to_recover(nodes: Indices, steps: Indices, kinds: Indices, net: Network) -> Indices:
    """Whoever falls ill and recovers or dies within one step is ill for that step."""
    onsets = pd.MultiIndex.from_arrays([nodes[kinds == ONSET], steps[kinds == ONSET]])
    at_once = (kinds == RECOVERY) & pd.MultiIndex.from_arrays([nodes, steps]).isin(onsets)
    if at_once.any():
        warn(
            f"The recovery or death of {listing(net.ids[np.unique(nodes[at_once])])} is in the "
            "step of their onset, so it is taken for the step after."
        )
    return steps + at_once


def checked_cases(given: Any) -> pd.DataFrame:
    cases = given.to_arrow().to_pandas() if hasattr(given, "to_arrow") else given
    if not isinstance(cases, pd.DataFrame) or not {"id", "time", "event"} <= set(cases):
        found = f"the columns {list(cases)}" if isinstance(cases, pd.DataFrame) else None
        raise InputError(
            "cases must be a DataFrame with id, time and event, as read_cases gives, not "
            f"{found or validate.shown(cases)}."
        )
    cases = cases[["id", "time", "event"]].reset_index(drop=True)
    timeless = cases["event"].isin([KINDS[kind] for kind in _TIMELESS])
    if (
        gaps := cases[["id", "event"]].isna().any(axis=1) | (cases["time"].isna() & ~timeless)
    ).any():
        row = cases[gaps].iloc[0]
        raise InputError(
            f"{plural(gaps.sum(), 'row')} of the cases would lack an id, a time or an event; the "
            f"first is row {gaps.argmax() + 1:,}, {row.tolist()}. Fill it in, or leave it out."
        )
    for event in cases["event"].unique():
        validate.choice("The event", event, KINDS)
    return cases


def _dated(calendar: Calendar, dates: np.ndarray, start: Moment | None) -> Calendar:
    """The steps of a static network count from `start`, or from the earliest date."""
    if np.isnan(dates).any() and not np.isnan(dates).all():
        raise InputError("The times of the cases mix dates and steps. Give one or the other.")
    origin = None if as_number(start) is not None else date_seconds(start)
    if origin is None:
        if start is not None:
            raise InputError(f"The cases have dates, so start must be a date too, not {start!r}.")
        origin = math.floor(dates.min() / calendar.width) * calendar.width
    return replace(calendar, origin=origin, dated=True)


def _text(time: object) -> str:
    return str(time).removesuffix(" 00:00:00")
