"""Risk and vulnerability by simulation (Rogers, Figs. 3-4).

A run draws, for every node at once, whom it would infect. An outbreak from a node is then what it
reaches, so one run serves every index case. Whoever reaches a node with a major outbreak has one
too, and whoever is reached from a minor one has not, which settles most nodes without a search.
"""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.disease.question import Question, question_of
from epicavity.network.graph import Arcs, Graph
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Flags, Floats, Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.kernels import kernel, signed
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, Stream, below, draw_seed, new_stream, start_stream
from epicavity.simulation import timed_risk
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.curves import share_error, standard_error
from epicavity.simulation.doses import Doses, doses_of, draw_hits
from epicavity.simulation.sharing import Advance, in_calls, over_runs

#: By default, a major outbreak exceeds this share of the network.
MAJOR = 0.1
_UNKNOWN, _MINOR, _MAJOR = range(3)


@result
class SimulatedRisk(Result):
    """`nodes` has `risk` and `vulnerability`, each with its standard `_error`; so have the means.

    `major` is the least size of a major outbreak, in people, and `major_runs` the number of runs in
    which anyone could start one. If there is none, vulnerability is 0.
    """

    method: str
    runs: int
    major: int
    major_runs: int = field(repr=False)
    risk: float
    risk_error: float = field(repr=False)
    vulnerability: float
    vulnerability_error: float = field(repr=False)
    nodes: pd.DataFrame


class _Job(NamedTuple):
    doses: Doses
    immune: Flags
    major: int
    seed: int


def major_size(major: float, n_nodes: int) -> int:
    """The option `major` in people: a number below 1 is a share of the network, to be exceeded."""
    major = validate.positive("major", major)
    if major > n_nodes:
        raise InputError(f"major is {major:g}, but the network has only {n_nodes:,} nodes.")
    return math.ceil(major) if major >= 1 else max(2, math.floor(major * n_nodes) + 1)


def affordable_risk_runs(question: Question, major: float, most: int, effort: float = 1) -> int:
    """On a log, a run follows an outbreak from everyone until it is major."""
    runs = affordable_runs(
        question.course, most=2**40 if question.course.timed else most, effort=effort
    )
    if not question.course.timed:
        return runs
    return int(
        np.clip(6 * runs / major_size(major, question.net.n_nodes), 20, max(most * effort, 20))
    )


def simulate_risk(
    net: NetworkLike,
    disease: Disease,
    *,
    runs: int,
    major: float = MAJOR,
    start: Moment = 0,
    immune: Ids = (),
    rng: Seed = None,
    executor: Executor = None,
) -> SimulatedRisk:
    """Each node's chance of starting a major outbreak, and of being in one from a random node.

    Parameters
    ----------
    major
        What counts as major: more than this share of the network or, from 1 up, at least this
        many people.
    start, immune, rng, executor
        As in `simulate`.

    Examples
    --------
    >>> import epicavity as ec
    >>> path = ec.Network.from_edges([("a", "b"), ("b", "c")], directed=True)
    >>> certain = ec.SIR(transmission=1, infectious_period=1)
    >>> ec.simulate_risk(path, certain, runs=10, major=3, rng=1).nodes["risk"].tolist()
    [1.0, 0.0, 0.0]
    """
    question = question_of(net, disease, immune=immune, start=start)
    question = question.caught_once("simulate_risk")
    runs = validate.count("runs", runs, 1)
    return sampled_risk(question, runs=runs, major=major, seed=draw_seed(rng), executor=executor)


def sampled_risk(
    question: Question, *, runs: int, major: float, seed: int, executor: Executor
) -> SimulatedRisk:
    net, course = question.net, question.course
    people = major_size(major, net.n_nodes)
    if course.timed:
        timed = timed_risk.job_of(question, people, seed)
        parts = over_runs(timed_risk.run_range, course.graph, timed, runs, executor)
    else:
        job = _Job(doses_of(course), question.immune, people, seed)
        parts = over_runs(_run_range, course.graph, job, runs, executor)
    starts, caught, squared = np.sum([part[0] for part in parts], axis=0).astype(np.float64)
    starters, sizes = np.concatenate([part[1] for part in parts]).T.astype(np.float64)

    # A run stands for as many major outbreaks as it has starters: a ratio estimate.
    total = max(float(starters.sum()), 1.0)
    vulnerability = caught / total
    spread = squared * (1 - 2 * vulnerability) + vulnerability**2 * np.square(starters).sum()
    residuals = starters * (sizes / net.n_nodes - vulnerability.mean())
    nodes = {
        "risk": starts / runs,
        "risk_error": share_error(starts / runs, runs),
        "vulnerability": vulnerability,
        "vulnerability_error": np.sqrt(np.maximum(spread, 0)) / total,
    }
    return SimulatedRisk(
        method="simulation",
        runs=runs,
        major=people,
        major_runs=int(np.count_nonzero(starters)),
        risk=float(starters.mean()) / net.n_nodes,
        risk_error=standard_error(starters) / net.n_nodes,
        vulnerability=float(vulnerability.mean()),
        vulnerability_error=float(np.sqrt(np.square(residuals).sum())) / total,
        nodes=pd.DataFrame(nodes, index=net.ids),
    )


