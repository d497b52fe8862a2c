"""A ward with admissions, discharges, isolation and a closure, day by day. It uses no package code.

A bed that is given up is taken the next day by someone who is susceptible. Arrays are by run and
by bed.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

ROOMS, BEDS_A_ROOM, MEAN_STAY = 15, 4, 14
BEDS = ROOMS * BEDS_A_ROOM
WARD_FACTOR = 0.05  # on the hazard between any two patients. Those in a room have 1 more
INITIAL, OUTSIDE = 0.05, 0.001  # chances: on day 0, and on each day
ISOLATION = 0.9  # the efficacy, from the day after a listed onset
CLOSED, NOW = 14, 28  # days
SUSCEPTIBLE, LATENT, LATE_LATENT, EARLY, ILL, RECOVERED = range(6)
EXITS = np.array([0, 2 / 3, 2 / 3, 1 / 2, 1 / 5, 0])
INFECTIOUS_DAYS = 2 + 5


@dataclass(frozen=True)
class Rules:
    hazard: float
    reporting: float
    closure: float  # the share of the hazard outside rooms that it stops
    fall: float = 1  # a factor on all transmission, from the same day
    isolation: float = ISOLATION
    outside: float = OUTSIDE


@dataclass
class Ward:
    day: int
    stages: np.ndarray
    listed: np.ndarray  # the day of a listed onset, or infinity
    watched: np.ndarray  # whose infections count as `direct`
    leaving: np.ndarray  # by day and bed, as far as discharges are known
    infections: np.ndarray = field(default_factory=lambda: np.zeros(1))
    onsets: np.ndarray = field(default_factory=lambda: np.zeros(1))
    direct: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def copies(self, runs):
        """With the counts at zero."""
        stages, listed, watched = (
            x.repeat(runs, axis=0) for x in (self.stages, self.listed, self.watched)
        )
        return Ward(self.day, stages, listed, watched, self.leaving)

    def with_one_new_case(self, runs, random):
        """Today's cases are taken to have recovered."""
        ward, spared = self.copies(runs), np.flatnonzero(self.stages[0] == SUSCEPTIBLE)
        ward.stages[ward.stages > 0] = RECOVERED
        chosen = np.arange(runs), random.choice(spared, runs)
        ward.stages[chosen], ward.watched[chosen] = LATENT, True
        return ward

    def run(self, rules, days, random):
        for _ in range(days):
            self.step(rules, random)
        return self

    def _hazards(self, rules, sources):
        """In rooms, and on the ward."""
        closed = self.day >= CLOSED
        given = sources & np.isin(self.stages, (EARLY, ILL))
        given = given * np.where(self.day > self.listed, 1 - rules.isolation, 1) * rules.hazard
        given *= rules.fall if closed else 1
        rooms = given.reshape(-1, ROOMS, BEDS_A_ROOM).sum(axis=2).repeat(BEDS_A_ROOM, axis=1)
        ward = given.sum(axis=1, keepdims=True) * WARD_FACTOR * (1 - rules.closure if closed else 1)
        return rooms, np.broadcast_to(ward, rooms.shape)

    def step(self, rules, random):
        """Gives the hazards of those infected, by setting; and the stages before any discharge."""
        shape = self.stages.shape
        hazards = np.stack([*self._hazards(rules, True), np.full(shape, -np.log1p(-rules.outside))])
        total = hazards.sum(axis=0)
        infected = (self.stages == SUSCEPTIBLE) & (random.random(shape) < -np.expm1(-total))
        if self.watched.any():
            shares = sum(self._hazards(rules, self.watched)) / total.clip(1e-300)
            self.direct = self.direct + (infected * shares).sum(axis=1)
        moved = random.random(shape) < EXITS[self.stages]
        after = self.stages + (moved | infected)
        known = self.day < len(self.leaving)
        gone = self.leaving[self.day] if known else random.random(shape) < 1 / MEAN_STAY
        self.day += 1
        onsets = moved & (after == ILL) & ~gone & (random.random(shape) < rules.reporting)
        self.stages, self.watched = np.where(gone, SUSCEPTIBLE, after), self.watched & ~gone
        self.listed = np.where(gone, np.inf, np.where(onsets, self.day, self.listed))
        self.infections = self.infections + infected.sum(axis=1)
        self.onsets = self.onsets + onsets.sum(axis=1)
        return hazards[:, infected].T, after


@dataclass(frozen=True)
class Outbreak:
    """What the ward has recorded by now, and the truth."""

    rules: Rules
    stays: pd.DataFrame
    cases: pd.DataFrame
    wards: list[Ward]  # on each day
    settings: np.ndarray  # the infections in rooms, on the ward, and from outside or at the start
    days_infectious: int  # so far, also after a discharge

    def infections_by(self, day):
        return (self.wards[0].stages > 0).sum() + self.wards[day].infections.item()


def outbreak(rules, random):
    first = (random.random((1, BEDS)) < INITIAL).astype(int)
    leaving = random.random((NOW, BEDS)) < 1 / MEAN_STAY
    ward = Ward(0, first, np.full(first.shape, np.inf), np.zeros(first.shape, bool), leaving)
    stays, patients = [[bed, 0, np.nan] for bed in range(BEDS)], np.arange(BEDS)
    wards, cases, settings = [replace(ward)], [], np.array([0, 0, first.sum()])
    elsewhere, days_infectious = np.zeros(0, int), 0
    for day in range(1, NOW + 1):
        days_infectious += np.isin(np.append(ward.stages, elsewhere), (EARLY, ILL)).sum()
        hazards, stages = ward.step(rules, random)
        settings += sum(random.multinomial(1, each / each.sum()) for each in hazards)
        elsewhere = elsewhere + (random.random(len(elsewhere)) < EXITS[elsewhere])
        elsewhere = np.append(elsewhere, stages[0, leaving[day - 1]])
        cases += [(patient, day, "onset") for patient in patients[ward.listed[0] == day]]
        for bed in np.flatnonzero(leaving[day - 1]):
            stays[patients[bed]][2], patients[bed] = day, len(stays)
            stays.append([bed, day, np.nan])
        wards.append(replace(ward))
    table = pd.DataFrame(stays, columns=["bed", "from", "to"]).rename_axis("id").reset_index()
    table = table.assign(room=table.pop("bed") // BEDS_A_ROOM, ward="ward")
    listed = pd.DataFrame(cases, columns=["id", "time", "event"])
    return Outbreak(rules, table, listed, wards, settings, days_infectious)
