"""The messages that one person sends, in belief propagation on courses (Altarelli et al. 2014).

Neighbour l tells i two things for each of their meetings k, as they would be without i: B[k], the
chance that l first transmits then; and δ[k], by how much l's side becomes likelier if i does. For a
course c of i that begins at step u,

    N_l(c) = 1 - Σ_{k<u} B[k] + Σ_k P(i first transmits in k | c) δ[k],     M_l(c) = N_l(c) + B[u -
    1]

are the weights of l not having infected i by u, and before u. With s(u) the chance of escaping all
other infection, the course has the weight own(c) [s(u - 1) Π M_l - s(u) Π N_l].

A pair that meets once is a factor on one step, and costs a few operations. The others cost that for
each course, side by side in tables of (step, neighbour).
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.messages.courses import Courses
from epicavity.inference.outbreak.introductions import SURE, hazard_at
from epicavity.inference.outbreak.model import Evidence
from epicavity.inference.outbreak.rates import Rates, hazard_in_slot, outside_in
from epicavity.inference.outbreak.window import Window
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.kernels import inline, inner, kernel, lean, signed, summing

#: Where one side is impossible without the other, it counts this much.
FLOOR = 1e-13
_DEEPEST = (
    600.0  # the most cumulative hazard in a pair's table, whose exponential must stay a number
)
#: Tables of (step, neighbour): then come `_STAGE` more for each stage that transmits.
SPARED, FIRST, BEFORE, NATURAL = range(4)
KEPT, INVERSE, GAIN, INSIDE = range(4)
_STAGE = 4
#: Rows of `Beliefs.days`, by step: then come one for each shown state, and one for each stage
#: that transmits.
LOG_ESCAPE, ALL_BEFORE, ALL_NATURAL, LATER = range(4)


class Setting(NamedTuple):
    window: Window
    evidence: Evidence
    rates: Rates
    courses: Courses


class Beliefs(NamedTuple):
    """Of one person."""

    arcs: Indices  # those with several meetings
    tables: Floats  # (tables, steps + 2, those arcs)
    rows: Floats  # (4 + spells, those arcs) for one course: N, M, scale, scratch, shares
    days: Floats  # (4 + shown states + live stages, steps + 2)
    weights: Floats  # (courses,)


class Room(NamedTuple):
    """For any person's `Beliefs`, with the tables and rows flat."""

    arcs: Indices
    tables: Floats
    rows: Floats
    days: Floats
    weights: Floats


def widest(window: Window) -> int:
    """The most neighbours that one person meets several times."""
    several = np.append(0, np.cumsum(np.diff(window.slots) > 1))
    return int(np.diff(several[window.offsets]).max())


def new_room(setting: Setting) -> Room:
    length, width = setting.evidence.likelihoods.shape[1] + 1, widest(setting.window) + 1
    n_live, n_states = len(setting.rates.hazards), len(setting.evidence.progression.active)
    return Room(
        np.empty(width, np.int64),
        np.empty((4 + _STAGE * n_live) * length * width),
        np.empty((4 + setting.courses.entered.shape[1]) * width),
        np.empty((4 + n_states + n_live, length)),
        np.empty(int(np.diff(setting.courses.offsets).max())),
    )


@kernel
def beliefs_in(room: Room, setting: Setting, node: int) -> Beliefs:
    width, kind = list_arcs(setting.window, node, room.arcs), setting.evidence.kinds[node]
    n_live, length = len(setting.rates.hazards), room.days.shape[1]
    n_tables, n_rows = 4 + _STAGE * n_live, 4 + setting.courses.entered.shape[1]
    return Beliefs(
        room.arcs,
        room.tables[: n_tables * length * width].reshape(n_tables, length, width),
        room.rows[: n_rows * width].reshape(n_rows, width),
        room.days,
        room.weights[: setting.courses.offsets[kind + 1] - setting.courses.offsets[kind]],
    )


@inline
def escape_at(days: Floats, start: int) -> float:
    """s(u) / s(u - 1) for a course that begins at `start`, and 0 for the one that never does."""
    if start == days.shape[1] - 1:
        return 0.0
    return math.exp(days[LOG_ESCAPE, start] - (days[LOG_ESCAPE, start - 1] if start else 0.0))


