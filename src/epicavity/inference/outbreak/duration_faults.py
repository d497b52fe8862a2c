"""Which duration keeps people's own events from fitting any course, and what would mend it.

A stage of k parts lasts at least k steps, and exactly k if each part is sure to end in one. Those
limits are all lifted, and then put back as far as the events allow.
"""

import bisect
from typing import NamedTuple

import numpy as np

from epicavity.disease.durations import is_real, spread
from epicavity.disease.kinds.discrete import Discrete, NaturalHistory
from epicavity.disease.kinds.staged import Stages
from epicavity.inference.outbreak.model import UNLISTED, Outbreak
from epicavity.inference.outbreak.progression import Progression
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Indices, expand
from epicavity.runtime.lengths import DAY
from epicavity.runtime.text import plural

_LEAST, _MOST = range(2)


class _Fault(NamedTuple):
    stage: int
    side: int  # _LEAST or _MOST
    limit: int  # steps
    needed: int
    node: int  # someone who needs that


def duration_faults(outbreak: Outbreak, people: Flags) -> str:
    """Sentences about these people, each after a space; none if no duration is at fault."""
    return "".join(f" {_sentence(outbreak, each)}" for each in _faults(outbreak, people))


def _faults(outbreak: Outbreak, people: Flags) -> list[_Fault]:
    evidence, rates, progression = outbreak.evidence, outbreak.rates, outbreak.progression
    nodes = np.flatnonzero(people)[np.unique(evidence.kinds[people], return_index=True)[1]]
    kinds, routes = evidence.kinds[nodes], progression.routes
    allowed = evidence.likelihoods[kinds] > 0
    taken = np.array([expand(rates.chances[x], len(people))[nodes] > 0 for x in routes["chance"]])
    may_fall_ill = (evidence.onsets[kinds] != UNLISTED) | (rates.unlisted[0] > 0)
    open_routes = taken[..., None] & (may_fall_ill | ~routes["onset"][:, None, None])
    parts, endless = np.array(outbreak.parts)[:, None], allowed.shape[1] + max(outbreak.parts)
    fixed = np.array([expand(each, len(people))[nodes] >= 1 for each in rates.exits])
    own = np.stack(np.broadcast_arrays(parts, np.where(fixed, parts, endless)), axis=1)
    lifted = np.zeros_like(own) + np.array([[1], [endless]])
    mendable = _have_a_course(progression, allowed, open_routes, lifted)
    nodes, allowed, open_routes = nodes[mendable], allowed[mendable], open_routes[:, mendable]
    own, limits = own[..., mendable], lifted[..., mendable]

    def fit_with(stage: int, side: int, steps: Indices | int) -> Flags:
        tried = limits.copy()
        tried[stage, side] = steps
        return _have_a_course(progression, allowed, open_routes, tried)

    def fault_at(stage: int, side: int) -> _Fault:
        limit, loosest = outbreak.parts[stage], limits[stage, side, 0]
        looser = range(limit, 0, -1) if side == _LEAST else range(limit, loosest + 1)
        place = bisect.bisect(looser, False, key=lambda x: bool(fit_with(stage, side, x).all()))
        node = nodes[fit_with(stage, side, looser[place - 1]).argmin()]
        limits[stage, side] = looser[place]
        return _Fault(stage, side, limit, looser[place], int(node))

    broken = []
    for stage, side in np.ndindex(*own.shape[:2]):
        if fit_with(stage, side, own[stage, side]).all():
            limits[stage, side] = own[stage, side]
        else:
            broken.append((stage, side))
    return [fault_at(stage, side) for stage, side in broken]


def _have_a_course(
    progression: Progression,
    allowed: Flags,  # (people, steps, states)
    open_routes: Flags,  # (routes, people, steps) whether each can lead to a state at that step
    limits: Indices,  # (stages, 2, people)
) -> Flags:
    """By person."""
    ends = np.arange(allowed.shape[1] + 1)  # the last stands for any step after now

    def can_end(state: int, enters: Flags) -> Flags:
        """At each step, given the steps at which the state can be entered."""
        stage = int(progression.states["shown"][state]) - 1
        least, most = limits[stage, ..., None] if 0 <= stage < len(limits) else (1, len(ends))
        barred = np.pad(np.where(allowed[..., state], 0, ends[1:]), ((0, 0), (1, 0)))
        first = np.maximum(np.maximum.accumulate(barred, axis=1), ends - most)
        stop = np.maximum(ends - least + 1, np.zeros_like(first))
        stop[:, -1] = ends[-1]  # a stage that is not over yet can be as short as it likes so far
        before = np.pad(enters.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(before, stop, 1) > np.take_along_axis(before, first, 1)

    enters = np.zeros(np.moveaxis(allowed, 2, 0).shape, bool)
    enters[0, :, 0], enters[1, :, 0] = True, open_routes[0, :, 0]
    found, known = np.zeros(len(allowed), bool), 0
    while known < np.count_nonzero(enters):
        known = int(np.count_nonzero(enters))
        for state, kind in enumerate(progression.states):
            leaves = can_end(state, enters[state])
            found |= leaves[:, -1]
            for route in range(kind["first_route"], kind["stop_route"]):
                enters[progression.routes["target"][route]] |= leaves[:, :-1] & open_routes[route]
    return found


def _sentence(outbreak: Outbreak, fault: _Fault) -> str:
    disease, calendar = outbreak.question.disease, outbreak.events.calendar
    assert isinstance(disease, Discrete)
    stage = outbreak.course.state_graph.names[fault.stage]
    name, short = disease.duration_of(stage), fault.side == _LEAST
    real = is_real(disease.parameters()[name])
    unit = "day" if real and calendar.width == DAY else "step"

    def text(steps: float) -> str:
        return f"{steps * calendar.width / DAY:.4g}d" if real else f"{steps:.4g}"

    exits = expand(outbreak.rates.exits[fault.stage], outbreak.question.net.n_nodes)
    mean = fault.limit / exits[fault.node]
    if short:
        cure, value = "a larger sd", text(mean)
        if fault.needed > 1:
            value += f",sd={text(spread(mean, fault.needed))}"
    elif mean > 1:
        cure, value = "room to vary", text(mean)
    else:
        cure, value = "a mean above one step", text(fault.needed)
    flag = f"--{name.replace('_', '-')} {value}"
    if isinstance(disease, Stages):
        flag = f"--stage {stage}:TRANSMISSION:{value}"
    elif isinstance(disease, NaturalHistory):
        flag = f"a duration of {value}"
    person = validate.shown(outbreak.question.net.ids[fault.node])
    return (
        f"Its {name} lasts {'at least' if short else 'at most'} {plural(fault.limit, unit)}, but "
        f"the events of {person} need {'at most' if short else 'at least'} "
        f"{plural(fault.needed, unit)}. Give it {cure}, as with {flag}."
    )
