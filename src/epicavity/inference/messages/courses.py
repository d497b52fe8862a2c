"""The courses that a person could have had, each weighed by their own events.

A course is a list of *spells*, each in one state. With few, all are listed, and belief propagation
is exact on a tree. With many, each step of infection keeps its exact weight, and a stratified
choice of courses stands for the rest. That choice favours the rare ones, which others' events may
need. The work is then linear in the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import LISTED, UNLISTED, Outbreak
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.progression import Progression
from epicavity.runtime.arrays import Floats, Indices, Records, expand, record
from epicavity.runtime.kernels import inline, kernel, lean

#: A course that goes on by one more spell.
_LONGER = record(course=np.int32, end=np.int32, target=np.int32)


class Courses(NamedTuple):
    """For each kind of person, in order of the step of infection. The last is to escape."""

    offsets: Indices  # (kinds + 1,)
    entered: Indices  # (courses, spells + 1) the step at which each begins; past now if it does not
    states: Indices  # (courses, spells + 1)
    weights: Floats  # (courses,) the chance of its spells, times the likelihood of the own events


class _Person(NamedTuple):
    own: Floats  # (steps + 1, states) the likelihood of their events
    lasts: Floats  # (stages, steps + 2) the chance of being still in each, by its age
    chances: Floats  # (routes,)
    after: Floats  # (states, steps + 1) the likelihood of all that follows from entering each
    onward: Floats  # (states, steps + 1) and from leaving it


class _Room(NamedTuple):
    """For listing the courses of one kind of person."""

    courses: int
    continuations: int


def _room(outbreak: Outbreak, budget: int) -> _Room:
    now, progression = outbreak.n_steps, outbreak.progression
    widest = int((progression.states["stop_route"] - progression.states["first_route"]).max())
    possible = budget  # from one step of infection
    if not progression.has_loop():
        stages = progression.most_spells(now) - 1
        ways = math.prod(
            max(len(progression.routes_from(x)), 1) for x in range(outbreak.sizes.states)
        )
        possible = min(possible, ways * math.comb(now + stages + 1, stages))
    return _Room(min(budget, possible * (now + 1)) + now + 2, max(possible, 1) * (now + 1) * widest)


def course_bytes(outbreak: Outbreak, budget: int, threads: int) -> float:
    """The list, the continuations among which it chooses, and each person's weights on it."""
    room, spells = _room(outbreak, budget), outbreak.progression.most_spells(outbreak.n_steps)
    listed = (outbreak.sizes.kinds + 1) * room.courses * (14.0 + 6 * spells)
    return listed + 20.0 * room.continuations + room.courses * (40.0 + 8 * threads)


def courses_of(outbreak: Outbreak, budget: int) -> tuple[Courses, bool]:
    """At most about `budget` for each kind; and whether those are all."""
    evidence, progression, now = outbreak.evidence, outbreak.progression, outbreak.n_steps
    examples = np.unique(evidence.kinds, return_index=True)[1]
    found = _new_courses(outbreak, len(examples), _room(outbreak, budget).courses)
    exits, chances = (
        np.array([expand(row, len(evidence.kinds))[examples] for row in rows]).T
        for rows in (outbreak.rates.exits, outbreak.rates.chances[progression.routes["chance"]])
    )
    lengths: dict[bytes, Floats] = {}
    whole = True
    for kind in range(len(examples)):
        own = evidence.likelihoods[kind].copy()
        if LISTED not in evidence.onsets[kind]:
            unlisted = _factors_for_no_listing(evidence.onsets[kind], outbreak.rates.unlisted[0])
            own[:, progression.states["past_onset"]] *= unlisted[:, None]
        if (key := exits[kind].tobytes()) not in lengths:
            stages = zip(exits[kind], outbreak.parts, strict=True)
            lengths = {key: np.array([_lasting(*each, now) for each in stages])}
        # A final state's entry is right as it stands, and the others are still to be found.
        after = np.ascontiguousarray(own[::-1].cumprod(axis=0)[::-1].T)
        person = _Person(own, lengths[key], chances[kind].copy(), after, np.zeros_like(after))
        whole &= _list_courses(outbreak, person, budget, kind, found)
    size = found.offsets[-1]
    return Courses(found.offsets, *(each[:size] for each in found[1:])), whole