@inline
def row_of(setting: Setting, course: int, spell: int) -> int:
    """Of the hazards; -1 if the spell does not transmit, or has not begun."""
    return setting.evidence.progression.states[setting.courses.states[course, spell]].row


@inline
def table_of(place: int, which: int) -> int:
    return 4 + _STAGE * place + which


@inline
def list_arcs(window: Window, node: int, arcs: Indices) -> int:
    size = 0
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        if window.slots[arc + 1] - window.slots[arc] > 1:
            arcs[size] = arc
            size += 1
    return size


@inline
def factor_of(
    setting: Setting, messages: Floats, place: int, arc: int, slot: int
) -> tuple[float, float]:
    """For a single meeting: a stage's chance of transmitting, and the neighbour's factor on it."""
    chance = -math.expm1(-hazard_in_slot(setting.window, setting.rates, place, arc, slot))
    return chance, max(1 + chance * messages[slot, len(setting.rates.hazards)], FLOOR)


@inline
def first_of(messages: Floats, slot: int) -> float:
    total = 0.0
    for place in range(messages.shape[1] - 1):
        total += messages[slot, place]
    return total


@inner
def receive(setting: Setting, messages: Floats, node: int, beliefs: Beliefs) -> None:
    """Fill the tables, and set `weights` to own(c) s(u - 1), with the single meetings."""
    window, courses, days, tables = setting.window, setting.courses, beliefs.days, beliefs.tables
    now, n_states = days.shape[1] - 2, len(setting.evidence.progression.active)
    for row in range(len(days)):
        for step in range(now + 2):
            days[row, step] = 0.0
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        slot = window.slots[arc]
        if window.slots[arc + 1] == slot + 1:
            days[LOG_ESCAPE, window.steps[slot] + 1] += math.log(
                max(1 - first_of(messages, slot), FLOOR)
            )
            for place in range(len(setting.rates.hazards)):
                factor = factor_of(setting, messages, place, arc, slot)[1]
                days[4 + n_states + place, window.steps[slot] + 1] += math.log(factor)
    days[LOG_ESCAPE, 0] = math.log(max(1 - setting.evidence.initial[node], 1e-200))
    for step in range(1, now + 2):
        days[LOG_ESCAPE, step] += days[LOG_ESCAPE, step - 1]
        days[LOG_ESCAPE, step] -= outside_in(setting.rates, node, step - 1)
        days[LOG_ESCAPE, step] -= hazard_at(setting.evidence.introduced, node, step)
        for row in range(4 + n_states, len(days)):
            days[row, step] += days[row, step - 1]
    first, top = courses.offsets[setting.evidence.kinds[node]], -math.inf
    for course in range(len(beliefs.weights)):
        entered = courses.entered[first + course]
        total = days[LOG_ESCAPE, entered[0] - 1] if entered[0] else 0.0
        for spell in range(len(entered) - 1):
            place = row_of(setting, first + course, spell)
            if place >= 0:
                logs = days[4 + n_states + place]
                total += logs[entered[spell + 1]] - logs[entered[spell]]
        beliefs.weights[course], top = total, max(top, total)
    for course in range(len(beliefs.weights)):
        beliefs.weights[course] = courses.weights[first + course] * math.exp(
            max(beliefs.weights[course] - top, -400.0)
        )

    for table in range(len(tables)):
        for step in range(now + 2):
            for j in range(tables.shape[2]):
                tables[table, step, j] = 0.0
    for j in range(tables.shape[2]):
        _fill_column(setting, messages, beliefs.arcs[j], j, beliefs)


