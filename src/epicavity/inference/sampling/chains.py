"""Several chains, run until they agree or their work is spent."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.paths import no_path, require_no_escape
from epicavity.inference.outbreak.room import (
    SHORTER,
    chain_bytes,
    draw_bytes,
    law_bytes,
    require_room,
    result_bytes,
)
from epicavity.inference.posterior import Draws, joined
from epicavity.inference.sampling.cascades import cascade_bytes
from epicavity.inference.sampling.handovers import affinities_of
from epicavity.inference.sampling.pace import (
    FEWEST_SWEEPS,
    WORK,
    guessed_attention,
    pace_of,
)
from epicavity.inference.sampling.readings import unexplained
from epicavity.inference.sampling.stretches import (
    Batch,
    Job,
    Position,
    Stretch,
    run_stretch,
)
from epicavity.inference.sampling.sums import NO_SUMS, Sums
from epicavity.inference.sampling.unknowns import Unknowns
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor, run_tasks
from epicavity.runtime.limits import limit
from epicavity.runtime.progress import progress
from epicavity.runtime.threads import thread_count

CHAINS = 4
#: A chain begins with 8 batches, and each later round adds 4. At 16, they are joined in pairs.
_BATCHES, _ROUNDS = 8, 9
_DRAWS_A_BATCH = 32
_MOST_SWEEPS = 16_384  # of the first round
_USUAL_SWEEPS = 1000
_LONGEST_SWEEP = 3.0  # seconds. Ctrl-C waits for one, and a run takes over a thousand


class Samples(NamedTuple):
    """What the chains gave, one after another."""

    batches: Floats  # (chains, batches, nodes, states + 2) means; empty without sums
    draws: Draws
    values: Floats | None  # (draws, values)
    sweeps: int  # of each chain


def sampling_cost(outbreak: Outbreak) -> float:
    """To convergence, as a rule, in about nanoseconds."""
    return CHAINS * _USUAL_SWEEPS * _sweep_cost(outbreak, None)


def _sweep_cost(outbreak: Outbreak, unknowns: Unknowns | None) -> float:
    return pace_of(outbreak, unknowns, guessed_attention(outbreak), _DRAWS_A_BATCH).cost


def require_room_to_sample(outbreak: Outbreak, ahead: int = 0, unknowns: int = 0) -> None:
    sizes, at_once = outbreak.sizes, min(thread_count(), CHAINS)
    draws = _BATCHES * _DRAWS_A_BATCH
    infected = min(guessed_attention(outbreak).sum(), sizes.nodes)
    state = chain_bytes(sizes, wanes=outbreak.progression.wanes)
    sums = 8.0 * (sizes.nodes * (sizes.steps + sizes.states + 4) + sizes.arcs)
    rates = 8.0 * min(unknowns, 2) * (sizes.slots + sizes.nodes + sizes.cells) * (sizes.live + 1)
    # A running chain has its tools, and room for a batch in which everyone is a case.
    running = 3 * law_bytes(sizes) + cascade_bytes(outbreak) + state + sums
    running += _DRAWS_A_BATCH * draw_bytes(sizes, sizes.nodes)
    # Each keeps up to twice its draws, of which the result is a copy.
    kept = 4 * draws * draw_bytes(sizes, infected) + 16.0 * _BATCHES * sizes.nodes * (
        sizes.states + 2
    )
    working = at_once * running + CHAINS * (state + rates + sums + kept)
    require_room(sizes, working + result_bytes(sizes, CHAINS * draws, ahead), ahead)
    seconds = _sweep_cost(outbreak, None) / 1e9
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
    is_enough: Callable[[Samples], bool],
    effort: float,
    seed: int,
    executor: Executor,
) -> tuple[Samples, Sums]:
    """The sums are means over all the sweeps."""
    job = Job(outbreak, unknowns, affinities_of(outbreak), with_sums, seed)
    wanted = effort * np.clip(WORK / _sweep_cost(outbreak, unknowns), FEWEST_SWEEPS, _MOST_SWEEPS)
    length = _DRAWS_A_BATCH * max(round(wanted / (_BATCHES * _DRAWS_A_BATCH)), 1)  # of a batch
    positions: list[Position | None] = [None] * CHAINS
    batches: list[list[Batch]] = [[] for _ in range(CHAINS)]
    totals = [NO_SUMS] * CHAINS
    with progress("Sampling") as advance:

        def finished(stretch: Stretch, found: tuple[Position, list[Batch], Sums]) -> None:
            number = stretch.number
            positions[number], more, sums = found
            totals[number] = _added(totals[number], sums) if batches[number] else sums
            batches[number] += more
            advance()

        for turn in range(_ROUNDS):
            count = _BATCHES // 2 if turn else _BATCHES
            stretches = [
                Stretch(x, positions[x], count, length, _DRAWS_A_BATCH) for x in range(CHAINS)
            ]
            run_tasks(run_stretch, job, stretches, finished, executor)
            for position in filter(None, positions):
                if (orphans := unexplained(outbreak, position.chain)).any():
                    raise no_path(outbreak, orphans)
            if len(batches[0]) == 2 * _BATCHES:
                batches[:], length = map(_in_pairs, batches), 2 * length
            samples = _samples_of(batches, length, fitted=unknowns is not None)
            if is_enough(samples):
                break
    if unknowns is None and positions[0] is not None:
        require_no_escape(outbreak, positions[0].chain.states)
    means = (each / (CHAINS * samples.sweeps) for each in functools.reduce(_added, totals))
    return samples, Sums(*means)


def _added(earlier: Sums, later: Sums) -> Sums:
    return Sums(*map(np.add, earlier, later))


def _in_pairs(batches: list[Batch]) -> list[Batch]:
    """Half as many, each twice as long and with as many draws."""
    odd = slice(1, None, 2)
    return [
        Batch(
            (one.chances + other.chances) / 2,
            joined([one.draws.rows(odd), other.draws.rows(odd)]),
            np.concatenate([one.values[odd], other.values[odd]]),
        )
        for one, other in zip(batches[::2], batches[1::2], strict=True)
    ]


def _samples_of(batches: list[list[Batch]], length: int, *, fitted: bool) -> Samples:
    """With the same number of draws, however many batches there are."""
    count, draws = len(batches[0]), _BATCHES * _DRAWS_A_BATCH
    kept = np.isin(np.arange(count * _DRAWS_A_BATCH), np.arange(draws) * count // _BATCHES)
    rows = [each for chain in batches for each in zip(chain, kept.reshape(count, -1), strict=True)]
    return Samples(
        np.array([[batch.chances for batch in chain] for chain in batches]),
        joined([batch.draws.rows(chosen) for batch, chosen in rows]),
        np.concatenate([batch.values[chosen] for batch, chosen in rows]) if fitted else None,
        count * length,
    )