def _factors_for_no_listing(onsets: Indices, unlisted: float) -> Floats:
    """By step. Their product from an onset until now is the likelihood of its not being listed."""
    if (onsets == UNLISTED).all():
        return np.append(np.ones(len(onsets) - 1), unlisted)
    by_onset = np.where(onsets == UNLISTED, max(unlisted, 1e-14), 1)
    return by_onset / np.append(by_onset[1:], 1)


def _new_courses(outbreak: Outbreak, n_kinds: int, each: int) -> Courses:
    shape = n_kinds * each, outbreak.progression.most_spells(outbreak.n_steps) + 1
    return Courses(
        np.zeros(n_kinds + 1, np.int64),
        np.empty(shape, np.int32),
        np.empty(shape, np.uint16),
        np.empty(shape[0]),
    )


@kernel
def _lasting(leaving: float, parts: int, now: int) -> Floats:
    """By age: the chance of being still in the stage, so many steps after entering it."""
    chances, lasts = np.zeros(parts), np.empty(now + 2)
    chances[0] = 1.0
    for age in range(now + 2):
        lasts[age] = chances.sum()
        for part in range(min(age + 1, parts - 1), 0, -1):
            chances[part] = (1 - leaving) * chances[part] + leaving * chances[part - 1]
        chances[0] *= 1 - leaving
    return lasts