@inline
def _fill_column(setting: Setting, messages: Floats, arc: int, j: int, beliefs: Beliefs) -> None:
    """Scaled so that no N is above 1. A spell from a to b adds (GAIN[a] - GAIN[b]) / KEPT[a]."""
    window, tables, n_live = setting.window, beliefs.tables, len(setting.rates.hazards)
    first, stop, last, largest = window.slots[arc], window.slots[arc + 1], tables.shape[1] - 1, 0.0
    for slot in range(first, stop):
        largest = max(largest, messages[slot, n_live])
    spared = scale = beliefs.rows[2, j] = 1 / (1 + largest)
    for slot in range(first, stop):
        tables[FIRST, window.steps[slot] + 1, j] = scale * first_of(messages, slot)
    for step in range(last + 1):
        spared -= tables[FIRST, step, j]
        tables[SPARED, step, j] = spared
    for place in range(n_live):
        total = 0.0
        for slot in range(first, stop):
            total += hazard_in_slot(window, setting.rates, place, arc, slot)
        most = SURE if total <= _DEEPEST else _DEEPEST / (stop - first)
        kept, inverse, slot, hazard, escapes = 1.0, 1.0, first, 0.0, 1.0
        for step in range(last + 1):
            tables[table_of(place, KEPT), step, j], tables[table_of(place, INVERSE), step, j] = (
                kept,
                inverse,
            )
            if slot < stop and window.steps[slot] == step:
                given = min(hazard_in_slot(window, setting.rates, place, arc, slot), most)
                if given != hazard:
                    hazard, escapes = given, math.exp(-given)
                tables[table_of(place, GAIN), step, j] = (
                    kept * (1 - escapes) * messages[slot, n_live] * scale
                )
                kept, slot = kept * escapes, slot + 1
                inverse = 1 / kept
        for step in range(last - 1, -1, -1):
            tables[table_of(place, GAIN), step, j] += tables[table_of(place, GAIN), step + 1, j]


@summing
def weigh(setting: Setting, course: int, beliefs: Beliefs) -> tuple[float, float]:
    """Put a course's N and M in `rows`, and give Π M and Π N."""
    entered = setting.courses.entered[course]
    tables, rows, start, width = beliefs.tables, beliefs.rows, entered[0], beliefs.tables.shape[2]
    for j in range(width):
        rows[0, j], rows[3, j] = tables[SPARED, start, j], 1.0
    for spell in range(len(entered) - 1):
        place, a, b = row_of(setting, course, spell), entered[spell], entered[spell + 1]
        if place < 0:
            continue
        gain, kept = tables[table_of(place, GAIN)], tables[table_of(place, KEPT)]
        inverse = tables[table_of(place, INVERSE)]
        for j in range(width):
            rows[4 + spell, j] = share = rows[3, j] * inverse[a, j]
            rows[0, j] += share * (gain[a, j] - gain[b, j])
            rows[3, j] = share * kept[b, j]
    before = by = 1.0
    for j in range(width):
        rows[0, j] = max(rows[0, j], 1e-17 * rows[2, j])
        rows[1, j] = rows[0, j] + tables[FIRST, start, j]
        before, by = before * rows[1, j], by * rows[0, j]
    return before, by


@inner
def believe(setting: Setting, node: int, beliefs: Beliefs) -> float:
    """Leave each course's weight in `weights`, and the sums that messages need. Gives the total."""
    tables, rows, days, width = beliefs.tables, beliefs.rows, beliefs.days, beliefs.tables.shape[2]
    first, now = setting.courses.offsets[setting.evidence.kinds[node]], days.shape[1] - 2
    start, escapes, total = -1, 0.0, 0.0
    for course in range(len(beliefs.weights)):
        entered = setting.courses.entered[first + course]
        if entered[0] != start:
            start, escapes = entered[0], escape_at(days, entered[0])
        before, by = weigh(setting, first + course, beliefs)
        before, by = before * beliefs.weights[course], by * beliefs.weights[course] * escapes
        for j in range(width):
            both = 1 / (rows[0, j] * rows[1, j])
            without = before * (rows[0, j] * both)
            rows[3, j] = max(without - by * (rows[1, j] * both), 0.0)
            tables[BEFORE, start, j] += without
            tables[NATURAL, start, j] += rows[3, j]
        weight = beliefs.weights[course] = max(before - by, 0.0)
        days[ALL_BEFORE, start] += before
        days[ALL_NATURAL, start] += weight
        total += weight
        for spell in range(len(entered) - 1):
            a, b = entered[spell], entered[spell + 1]
            if a > now:
                break
            kind = setting.evidence.progression.states[
                setting.courses.states[first + course, spell]
            ]
            days[4 + kind.shown, a] += weight
            days[4 + kind.shown, b] -= weight
            if kind.row >= 0:
                inside = tables[table_of(kind.row, INSIDE)]
                for j in range(width):
                    inside[a, j] += rows[3, j] * rows[4 + spell, j]
                for j in range(width):
                    inside[b, j] -= rows[3, j] * rows[4 + spell, j]
    # From the weight of entering and leaving each state, to that of being in it.
    later = 0.0
    for step in range(now + 1, -1, -1):
        days[4, step] = days[LATER, step] = later
        later += days[ALL_NATURAL, step]
    for state in range(1, len(setting.evidence.progression.active)):
        inside_now = 0.0
        for step in range(now + 1):
            inside_now += days[4 + state, step]
            days[4 + state, step] = max(inside_now, 0.0)
    return total


