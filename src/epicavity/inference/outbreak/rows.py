"""The rows of a line list, with their people and times on a network."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicavity.inference.outbreak.events import (
    KINDS,
    ONSET,
    RECOVERY,
    SEROPOSITIVE,
    TIMELESS,
)
from epicavity.model.states import StateGraph
from epicavity.network.ids import as_index, find, listing
from epicavity.network.network import Network, calendar_of, reading_of
from epicavity.network.tables.row_ids import require_same_rows
from epicavity.network.time.calendar import Calendar, Moment, as_number, date_seconds
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural


class Rows(NamedTuple):
    """Those that have a time. `steps` are of the `calendar`."""

    table: pd.DataFrame  # as it was given
    nodes: Indices
    steps: Indices
    kinds: Indices
    calendar: Calendar
    dates_alone: bool  # whether the calendar comes from the cases, since the network has none
    timeless: pd.DataFrame  # the `node` and `kind` of the others

    def named(self, chosen: Flags) -> str:
        rows = self.table[chosen].head(3).itertuples()
        some = ", ".join(f"{x.event} of {validate.shown(x.id)} at {_text(x.time)}" for x in rows)
        return f"{plural(chosen.sum(), 'event')} ({some}{', ...' if chosen.sum() > 3 else ''})"

    def counted_from(self, step: int) -> "Rows":
        calendar = replace(self.calendar, origin=self.calendar.origin + step * self.calendar.width)
        return self._replace(steps=self.steps - step, calendar=calendar)


def rows_of(net: Network, states: StateGraph, given: pd.DataFrame, start: Moment | None) -> Rows:
    unit, cases = getattr(given, "attrs", {}).get("unit"), checked_cases(given)
    require_same_rows(getattr(given, "attrs", {}).get("reading", {}), reading_of(net))
    nodes = find(net.ids, as_index(cases["id"]))
    if (nodes < 0).any():
        raise InputError(
            f"The cases name {listing(as_index(cases['id'][nodes < 0].unique()))}, not in the "
            f"network, whose ids are {listing(net.ids, 3)}. Correct them, or add them with --nodes."
        )
    kinds = pd.Index(KINDS).get_indexer(cases["event"])
    dated = cases["time"].notna().to_numpy()
    if states.wanes and SEROPOSITIVE in kinds:
        raise InputError(
            "If immunity wanes, a person's state does not say whether they were ever infected, so "
            "seropositive results cannot be used. Leave them out, or make immunity final."
        )
    timeless = pd.DataFrame({"node": nodes, "kind": kinds})[~dated]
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
    if calendar.width < DAY and len(dates) and all(x is not None and x % DAY == 0 for x in dates):
        warn(
            "The cases have dates without a clock time, so each is taken for the step that begins "
            "at midnight. If only the day is known, give --time-step 1d."
        )
    if not _can_recover_at_onset(states):
        steps = _with_time_to_recover(nodes, steps, kinds, net)
    return Rows(cases, nodes, steps, kinds, calendar, dates_alone, timeless)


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
    timeless = cases["event"].isin([KINDS[kind] for kind in TIMELESS])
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