def _list_courses(
    outbreak: Outbreak, person: _Person, budget: int, kind: int, found: Courses
) -> bool:
    progression, now, ends = outbreak.progression, outbreak.n_steps, np.empty(outbreak.n_steps + 2)
    for steps in in_pieces(now + 1, 5 * now * outbreak.sizes.states):
        _look_back(*steps, progression, person, ends)
    starts = np.append(1, person.own[:, 0].cumprod()) * np.append(person.after[1], 1)

    most, whole = max(budget // max(int(np.count_nonzero(starts)), 1), 1), True
    room = _room(outbreak, most)
    scratch = (
        _new_courses(outbreak, 1, room.courses),
        np.empty(room.continuations, _LONGER),
        np.empty(room.continuations),
        ends,
    )
    found.offsets[kind + 1] = found.offsets[kind]
    for steps in in_pieces(now + 2, 50 * room.continuations * found.entered.shape[1]):
        whole &= _add_courses(*steps, progression, person, starts, most, *scratch, kind, found)
    return whole


@lean
def _look_back(
    first: int, stop: int, progression: Progression, person: _Person, ends: Floats
) -> None:
    """Set `after` and `onward`. `first` and `stop` count back from now."""
    table, now = progression.states, len(person.own) - 1
    for step in range(now - first, now - stop, -1):
        for state in range(1, len(table)):
            if table[state].first_route < table[state].stop_route:
                person.after[state, step] = _ends(progression, person, state, step, ends)
        for state in range(1, len(table)):
            for route in range(table[state].first_route, table[state].stop_route):
                after = person.after[progression.routes[route].target, step]
                person.onward[state, step] += person.chances[route] * after


@lean
def _add_courses(
    first: int,
    stop: int,
    progression: Progression,
    person: _Person,
    starts: Floats,  # the weight of each step of infection
    most: int,  # to keep for each
    shorter: Courses,  # room for those of one step, for their continuations, and for those' weights
    longer: Records,
    weights: Floats,
    ends: Floats,
    kind: int,
    found: Courses,
) -> bool:
    never, size, whole = len(person.own), found.offsets[kind + 1], True
    for start in range(first, stop):
        if starts[start] == 0:
            continue
        for spell in range(found.entered.shape[1]):
            found.entered[size, spell], found.states[size, spell] = never, 0
        found.entered[size, 0], found.states[size, 0] = start, 1
        found.weights[size], count = starts[start], 1
        for spell in range(found.entered.shape[1] - 1):
            n_longer, going_on = 0, False
            for course in range(count):
                _copy(found, size + course, shorter, course)
                n_longer = _continue(
                    progression, person, shorter, course, spell, ends, longer, weights, n_longer
                )
            if n_longer > most:
                whole = False
                _thin(weights[:n_longer], most, (0.5 + 0.618034 * start + 0.414214 * spell) % 1)
            count = 0
            for place in range(n_longer):
                if weights[place] > 0:
                    _copy(shorter, longer[place].course, found, size + count)
                    found.entered[size + count, spell + 1] = longer[place].end
                    found.states[size + count, spell + 1] = longer[place].target
                    found.weights[size + count] = weights[place]
                    going_on |= longer[place].end < never
                    count += 1
            if not going_on:
                break
        size += count
    found.offsets[kind + 1] = size
    return whole


@inline
def _copy(source: Courses, course: int, target: Courses, place: int) -> None:
    for spell in range(source.entered.shape[1]):
        target.entered[place, spell] = source.entered[course, spell]
        target.states[place, spell] = source.states[course, spell]
    target.weights[place] = source.weights[course]


@inline
def _continue(
    progression: Progression,
    person: _Person,
    courses: Courses,
    course: int,
    spell: int,
    ends: Floats,
    longer: Records,
    weights: Floats,
    size: int,
) -> int:
    """List every way in which a spell can end, and give the new size of the list."""
    step, state, never = (
        courses.entered[course, spell],
        courses.states[course, spell],
        len(ends) - 1,
    )
    kind, lasting = progression.states[state], courses.weights[course]
    if step < never and kind.first_route < kind.stop_route:
        scale = courses.weights[course] / _ends(progression, person, state, step, ends)
        lasting = scale * ends[never]
        for route in range(kind.first_route, kind.stop_route):
            target = progression.routes[route].target
            for end in range(step + 1, never):
                taken = person.chances[route] * person.after[target, end]
                if ends[end] > 0 and taken > 0:
                    longer[size].course, longer[size].end, longer[size].target = course, end, target
                    weights[size] = scale * ends[end] * (taken / person.onward[state, end])
                    size += 1
    if lasting > 0:
        longer[size].course, longer[size].end, longer[size].target = course, never, 0
        weights[size] = lasting
        size += 1
    return size


@inline
def _ends(progression: Progression, person: _Person, state: int, step: int, ends: Floats) -> float:
    """The weight of each end of a spell that began at `step`, and their sum."""
    now, lasts = len(person.own) - 1, person.lasts[progression.states[state].shown - 1]
    fits, total = 1.0, 0.0
    for end in range(step + 1, now + 1):
        fits *= person.own[end - 1, state]
        chance, ends[end] = lasts[end - step - 1] - lasts[end - step], 0.0
        if chance > 1e-14 * lasts[end - step]:
            ends[end] = fits * chance * person.onward[state, end]
        total += ends[end]
    ends[now + 1] = fits * person.own[now, state] * lasts[now - step]
    return total + ends[now + 1]


@inline
def _thin(weights: Floats, most: int, offset: float) -> None:
    """Keep at most `most`, evenly by the square root of the weight, and give them the whole."""
    scale, total = 0.0, 0.0
    for _ in range(20):
        sure, rest = 0, 0.0
        for weight in weights:
            if scale * math.sqrt(weight) >= 1:
                sure += 1
            else:
                rest += math.sqrt(weight)
        if rest == 0 or (most - sure) / rest == scale:
            break
        scale = (most - sure) / rest
    kept, count = 0.0, 0
    for place in range(len(weights)):
        chance, total = min(scale * math.sqrt(weights[place]), 1.0), total + weights[place]
        offset += chance
        if offset >= 1 and count < most:
            weights[place] /= chance
            offset, count, kept = offset - 1, count + 1, kept + weights[place]
        else:
            weights[place] = 0.0
    for place in range(len(weights)):
        weights[place] *= total / kept