@inner
def send(setting: Setting, old: Floats, node: int, beliefs: Beliefs, new: Floats) -> None:
    """`new` has a row for each of the person's own slots."""
    window, days, tables, n_live = (
        setting.window,
        beliefs.days,
        beliefs.tables,
        len(setting.rates.hazards),
    )
    progression, base, j = setting.evidence.progression, window.slots[window.offsets[node]], 0
    for arc in range(signed(window.offsets[node]), signed(window.offsets[node + 1])):
        first, stop = window.slots[arc], window.slots[arc + 1]
        total = largest = 0.0
        if stop == first + 1:
            step, escapes = window.steps[first], max(1 - first_of(old, first), FLOOR)
            largest = days[ALL_BEFORE, step + 1]
            by = largest - days[ALL_NATURAL, step + 1]
            total = later = max(largest - by / escapes, 0.0) + days[LATER, step + 1] / escapes
            place = 0
            for state in range(1, len(progression.active)):
                inside = days[4 + state, step]
                if place < n_live and progression.live[place] == state - 1:
                    chance, factor = factor_of(setting, old, place, arc, first)
                    inside /= factor
                    new[first - base, place], place = inside * chance, place + 1
                total += inside
            new[first - base, n_live] = largest - later
        elif stop > first:
            slot = stop - 1
            for step in range(days.shape[1] - 1, -1, -1):
                total += tables[NATURAL, step, j]
                if slot >= first and window.steps[slot] + 1 == step:
                    new[slot - base, n_live] = tables[BEFORE, step, j] - total
                    largest, slot = max(largest, tables[BEFORE, step, j]), slot - 1
            for place in range(n_live):
                inside, slot, kept = 0.0, first, tables[table_of(place, KEPT)]
                for step in range(window.steps[stop - 1] + 1):
                    inside += tables[table_of(place, INSIDE), step, j]
                    if window.steps[slot] == step:
                        new[slot - base, place] = max(inside, 0.0) * (
                            kept[step, j] - kept[step + 1, j]
                        )
                        slot += 1
            j += 1
        scale = 1 / max(total, FLOOR * largest, 1e-300)
        for slot in range(first - base, stop - base):
            for place in range(n_live):
                new[slot, place] *= scale
            new[slot, n_live] = max(new[slot, n_live] * scale, -1.0)


@lean
def deliver(
    first: int, stop: int, window: Window, new: Floats, damping: float, old: Floats
) -> None:
    """What those people have sent. `new` has a row for each of their slots."""
    row, last = 0, old.shape[1] - 1
    for arc in range(signed(window.offsets[first]), signed(window.offsets[stop])):
        back = signed(window.reverse[arc])
        for slot in range(window.slots[back], window.slots[back + 1]):
            for place in range(last):
                old[slot, place] = new[row, place] + damping * (old[slot, place] - new[row, place])
            gain = new[row, last]
            if damping:  # on a bounded scale, since δ can span many orders of magnitude
                gain = 1 / ((1 - damping) / (2 + gain) + damping / (2 + old[slot, last])) - 2
            old[slot, last], row = gain, row + 1
