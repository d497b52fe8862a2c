"""Whom the line list shows to have been isolated, or to be due for it under a rule."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from epicavity.disease.durations import Duration
from epicavity.inference.outbreak import events as listed
from epicavity.inference.outbreak.events import Events
from epicavity.measures.kinds import UNVACCINATED, Delay, Isolation, Measure, Testing
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.measures import steps_detectable
from epicavity.model.rules import CASE, ISOLATED, KEPT_AWAY, UNTIL_RECOVERY
from epicavity.model.timeline import NEVER
from epicavity.network.network import Network
from epicavity.network.people import node_flags
from epicavity.runtime.arrays import Flags


class Record(NamedTuple):
    """As `RECORD`."""

    step: int
    kind: int
    person: int
    rule: int
    duration: int
    listed_at: int


class Sign(NamedTuple):
    """An onset or a positive test, by which a case can be detected."""

    step: int
    kind: int


class Spell(NamedTuple):
    """Of listed isolation."""

    first: int
    release: int | None


class Chart(NamedTuple):
    """One person's events, each kind in order. Steps are those of the calendar."""

    signs: list[Sign]
    spells: list[Spell]
    releases: list[int]  # that end no listed isolation
    recoveries: list[int]


def charts_of(events: Events, *, wanes: bool) -> dict[int, Chart]:
    seen = pd.DataFrame(
        {"node": events.nodes, "step": events.steps + events.first, "kind": events.kinds}
    )
    charts: dict[int, Chart] = {}
    for node, step, kind in (
        pd.concat([seen, events.acts]).sort_values(["step", "kind"]).to_numpy().tolist()
    ):
        signs, spells, releases, recoveries = charts.setdefault(node, Chart([], [], [], []))
        if kind in (listed.ONSET, listed.POSITIVE):
            if (wanes and kind == listed.ONSET) or all(x.kind != kind for x in signs):
                signs.append(Sign(step, kind))
        elif kind == listed.RECOVERY:
            recoveries.append(step)
        elif kind == listed.ISOLATED:
            spells.append(Spell(step, None))
        elif kind == listed.RELEASED:
            # Whoever is released and isolated in one step has been moved, if already isolated.
            going_on = [place for place, x in enumerate(spells) if x.release is None]
            for place in [x for x in going_on if spells[x].first < step] or going_on:
                spells[place] = spells[place]._replace(release=step)
            if not going_on:
                releases.append(step)
    return charts


def rule_shown_by(charts: Mapping[int, Chart], now: int) -> Isolation:
    """The share of cases who were isolated, and how soon."""
    began = min(x.spells[0].first for x in charts.values() if x.spells)
    prompt, waited, missed = list[int](), list[int](), 0
    for signs, spells, _, _ in charts.values():
        if signs and (
            later := [x for x in spells if x.release is None or x.release > signs[0].step]
        ):
            # Those who fell ill before anyone was isolated had to wait for that.
            delays = prompt if signs[0].step >= began else waited
            delays.append(max(later[0].first - signs[0].step, 0))
    if not (prompt or waited):
        return Isolation(adherence=0)
    delay = statistics.median_low(prompt or waited)
    for signs, spells, _, _ in charts.values():
        if signs and began <= signs[0].step + delay <= now:
            missed += all(x.release is not None and x.release <= signs[0].step for x in spells)
    isolated = len(prompt) + len(waited)
    return Isolation(adherence=round(isolated / (isolated + missed), 2), delay=delay)


