"""Tracing by simulation: a major outbreak, or the outbreaks from index cases."""

from dataclasses import field
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.course import hazard
from epicavity.model.methods import Kind
from epicavity.model.question import Process, Question, question_of
from epicavity.network.adoption import Adoption, Apps, adoption_of
from epicavity.network.graph import Arcs, Graph
from epicavity.network.network import Network, NetworkLike
from epicavity.network.people import Chances
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.executors import Executor
from epicavity.runtime.kernels import kernel, signed
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, result, seeded
from epicavity.runtime.streams import Seed, Stream, draw_seed, new_stream, start_stream, uniform
from epicavity.simulation.batches import run_batches
from epicavity.simulation.curves import share_error, standard_error
from epicavity.simulation.infectiousness import Infectiousness, draw_hits, infectiousness_of
from epicavity.simulation.percolation import (
    Cases,
    Experiment,
    gathered,
    percolate,
    percolate_cases,
    reach_node,
)
from epicavity.simulation.records import Start, draw_index_cases
from epicavity.simulation.sharing import WORK, Advance, over_runs


@result
class SimulatedTracing(Result):
    """The mean share infected with its standard error, each run's size, and each node's chance."""

    method: str
    runs: int
    fraction: float
    fraction_error: float
    sizes: Indices = field(repr=False)
    nodes: pd.DataFrame


@seeded
@shows_progress("Simulating")
def simulate_tracing(
    net: NetworkLike,
    disease: Disease,
    *,
    adoption: Adoption,
    runs: int,
    efficacy: float = 1,
    initial: Chances | None = None,
    index_cases: int | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> SimulatedTracing:
    """The model of `tracing` by Monte Carlo. Each run draws afresh who has the app.

    By default the outbreak is the largest cluster, as in Bianconi et al., Eqs. S-1 and S-2. If
    the disease branches, each person's course is drawn, and it is all that the largest strongly
    connected cluster reaches. With `initial` or `index_cases`, as in `simulate`, it is what the
    index cases reach, on a timed network too. For a curve over transmissibility, see
    `tracing_curves`.

    Examples
    --------
    >>> import epicavity as ec
    >>> path = ec.Network.from_edges(zip("abc", "bcd"))
    >>> certain = ec.SIR(transmission=1, infectious_period=1)
    >>> found = ec.simulate_tracing(path, certain, adoption=["b", "c"], initial=["a"], runs=5)
    >>> found.nodes["infected"].tolist()
    [1.0, 1.0, 1.0, 0.0]
    """
    question = question_of(net, disease, initial=initial, index_cases=index_cases)
    question, runs = question.for_method("tracing"), validate.count("runs", runs, 1)
    apps = Apps(adoption_of(question.net, adoption), validate.probability("efficacy", efficacy))
    seed = draw_seed(rng)
    if initial is None and index_cases is None:
        question.graph.require_static("The largest cluster", "index cases, or ")
        return major_traced_outbreak(question, apps, runs=runs, seed=seed, executor=executor)
    return _summary(
        question.net, *traced_outbreaks(question, apps, runs=runs, seed=seed, executor=executor)
    )


def major_traced_outbreak(
    question: Question, apps: Apps, *, runs: int, seed: int, executor: Executor
) -> SimulatedTracing:
    if question.course.kind is Kind.BRANCHING:
        cases = Cases(infectiousness_of(question.course), apps, seed)
        return _summary(question.net, *percolate_cases(question.graph, cases, runs, executor))
    hazards = hazard(question.course.transmissibility(), np.ones(1))
    experiment = Experiment(hazards, np.ones(1), *apps, seed)
    sizes, counts = percolate(question.graph, experiment, runs, executor)
    return _summary(question.net, sizes[:, 0], counts)


def _summary(net: Network, sizes: Indices, counts: Indices) -> SimulatedTracing:
    runs = len(sizes)
    shares = counts / runs
    return SimulatedTracing(
        method="simulation",
        runs=runs,
        fraction=float(sizes.mean()) / net.n_nodes,
        fraction_error=standard_error(sizes) / net.n_nodes,
        sizes=sizes,
        nodes=pd.DataFrame({"infected": shares, "error": share_error(shares, runs)}, index=net.ids),
    )


class _Job(NamedTuple):
    infectiousness: Infectiousness
    start: Start
    adoption: Floats
    efficacy: float
    seed: int
    enough: int  # as in `Tally`


def traced_outbreaks(
    process: Process,
    apps: Apps,
    *,
    runs: int,
    seed: int,
    enough: int | None = None,
    executor: Executor,
) -> tuple[Indices, Indices]:
    """Each run's size, and the runs that infect each node."""
    if process.course.timed:
        outcomes = run_batches(
            process,
            runs=runs,
            seed=seed,
            clock=None,
            curve=False,
            enough=enough,
            apps=apps,
            executor=executor,
        )
        return outcomes.sizes, outcomes.counts
    enough = enough or process.graph.n_nodes + 1
    job = _Job(infectiousness_of(process.course), process.start, *apps, seed, enough)
    return gathered(over_runs(_run_range, process.graph, job, runs, executor))


def _run_range(
    graph: Graph, job: _Job, first: int, last: int, advance: Advance
) -> tuple[Indices, Indices]:
    sizes, counts = np.zeros(last - first, np.int64), np.zeros(graph.n_nodes, np.int64)
    run = first
    while run < last:
        did = _outbreaks(run, last, new_stream(), graph.arcs, job, sizes[run - first :], counts)
        run += did
        advance(did)
    return sizes, counts


@kernel
def _outbreaks(
    first: int, last: int, stream: Stream, arcs: Arcs, job: _Job, sizes: Indices, counts: Indices
) -> int:
    """Gives the number of runs that it did before its work was used up."""
    n_nodes, start = len(counts), job.start
    users, taken = np.empty(n_nodes, np.bool_), np.zeros(n_nodes, np.bool_)
    states, tried_in = np.zeros(n_nodes, np.uint8), np.zeros(n_nodes, np.int64)
    marked, queue = np.empty(n_nodes, np.uint32), np.empty(n_nodes, np.uint32)
    hits = np.empty(job.infectiousness.most_hits + 1, np.uint32)
    times = np.empty(len(job.infectiousness.hazards))
    visit = work = 0
    for run in range(first, last):
        start_stream(stream, job.seed, run)
        size, waiting = 0, 0
        for place in range(draw_index_cases(stream, start, taken, marked)):
            users[marked[place]] = uniform(stream) < job.adoption[marked[place]]
            size, waiting = reach_node(marked[place], False, states, marked, size, queue, waiting)
        while waiting and size < job.enough:
            waiting -= 1
            case = queue[waiting]
            visit += 1
            work += 8 + signed(arcs.offsets[case + 1] - arcs.offsets[case])
            for hit in range(
                draw_hits(stream, job.infectiousness, arcs.offsets, case, times, hits, 0)
            ):
                other = arcs.heads[hits[hit]]
                # A link is traced or not, however many stages hit it.
                if tried_in[other] == visit or start.immune[other]:
                    continue
                tried_in[other] = visit
                if not states[other]:  # who has the app is drawn only when it matters
                    users[other] = uniform(stream) < job.adoption[other]
                stops = users[case] and users[other] and uniform(stream) < job.efficacy
                size, waiting = reach_node(other, stops, states, marked, size, queue, waiting)
        sizes[run - first] = size
        for place in range(size):
            counts[marked[place]] += 1
            states[marked[place]] = 0
        if work > WORK + 20 * n_nodes:
            return run + 1 - first
    return last - first
