"""Several chains, run until they agree or their work is spent."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from epicavity.inference.outbreak.model import Evidence, Outbreak
from epicavity.inference.outbreak.paths import no_path, require_no_escape
from epicavity.inference.outbreak.pieces import in_pieces
from epicavity.inference.outbreak.rates import Levels, exposures_in, new_levels
from epicavity.inference.outbreak.room import (
    SHORTER,
    chain_bytes,
    draw_bytes,
    law_bytes,
    require_room,
    result_bytes,
)
from epicavity.inference.outbreak.window import Window
from epicavity.inference.posterior import Draws, joined, new_draws
from epicavity.inference.sampling.cascades import (
    Cascade,
    cascade_bytes,
    metropolis_updates,
    new_cascade,
    sweep_cost,
)
from epicavity.inference.sampling.chain import TRACE, Chain, new_chain
from epicavity.inference.sampling.parameters import redraw
from epicavity.inference.sampling.random_inputs import take_rates
from epicavity.inference.sampling.readings import keep_draw, unexplained
from epicavity.inference.sampling.sweeps import NO_SUMS, Sums, Tools, new_sums, new_tools, sweep
from epicavity.inference.sampling.unknowns import Unknowns, rates_at
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.kernels import kernel, lean
from epicavity.runtime.limits import limit
from epicavity.runtime.progress import progress
from epicavity.runtime.references import by_reference
from epicavity.runtime.streams import start_stream

CHAINS, _BATCHES, _DRAWS_A_BATCH = 4, 8, 32
_WORK = 2e8  # for the first round of one chain, in the units of `sweep_cost`: about nanoseconds
_FEWEST_SWEEPS, _MOST_SWEEPS = 256, 16_384
_ROUNDS = 5  # each as long as all before it
_SUMMED_EVERY = 4  # sweeps, with unknowns, whose slower mixing makes the rest add little
_LONGEST_SWEEP = 3.0  # seconds. Ctrl-C waits for one, and a run takes over a thousand

_Model: TypeAlias = tuple[Window, Evidence, Chain, Tools, Cascade]


class Run(NamedTuple):
    """What one chain gave. Unless they were asked for, `batches` and `sums` are empty."""

    batches: Floats  # (batches, nodes, states + 2) means
    sums: Sums  # means, over the whole
    draws: Draws
    values: Floats  # (draws, unknowns)


@dataclass(frozen=True, eq=False)
class _Job:
    outbreak: Outbreak
    unknowns: Unknowns | None
    with_sums: bool
    seed: int


class _Leg(NamedTuple):
    number: int
    chain: Chain | None  # None to begin
    values: Floats
    sweeps: int


def require_room_to_sample(outbreak: Outbreak, ahead: int = 0, unknowns: int = 0) -> None:
    sizes, draws = outbreak.sizes, _BATCHES * _DRAWS_A_BATCH
    # A chain's tools, and then its sums and draws, of which joining two runs makes copies.
    tools = 2 * law_bytes(sizes) + cascade_bytes(outbreak)
    tools += 2 * chain_bytes(sizes, wanes=outbreak.progression.wanes)
    sums = 8.0 * (sizes.nodes * (sizes.steps + 10 * sizes.states + 20) + sizes.arcs)
    fitted = 8.0 * unknowns * (sizes.slots + sizes.nodes + sizes.cells) * (sizes.live + 1)
    working = CHAINS * (tools + 4 * sums + 3 * draws * draw_bytes(sizes) + fitted)
    require_room(sizes, working + result_bytes(sizes, CHAINS * draws, ahead), ahead)
    seconds = sweep_cost(outbreak) / 1e9
    if seconds > limit("EPICAVITY_MAX_SWEEP_SECONDS", _LONGEST_SWEEP):
        raise InputError(
            f"Sampling over {sizes.steps:,} steps would take about {seconds:,.2g} seconds for each "
            f"of over a thousand sweeps. {SHORTER}, or set EPICAVITY_MAX_SWEEP_SECONDS."
        )


def run_chains(
    outbreak: Outbreak,
    unknowns: Unknowns | None,
    *,
    with_sums: bool,
    is_enough: Callable[[list[Run]], bool],
    effort: float,
    seed: int,
    executor: Executor,
) -> tuple[list[Run], int]:
    """The run of each chain, and its sweeps."""
    wanted = effort * np.clip(_WORK / sweep_cost(outbreak), _FEWEST_SWEEPS, _MOST_SWEEPS)
    each = _BATCHES * _DRAWS_A_BATCH
    sweeps, job = each * max(round(wanted / each), 1), _Job(outbreak, unknowns, with_sums, seed)
    legs = [_Leg(number, None, np.empty(0), sweeps) for number in range(CHAINS)]
    runs: dict[int, Run] = {}
    with progress("Sampling") as advance:

        def finished(leg: _Leg, found: tuple[_Leg, Run]) -> None:
            legs[leg.number], run = found
            runs[leg.number] = _joined(runs[leg.number], run) if leg.number in runs else run
            advance()

        for turn in range(_ROUNDS):
            length = sweeps * 2 ** max(turn - 1, 0)
            run_tasks(_go, job, [leg._replace(sweeps=length) for leg in legs], finished, executor)
            for chain in (leg.chain for leg in legs if leg.chain is not None):
                if (orphans := unexplained(outbreak, chain)).any():
                    raise no_path(outbreak, orphans)
            if is_enough(in_order := [runs[number] for number in range(CHAINS)]):
                break
    if unknowns is None and legs[0].chain is not None:
        require_no_escape(outbreak, legs[0].chain.states)
    return in_order, sweeps * 2**turn


def _joined(earlier: Run, later: Run) -> Run:
    """Two runs of equal length, as one with as many batches and draws as each."""
    batches, odd = np.concatenate([earlier.batches, later.batches]), slice(1, None, 2)
    return Run(
        (batches[::2] + batches[1::2]) / 2,
        Sums(*((a + b) / 2 for a, b in zip(earlier.sums, later.sums, strict=True))),
        joined([earlier.draws.rows(odd), later.draws.rows(odd)]),
        np.concatenate([earlier.values[odd], later.values[odd]]),
    )


def _go(job: _Job, leg: _Leg) -> tuple[_Leg, Run]:
    outbreak, unknowns = job.outbreak, job.unknowns
    if leg.chain is None:
        chain, values = _first_state(job, leg.number)
    else:  # another process may hand over arrays that cannot be written
        chain, values = copy.deepcopy((leg.chain, leg.values))
    model = outbreak.window, outbreak.evidence, chain, new_tools(outbreak), new_cascade(outbreak)

    def advance(
        traces: Floats, sums: Sums = NO_SUMS, count: int = 0, *, fitting: bool = True
    ) -> tuple[Draws, Floats]:
        draws, drawn = new_draws(outbreak, count), np.empty((count, len(values)))
        if unknowns is None or not fitting:
            for first, stop in in_pieces(len(traces), sweep_cost(outbreak)):
                _sweeps(model, traces, first, stop, draws, sums)
            return draws, drawn
        fitted = unknowns, values, new_levels(unknowns.recipe), drawn
        for first, stop in in_pieces(len(traces), sweep_cost(outbreak)):
            _sweeps_with_unknowns(model, traces, first, stop, draws, sums, NO_SUMS, *fitted)
        return draws, drawn

    if leg.chain is None:
        # At first anyone may be infected from nowhere. As that fades, the cases join up.
        highest = 0.3 / (outbreak.n_steps + 1) / outbreak.sizes.nodes**0.5
        for patience in 1, 2, 4, 8:
            length = patience * max(leg.sweeps // 8, 40)
            advance(np.geomspace(highest, 1e-9, length), fitting=False)
            advance(np.full(length if unknowns is None else 2 * length, TRACE))
            if not unexplained(outbreak, chain).any():
                break

    total, batches, kept = new_sums(outbreak) if job.with_sums else NO_SUMS, [], []
    summed = leg.sweeps if unknowns is None else leg.sweeps // _SUMMED_EVERY
    for _ in range(_BATCHES):
        before = total.nodes.copy()
        kept.append(advance(np.full(leg.sweeps // _BATCHES, TRACE), total, _DRAWS_A_BATCH))
        batches.append((total.nodes - before) / (summed // _BATCHES))
    run = Run(
        np.array(batches),
        Sums(*(each / summed for each in total)),
        joined([draws for draws, _ in kept]),
        np.concatenate([drawn for _, drawn in kept]),
    )
    return leg._replace(chain=chain, values=values), run


def _first_state(job: _Job, number: int) -> tuple[Chain, Floats]:
    """The chains' unknowns begin apart, so that their agreement means something."""
    outbreak, unknowns = job.outbreak, job.unknowns
    chain, values = new_chain(outbreak), np.empty(0)
    start_stream(chain.stream, job.seed, number)
    if unknowns is not None:
        scatter = np.random.default_rng([job.seed, number]).normal(size=len(unknowns.centres))
        values = np.zeros(unknowns.n_values)
        values[: len(scatter)] = unknowns.centres + scatter * np.clip(unknowns.spreads, 0.5, 0.8)
        chain = chain._replace(rates=rates_at(outbreak.window, unknowns, values, outbreak.rates))
    chain.loads["exposure"] = exposures_in(outbreak.window.groups, chain.rates)
    return chain, values


