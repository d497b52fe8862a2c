"""One chain's part of a round: its warm-up, if it has had none, and then batches of sweeps."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.inference.outbreak.groups import Groups
from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.rates import Levels, new_levels
from epicavity.inference.outbreak.window import Window
from epicavity.inference.posterior import EVER, Draws, new_draws
from epicavity.inference.sampling.cascades import Cascade, metropolis_updates, new_cascade
from epicavity.inference.sampling.chain import TRACE, Chain, new_chain
from epicavity.inference.sampling.handovers import Affinities
from epicavity.inference.sampling.pace import Pace, guessed_attention, pace_of
from epicavity.inference.sampling.parameters import redraw
from epicavity.inference.sampling.places import empty_places
from epicavity.inference.sampling.random_inputs import take_rates
from epicavity.inference.sampling.readings import keep_draw, unexplained
from epicavity.inference.sampling.sums import NO_SUMS, Sums, new_sums
from epicavity.inference.sampling.sweeps import Tools, new_tools, sweep
from epicavity.inference.sampling.unknowns import Unknowns, rates_at
from epicavity.runtime.arrays import Floats
from epicavity.runtime.kernels import inner, kernel, lean
from epicavity.runtime.references import by_reference
from epicavity.runtime.references import by_unwrapped_reference as _refer
from epicavity.runtime.streams import start_stream

_SHORTEST_WARM_UP = 40  # sweeps, of each of its parts

_Model: TypeAlias = tuple[Window, Evidence, Chain, Tools, Cascade]


@dataclass(frozen=True, eq=False)
class Job:
    outbreak: Outbreak
    unknowns: Unknowns | None
    affinities: Affinities
    with_sums: bool
    seed: int


class Position(NamedTuple):
    """Where a chain has come to."""

    chain: Chain
    values: Floats
    attention: Floats  # (nodes,) on average in its warm-up; at least each one's chance since


class Stretch(NamedTuple):
    number: int  # of the chain
    position: Position | None  # None to begin
    batches: int
    sweeps: int  # of each
    draws: int  # the same


class Batch(NamedTuple):
    chances: Floats  # (nodes, states + 2) means; empty without sums
    draws: Draws
    values: Floats  # (draws, unknowns)


def run_stretch(job: Job, stretch: Stretch) -> tuple[Position, list[Batch], Sums]:
    if stretch.position is None:
        position = _warmed_up(job, stretch.number, max(stretch.sweeps, _SHORTEST_WARM_UP))
    else:  # another process may hand over arrays that cannot be written
        position = copy.deepcopy(stretch.position)
    batch = stretch.sweeps if job.with_sums else None
    advance, _ = _mover(
        job, position, pace_of(job.outbreak, job.unknowns, position.attention, batch)
    )
    total, batches = new_sums(job.outbreak) if job.with_sums else NO_SUMS, []
    for _ in range(stretch.batches):
        before = total.nodes.copy()
        found = advance(np.full(stretch.sweeps, TRACE), total, stretch.draws)
        batches.append(Batch(((total.nodes - before) / stretch.sweeps).astype(np.float32), *found))
    if job.with_sums:
        chances = total.nodes[:, EVER] / (stretch.batches * stretch.sweeps)
        position = position._replace(attention=np.maximum(position.attention, chances.clip(0, 1)))
    return position, batches, total


def _warmed_up(job: Job, number: int, length: int) -> Position:
    """At first anyone may be infected from nowhere. As that fades, the cases join up."""
    outbreak = job.outbreak
    position = Position(*_first_state(job, number), guessed_attention(outbreak))
    advance, looks = _mover(
        job, position, pace_of(outbreak, job.unknowns, position.attention, None)
    )
    highest = 0.3 / (outbreak.n_steps + 1) / outbreak.sizes.nodes**0.5
    for patience in 1, 2, 4, 8:
        advance(np.geomspace(highest, 1e-9, patience * length), fitting=False)
        looks[:], settling = 0.0, patience * length * (1 if job.unknowns is None else 2)
        advance(np.full(settling, TRACE))
        if not unexplained(outbreak, position.chain).any():
            break
    return position._replace(attention=looks / settling)


def _first_state(job: Job, number: int) -> tuple[Chain, Floats]:
    """The chains' unknowns begin apart, so that their agreement means something."""
    outbreak, unknowns = job.outbreak, job.unknowns
    chain, values = new_chain(outbreak), np.empty(0)
    start_stream(chain.stream, job.seed, number)
    if unknowns is not None:
        scatter = np.random.default_rng([job.seed, number]).normal(size=len(unknowns.centres))
        values = np.zeros(unknowns.n_values)
        values[: len(scatter)] = unknowns.centres + scatter * np.clip(unknowns.spreads, 0.5, 0.8)
        chain = chain._replace(rates=rates_at(outbreak.window, unknowns, values, outbreak.rates))
    if len(chain.loads):
        _empty_places(outbreak.window.groups, chain)
    return chain, values


