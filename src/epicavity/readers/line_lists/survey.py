"""A line list's columns: those that the options name, and what the others seem to be."""

import re
from typing import NamedTuple

from epicavity.network.tables.guess.forms import with_its_calendar
from epicavity.network.tables.guess.given import ignored_among, parts_named
from epicavity.network.tables.guess.profiles import Parts, Profile
from epicavity.network.tables.options import Options
from epicavity.network.tables.schema import BY_DATE, GIVEN, ROW, Reason
from epicavity.readers.line_lists import columns as about
from epicavity.readers.line_lists.schema import DATED, CaseOptions
from epicavity.readers.line_lists.words import event_of


class Source(NamedTuple):
    """Gives an event for each row."""

    role: str
    times: tuple[Profile, ...]  # none if it has no date, or the date heads `result`
    reason: Reason
    result: Profile | None = None
    shift: float = 0


class Survey:
    """Without a guess no column is free, so that no rule finds one."""

    def __init__(self, columns: list[Profile], given: CaseOptions, options: Options) -> None:
        guess = options.guess
        self.columns, self.given, self.guess, self.table = columns, given, guess, columns[0].table
        self.dated = [x for role in DATED for x in self._times(role, given.dated[role])]
        self.tested = self._times("time", given.time)
        self.bled = self._times("serology-time", given.serology_time)
        word = str(given.result)
        #: The result of every row, if that was given in place of a column.
        self.constant = (
            None if word in self.table.labels or re.search("[,_]", word) else event_of(word)
        )
        self.results = self._results("result", None if self.constant else given.result)
        self.sera = self._results("serology", given.serology)
        self.person: Parts = ()
        if given.id != ROW or ROW in self.table.labels:
            self.person = parts_named(columns, "--case-id", given.id)
        times = [x for each in (*self.dated, *self.tested, *self.bled) for x in each.times]
        self.spare = [
            x for x in columns if x not in (*self.person, *times, *self.results, *self.sera)
        ]
        ignored = ignored_among(columns, options)
        self.free = [x for x in self.spare if x not in ignored] if guess else []
        self.with_results = [x for x in self.free if about.has_results(x)]
        if any({"+", "-"} & set(x.ids) for x in self.with_results):
            self.with_results = [x for x in self.free if about.has_results(x, signs=True)]
        timed = (x for x in self.free if x not in self.with_results and about.has_times(x))
        self.subjects = {x: about.subject_of(x) for x in timed}

    def times_of(self, *subjects: str) -> list[Source]:
        """The free columns whose times are of these."""
        return [
            Source(
                subject,
                with_its_calendar(x, self.columns),
                Reason("named so", f"{x.label!r} holds {x.kind.value}"),
            )
            for x, subject in self.subjects.items()
            if subject in subjects
        ]

    def _names(self, wanted: object) -> list[str | int]:
        return [x for x in self.table.split(wanted, ",") if x != "none"]

    def _times(self, option: str, wanted: object) -> list[Source]:
        """Such as "PRO-1", or "year+month+day"."""
        sources = []
        for name in self._names(wanted):
            whole = isinstance(name, int) or name in self.table.labels
            shifted = None if whole else re.fullmatch(r"(.+?) ?([-+]\d+)d?", str(name))
            parts = parts_named(self.columns, f"--case-{option}", shifted[1] if shifted else name)
            if len(parts) == 1 and self.guess:
                parts = with_its_calendar(parts[0], self.columns)
            sources.append(Source(option, parts, GIVEN, shift=float(shifted[2]) if shifted else 0))
        return sources

    def _results(self, option: str, wanted: object) -> list[Profile]:
        found = []
        for name in self._names(wanted):
            if name == BY_DATE:
                found += [x for x in self.columns if x.headed_by_date]
            else:
                found.append(self.columns[self.table.find(f"--case-{option}", name)])
        return found
