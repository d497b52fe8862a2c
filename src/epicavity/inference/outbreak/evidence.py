"""The likelihood of each person's own events."""

from typing import Any

import numpy as np

from epicavity.inference.outbreak.events import (
    NEGATIVE,
    ONSET,
    POSITIVE,
    SERONEGATIVE,
    SEROPOSITIVE,
    Events,
)
from epicavity.inference.outbreak.introductions import cumulative_hazards
from epicavity.inference.outbreak.model import LIMITS, LISTED, UNLISTED, UNSEEN, Evidence, Histories
from epicavity.inference.outbreak.progression import Progression
from epicavity.inference.outbreak.room import Sizes, require_room
from epicavity.inference.outbreak.window import Window
from epicavity.model.question import Question
from epicavity.runtime.arrays import Flags, Floats, Indices, Records, stack


def evidence_of(
    question: Question,
    events: Events,
    progression: Progression,
    results: Floats,
    laws: tuple[Floats, Floats],
    sizes: Sizes,
    *,
    seen: Flags | None,
    spans: Indices,
) -> Evidence:
    """`seen` says whose onset could be listed in each step; None if anyone's could."""
    histories = _histories(events, question.immune)
    examples, kinds = _kinds(histories, question.immune, laws, seen)
    require_room(sizes._replace(kinds=len(examples)))
    own = [histories.get(node, []) for node in examples.tolist()]
    likelihoods, onsets = _likelihoods(own, sizes.steps, progression, results)
    likelihoods[question.immune[examples], :, 1:] = 0
    if seen is not None:
        onsets[~seen[examples]] = UNSEEN
    ceilings = _ceilings(likelihoods)
    _rule_out(likelihoods, progression)
    return Evidence(
        progression,
        likelihoods,
        _limits(likelihoods, progression),
        onsets,
        ceilings,
        kinds,
        question.chances / events.n_starts,
        cumulative_hazards(question.chances, events.n_starts),
        spans,
    )


def spans_of(window: Window, events: Events, exposed: Flags | None, initial: Floats) -> Indices:
    """`exposed` are the steps in which infection can come from outside."""
    now, groups = window.groups.n_steps, window.groups
    if exposed is None:
        return np.tile([0, now], (len(initial), 1))
    matters = exposed.copy()
    matters[window.heads.repeat(np.diff(window.slots)), window.steps] = True
    if len(groups.cells):
        matters[:, :now] |= np.diff(groups.offsets).reshape(-1, now) > 0
    matters[events.nodes, events.steps] = True
    matters[initial > 0, : events.n_starts] = True
    lasts = np.minimum(now + 1 - matters[:, ::-1].argmax(axis=1), now)
    return np.column_stack([matters.argmax(axis=1), lasts]) * matters.any(axis=1, keepdims=True)


def _histories(events: Events, immune: Flags) -> Histories:
    """The antibodies of the immune say nothing of this outbreak."""
    order = np.lexsort((events.kinds, events.steps, events.nodes))
    histories: Histories = {}
    rows = np.transpose([events.nodes, events.steps, events.kinds])[order]
    for node, step, kind in rows.tolist():
        if not (immune[node] and kind == SEROPOSITIVE):
            histories.setdefault(node, []).append((step, kind))
    return histories


def _kinds(
    histories: Histories, immune: Flags, laws: tuple[Floats, Floats], seen: Flags | None
) -> tuple[Indices, Indices]:
    """A person of each kind, and each person's kind. `laws` are the exits and the chances."""
    patterns: dict[tuple[tuple[int, int], ...], int] = {(): 0}
    pattern = np.zeros(len(immune), np.int64)
    for node, history in histories.items():
        pattern[node] = patterns.setdefault(tuple(history), len(patterns))
    keys = pattern * 2 + immune
    for table in stack([*laws[0], *laws[1]]), None if seen is None else np.packbits(seen, axis=1).T:
        if table is not None:
            alike = np.unique(table, axis=1, return_inverse=True)[1].ravel()
            keys = keys * (alike.max() + 1) + alike
    _, examples, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return examples, kinds.astype(np.int64)


def _likelihoods(
    histories: list[list[tuple[int, int]]], n_steps: int, progression: Progression, results: Floats
) -> tuple[Floats, Indices]:
    """The `likelihoods` and `onsets` of the evidence."""
    shown, past_onset = progression.states["shown"], progression.states["past_onset"]
    tables = np.ones((len(histories), n_steps + 1, len(shown)))
    onsets = np.full(tables.shape[:2], UNLISTED, np.int8)
    for table, listed, history in zip(tables, onsets, histories, strict=True):
        for step, kind in history:
            if kind in (POSITIVE, NEGATIVE):
                table[step] *= results[kind, shown]
            elif kind == SEROPOSITIVE:
                table[step, 0] = 0
            elif kind == SERONEGATIVE:
                table[: step + 1, 1:] = 0
            else:
                after = past_onset if kind == ONSET else ~progression.active[shown]
                table[step, ~after] = 0
                if kind == ONSET:
                    listed[step] = LISTED
                if step > 0:
                    table[step - 1, after] = 0
                elif kind != ONSET:  # nobody has had the time to recover
                    table[step] = 0
    return tables, onsets


def _rule_out(likelihoods: Floats, progression: Progression) -> None:
    """Zero the states that no course passes through, so that no work is spent on them."""
    leads = np.eye(len(progression.states), dtype=np.float32)
    for state, row in enumerate(leads):
        row[progression.routes_from(state)["target"]] = 1
    possible, never = likelihoods > 0, likelihoods.shape[1]
    for step in range(1, never):
        possible[:, step] &= possible[:, step - 1] @ leads > 0
    for step in range(never - 2, -1, -1):
        possible[:, step] &= possible[:, step + 1] @ leads.T > 0
    possible[~possible[:, 0].any(axis=1)] = True  # the refusal needs these events as they are
    likelihoods *= possible


def _limits(likelihoods: Floats, progression: Progression) -> Records:
    def last(flags: Any) -> Indices:
        return (flags * np.arange(1, flags.shape[1] + 1)).max(axis=1, initial=0)

    def first(flags: Any) -> Indices:
        return flags.shape[1] - last(flags[:, ::-1])

    possible, table = likelihoods > 0, progression.states
    transmits = possible[:, :-1, table["row"] >= 0].any(axis=2)
    moving = table["stop_route"] > table["first_route"]
    undecided = possible[..., moving].any(axis=2) | (possible.sum(axis=2) > 1)
    limits = np.zeros(len(likelihoods), LIMITS)
    limits["exposed_from"] = np.maximum(first(possible[..., 1:].any(axis=2)) - 1, 0)
    limits["susceptible_until"] = last(possible[:, :-1, 0])
    limits["transmits_from"], limits["transmits_until"] = first(transmits), last(transmits)
    limits["final_from"] = last(undecided[:, :-1])
    at_the_end = possible[:, -1].argmax(axis=1)
    limits["fixed"] = (possible.sum(axis=2) == 1).all(axis=1) & (at_the_end > 0)
    limits["fixed"] &= table["parts"][at_the_end] == 1
    return limits


def _ceilings(likelihoods: Floats) -> Floats:
    spared = likelihoods[..., 0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(spared > 0, likelihoods.max(axis=2) / spared, np.inf).prod(axis=1)