@dataclass(frozen=True, eq=False)
class InForce:
    """The measures, with their `History.times`."""

    measures: list[Measure]
    times: list[tuple[int, int]]
    net: Network
    events: Events
    course: DiscreteCourse

    @cached_property
    def _among(self) -> list[Flags | None]:
        return [
            None
            if each.among is None or (isinstance(each.among, str) and each.among == UNVACCINATED)
            else node_flags(self.net, f"among of {type(each).__name__}", each.among)
            for each in self.measures
        ]

    def of_kind(self, kind: type) -> list[int]:
        return [rule for rule, each in enumerate(self.measures) if isinstance(each, kind)]

    def _reaches(self, rule: int, node: int) -> bool:
        among = self._among[rule]
        return among is None or bool(among[node])

    def _acts(self, rule: int, step: int) -> bool:
        """As far as is known before any trigger."""
        start, end = self.times[rule]
        return (start <= step or start == NEVER) and step < end

    def best(self, kind: type, node: int, step: int) -> int:
        """The first of that kind that applies to the person and, if any does, at that step."""
        return max(self.of_kind(kind), key=lambda x: (self._reaches(x, node), self._acts(x, step)))

    def records(self, node: int, chart: Chart) -> list[Record]:
        """A listed isolation overrides the rule for the signs that it follows."""
        records, left = [], list(chart.signs)
        for spell in chart.spells:
            rule = self.best(Isolation, node, spell.first)
            usual = self._duration(rule)
            duration = usual if spell.release is None else spell.release - spell.first
            end = NEVER if duration == UNTIL_RECOVERY else spell.first + max(duration, 1)
            signs = [x for x in chart.signs if x.step < end]
            if self.course.state_graph.wanes:
                signs = [x for x in signs if x.step <= spell.first][-1:] or signs[:1]
            left = [x for x in left if x not in signs]
            records += self._listed(node, rule, spell.first, duration, signs)
        for rule, sign in self._detections(node, left):
            records += self._due(node, rule, sign.step, chart)
        return records

    def _listed(
        self, node: int, rule: int, first: int, duration: int, signs: list[Sign]
    ) -> list[Record]:
        """Until the first sign, it is the quarantine of someone who is no case yet."""
        if not signs:
            if duration == UNTIL_RECOVERY:  # nothing says that it has ended
                duration = max(steps_detectable(self.course), self.events.now + 1 - first)
            return [Record(first, KEPT_AWAY, node, rule, duration, first)]
        found = signs[0].step
        if found <= first:
            return [Record(first, ISOLATED, node, rule, duration, found)]
        left = duration if duration == UNTIL_RECOVERY else first + duration - found
        return [
            Record(first, KEPT_AWAY, node, rule, found - first, first),
            Record(found, ISOLATED, node, rule, left, found),
        ]

    def _detections(self, node: int, signs: list[Sign]) -> list[tuple[int, Sign]]:
        """Isolation follows onsets, and the positive tests that no rule of testing covers."""
        found: list[tuple[int, Sign]] = []
        for sign in signs:
            rules = [
                x
                for x in self.of_kind(Testing)
                if self._reaches(x, node) and self._acts(x, sign.step)
            ]
            rules = rules[:1] if rules and sign.kind == listed.POSITIVE else self.of_kind(Isolation)
            known = [] if self.course.state_graph.wanes else [rule for rule, _ in found]
            found += [(rule, sign) for rule in rules if rule not in known]
        return found

    def _due(self, node: int, rule: int, step: int, chart: Chart) -> list[Record]:
        measure, start = self.measures[rule], self.times[rule][0]
        assert isinstance(measure, Isolation | Testing)
        due, duration = step + self._mean_delay(measure.delay), self._duration(rule)
        # Whoever may still be ill when isolation begins is detected then.
        recovered = min((x for x in chart.recoveries if x >= step), default=NEVER)
        if due < start < min(recovered, step + 2 * self.course.duration() + 1):
            due = start
        if releases := [x for x in chart.releases if x >= step]:
            duration = max(releases[0] - due, 0)
        return [Record(due, CASE, node, rule, duration, step)]

    def _duration(self, rule: int) -> int:
        """Tests have that of the isolation beside them, unless they have their own."""
        length = getattr(self.measures[rule], "duration", None)
        if length is None and isinstance(self.measures[rule], Testing) and self.of_kind(Isolation):
            return self._duration(self.of_kind(Isolation)[0])
        if length is None:
            return UNTIL_RECOVERY
        return min(self.events.calendar.whole_steps("duration", length), NEVER)

    def _mean_delay(self, delay: Delay) -> int:
        if isinstance(delay, Duration):
            return round(self.events.calendar.steps("delay", delay.mean) or 0)
        return self.events.calendar.whole_steps("delay", delay)