@lean
def _empty_places(groups: Groups, chain: Chain) -> None:
    empty_places(by_reference(groups), by_reference(chain))


def _mover(
    job: Job, position: Position, pace: Pace
) -> tuple[Callable[..., tuple[Draws, Floats]], Floats]:
    """A function that makes a sweep for each trace, and the `looks` that those add up."""
    outbreak, unknowns, values = job.outbreak, job.unknowns, position.values
    tools = new_tools(outbreak, pace, job.affinities)
    model = outbreak.window, outbreak.evidence, position.chain, tools, new_cascade(outbreak)

    def advance(
        traces: Floats, sums: Sums = NO_SUMS, count: int = 0, *, fitting: bool = True
    ) -> tuple[Draws, Floats]:
        draws, drawn = new_draws(outbreak, count), np.empty((count, len(values)))
        for first, stop in in_pieces(len(traces), pace.cost):
            if unknowns is None:
                _sweeps(model, traces, first, stop, draws, sums)
            else:
                fitted = unknowns, values, new_levels(unknowns.recipe), drawn
                _sweeps_with_unknowns(model, traces, first, stop, draws, sums, fitting, *fitted)
        return draws.trimmed(), drawn

    return advance, tools.looks


@lean
def _sweeps(model: _Model, traces: Floats, first: int, stop: int, draws: Draws, sums: Sums) -> None:
    window, evidence, chain = _refer(model[0]), _refer(model[1]), _refer(model[2])
    tools, cascade, results = _refer(model[3]), _refer(model[4]), (_refer(draws), _refer(sums))
    if cascade.passes and first == 0:
        take_rates(window, chain.rates, cascade.inputs)
    for turn in range(first, stop):
        _take_turn(window, evidence, chain, tools, cascade, traces, turn, *results)


@kernel
def _sweeps_with_unknowns(
    model: _Model,
    traces: Floats,
    first: int,
    stop: int,
    draws: Draws,
    sums: Sums,
    fitting: bool,
    unknowns: Unknowns,
    values: Floats,
    levels: Levels,
    drawn: Floats,
) -> None:
    window, evidence, chain = _refer(model[0]), _refer(model[1]), _refer(model[2])
    tools, cascade, results = _refer(model[3]), _refer(model[4]), (_refer(draws), _refer(sums))
    own = by_reference(unknowns), by_reference(levels)
    for turn in range(first, stop):
        if fitting and turn % tools.pace.parameters == 0:
            redraw(window, evidence, chain, own[0], values, own[1], traces[turn], tools.pace.slices)
        if cascade.passes and turn % tools.pace.cascades == 0:
            take_rates(window, chain.rates, cascade.inputs)
        _take_turn(window, evidence, chain, tools, cascade, traces, turn, *results)
        if len(drawn):
            for which in range(len(values)):
                drawn[turn * len(drawn) // len(traces), which] = values[which]


@inner
def _take_turn(
    window: Window,
    evidence: Evidence,
    chain: Chain,
    tools: Tools,
    cascade: Cascade,
    traces: Floats,  # for each sweep
    turn: int,
    draws: Draws,  # evenly spaced
    sums: Sums,
) -> None:
    if cascade.passes and turn % tools.pace.cascades == 0:
        metropolis_updates(window, evidence, chain, traces[turn], cascade)
    sweep(window, evidence, chain, traces[turn], tools, sums, turn)
    count = len(draws.people)
    if count and (turn + 1) * count % len(traces) == 0:
        keep_draw(window.groups, evidence, chain, draws, turn * count // len(traces))
