"""The courses that a person could have had, each weighed by their own events.

With few, all are listed, and belief propagation is exact on a tree. With many, each step of
infection keeps its exact weight, and a stratified choice of courses stands for the rest. That
choice favours the rare ones, which others' events may need. The work is then linear in the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epicavity.inference.model import Outbreak
from epicavity.runtime.arrays import Floats, Indices, expand
from epicavity.runtime.kernels import kernel
from epicavity.runtime.limits import require_memory


class Courses(NamedTuple):
    """For each kind of person, in order of the step of infection. The last is to escape."""

    offsets: Indices  # (kinds + 1,)
    entered: Indices  # (courses, stages + 1)
    weights: Floats  # (courses,) the chance of its stages, times the likelihood of the own events


def courses_of(outbreak: Outbreak, budget: int) -> tuple[Courses, bool]:
    """At most about `budget` for each kind; and whether those are all."""
    evidence, now, parts = outbreak.evidence, outbreak.n_steps, np.array(outbreak.parts)
    examples = np.unique(evidence.kinds, return_index=True)[1]
    budget = min(budget, (now + 2) * math.comb(now + len(parts), len(parts)))
    room = len(examples) * min(budget + now + 2, math.comb(now + len(parts) + 2, len(parts) + 1))
    require_memory(
        room * (12.0 + 4 * len(parts)),
        f"The courses of {len(examples):,} kinds of people",
        "Give a longer --time-step, a later --start or a lower --effort",
    )
    found = Courses(
        np.zeros(len(examples) + 1, np.int64),
        np.empty((room, len(parts) + 1), np.int32),
        np.empty(room),
    )
    exits = np.array([expand(row, len(evidence.kinds))[examples] for row in outbreak.rates.exits]).T
    lengths: dict[bytes, Floats] = {}
    whole = True
    for kind, node in enumerate(examples.tolist()):
        own = evidence.likelihoods[kind].copy()
        own[now, evidence.onset :] *= 1.0 if evidence.listed[node] else outbreak.rates.unlisted[0]
        if (key := exits[kind].tobytes()) not in lengths:
            lengths = {
                key: np.array(
                    [
                        lasting(*each, now).sum(axis=1)
                        for each in zip(exits[kind], parts, strict=True)
                    ]
                )
            }
        whole &= _list_courses(own, lengths[key], budget, kind, found)
    size = found.offsets[-1]
    return Courses(found.offsets, found.entered[:size], found.weights[:size]), whole


@kernel
def lasting(leaving: float, parts: int, now: int) -> Floats:
    """As (age, parts): the chance of being in each part, so many steps after entering the stage."""
    table = np.zeros((now + 2, parts))
    table[0, 0] = 1.0
    for age in range(now + 1):
        for part in range(parts):
            table[age + 1, part] = (1 - leaving) * table[age, part]
            table[age + 1, part] += leaving * table[age, part - 1] if part else 0.0
    return table


@kernel
def _list_courses(own: Floats, lasts: Floats, budget: int, kind: int, found: Courses) -> bool:
    """`lasts` is (stages, age): the chance of being still in the stage."""
    now, n_stages = len(own) - 1, len(lasts)
    # The likelihood of all that follows from entering a state at a step.
    after, ends = np.ones((n_stages + 1, now + 2)), np.empty(now + 2)
    for step in range(now, -1, -1):
        after[n_stages, step] = after[n_stages, step + 1] * own[step, n_stages + 1]
    for stage in range(n_stages - 1, -1, -1):
        for step in range(now + 1):
            after[stage, step] = _ends(own, lasts, after, stage, step, ends)
    starts, well, n_starts = np.empty(now + 2), 1.0, 0
    for step in range(now + 2):
        starts[step] = well * after[0, step]
        well *= own[min(step, now), 0]
        n_starts += starts[step] > 0

    most, size, whole = max(budget // max(n_starts, 1), 1), found.offsets[kind], True
    entered, weights = (
        np.empty((most * (now + 2), n_stages + 1), np.int32),
        np.empty(most * (now + 2)),
    )
    for start in range(now + 2):
        if starts[start] == 0:
            continue
        found.entered[size, 0], found.weights[size], count = start, starts[start], 1
        for stage in range(n_stages):
            longer = 0
            for course in range(size, size + count):
                step = found.entered[course, stage]
                total = _ends(own, lasts, after, stage, step, ends)
                for end in range(min(step + 1, now + 1), now + 2):
                    for earlier in range(stage + 1):
                        entered[longer, earlier] = found.entered[course, earlier]
                    entered[longer, stage + 1], weights[longer] = (
                        end,
                        found.weights[course] * ends[end] / total,
                    )
                    longer += weights[longer] > 0
            if longer > most:
                whole = False
                _thin(weights[:longer], most, (0.5 + 0.618034 * start + 0.414214 * stage) % 1)
            count = 0
            for course in range(longer):
                if weights[course] > 0:
                    for earlier in range(stage + 2):
                        found.entered[size + count, earlier] = entered[course, earlier]
                    found.weights[size + count] = weights[course]
                    count += 1
        size += count
    found.offsets[kind + 1] = size
    return whole


@kernel
def _ends(own: Floats, lasts: Floats, after: Floats, stage: int, step: int, ends: Floats) -> float:
    """The weight of each end of a stage that began at `step`, and their sum."""
    now, fits, total = len(own) - 1, 1.0, 0.0
    for end in range(step + 1, now + 1):
        fits *= own[end - 1, stage + 1]
        chance = lasts[stage, end - step - 1] - lasts[stage, end - step]
        ends[end] = (
            fits
            * after[stage + 1, end]
            * (chance if chance > 1e-14 * lasts[stage, end - step] else 0.0)
        )
        total += ends[end]
    ends[now + 1] = fits * own[now, stage + 1] * lasts[stage, now - step] if step <= now else 1.0
    return total + ends[now + 1]


@kernel
def _thin(weights: Floats, most: int, offset: float) -> None:
    """Keep at most `most`, evenly by the square root of the weight, and give them the whole."""
    scale, total = 0.0, 0.0
    for _ in range(20):
        sure, rest = 0, 0.0
        for weight in weights:
            sure += scale * math.sqrt(weight) >= 1
            rest += math.sqrt(weight) * (scale * math.sqrt(weight) < 1)
        scale = (most - sure) / rest if rest > 0 else scale
    kept, count = 0.0, 0
    for place in range(len(weights)):
        chance, total = min(scale * math.sqrt(weights[place]), 1.0), total + weights[place]
        offset += chance
        chosen = offset >= 1 and count < most
        weights[place] = weights[place] / chance if chosen else 0.0
        offset, count, kept = offset - chosen, count + chosen, kept + weights[place]
    for place in range(len(weights)):
        weights[place] *= total / kept