def _run_range(
    graph: Graph, job: _Job, first: int, last: int, advance: Advance
) -> tuple[Indices, Indices]:
    counts, by_run = np.zeros((3, graph.n_nodes), np.int64), np.zeros((last - first, 2), np.int64)
    for start, stop in in_calls(graph, first, last, advance):
        _outbreaks(start, stop, new_stream(), graph.arcs, job, counts, by_run[start - first :])
    return counts, by_run


@kernel
def _outbreaks(
    first: int,
    last: int,
    stream: Stream,
    arcs: Arcs,
    job: _Job,
    counts: Floats,  # (3, nodes) outbreaks started; caught in, by starters; by starters squared
    by_run: Indices,  # (runs, 2) starters, and the size of the outbreak from a random one
) -> None:
    n_nodes = len(job.immune)
    forth, back = np.empty(len(arcs.heads), np.bool_), np.empty(len(arcs.heads), np.bool_)
    verdicts, seen = np.empty(n_nodes, np.uint8), np.zeros(n_nodes, np.bool_)
    hits = np.empty(job.doses.most_hits + 1, np.uint32)
    queue, starters = np.empty(n_nodes, np.uint32), np.empty(n_nodes, np.uint32)

    for run in range(first, last):
        start_stream(stream, job.seed, run)
        for arc in range(len(forth)):
            forth[arc] = back[arc] = False
        for node in range(n_nodes):
            verdicts[node] = _MINOR if job.immune[node] else _UNKNOWN
            for hit in range(draw_hits(stream, job.doses, arcs.offsets, node, hits, 0)):
                passes = not (job.immune[node] or job.immune[arcs.heads[hits[hit]]])
                forth[hits[hit]] = back[arcs.reverse[hits[hit]]] = passes

        n_starters = 0
        for node in range(n_nodes):
            if verdicts[node] != _UNKNOWN:
                continue
            size = _search(arcs, forth, node, job.major, seen, queue)
            if size < job.major:
                for place in range(size):
                    verdicts[queue[place]] = _MINOR
                continue
            done = n_starters
            verdicts[node], starters[n_starters] = _MAJOR, node
            n_starters += 1
            while done < n_starters:
                for arc in range(arcs.offsets[starters[done]], arcs.offsets[starters[done] + 1]):
                    if back[arc] and verdicts[arcs.heads[arc]] != _MAJOR:
                        verdicts[arcs.heads[arc]], starters[n_starters] = _MAJOR, arcs.heads[arc]
                        n_starters += 1
                counts[0, starters[done]] += 1
                done += 1

        if n_starters:
            source = signed(starters[below(stream, n_starters)])
            size = _search(arcs, forth, source, n_nodes, seen, queue)
            by_run[run - first, 0], by_run[run - first, 1] = n_starters, size
            for place in range(size):
                counts[1, queue[place]] += n_starters
                counts[2, queue[place]] += n_starters**2


@kernel
def _search(
    arcs: Arcs, passes: Flags, source: int, enough: int, seen: Flags, queue: Indices
) -> int:
    """Fill `queue` with what `source` reaches, until it holds `enough`. `seen` is left clear."""
    queue[0], seen[source] = source, True
    size, done = 1, 0
    while done < size < enough:
        for arc in range(arcs.offsets[queue[done]], arcs.offsets[queue[done] + 1]):
            if passes[arc] and not seen[arcs.heads[arc]]:
                queue[size], seen[arcs.heads[arc]] = arcs.heads[arc], True
                size += 1
        done += 1
    for place in range(size):
        seen[queue[place]] = False
    return size