@lean
def _sweeps(
    model: _Model,
    traces: Floats,  # for each sweep
    first: int,
    stop: int,
    draws: Draws,  # evenly spaced
    sums: Sums,
) -> None:
    window, evidence, chain = by_reference(model[0]), by_reference(model[1]), by_reference(model[2])
    tools, cascade, count = by_reference(model[3]), by_reference(model[4]), len(draws.parts)
    for turn in range(first, stop):
        if cascade.passes and turn % cascade.period == 0:
            if turn < first + cascade.period:  # the rates stay the same throughout this call
                take_rates(window, chain.rates, cascade.inputs)
            metropolis_updates(window, evidence, chain, traces[turn], cascade)
        sweep(window, evidence, chain, traces[turn], tools, sums)
        if count and (turn + 1) * count % len(traces) == 0:
            keep_draw(window.groups, evidence, chain, draws, turn * count // len(traces))


@kernel
def _sweeps_with_unknowns(
    model: _Model,
    traces: Floats,
    first: int,
    stop: int,
    draws: Draws,
    sums: Sums,
    nothing: Sums,
    unknowns: Unknowns,
    values: Floats,
    levels: Levels,
    drawn: Floats,
) -> None:
    window, evidence, chain = by_reference(model[0]), by_reference(model[1]), by_reference(model[2])
    own = by_reference(unknowns), by_reference(levels)
    for turn in range(first, stop):
        redraw(window, evidence, chain, own[0], values, own[1], traces[turn])
        _sweeps(
            model, traces, turn, turn + 1, draws, sums if turn % _SUMMED_EVERY == 0 else nothing
        )
        if len(drawn):
            for which in range(len(values)):
                drawn[turn * len(drawn) // len(traces), which] = values[which]
