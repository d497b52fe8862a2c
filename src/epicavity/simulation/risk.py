"""Risk and vulnerability by simulation (Rogers, Figs. 3-4)."""

import math
from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.network.graph import Graph
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.time.calendar import Moment
from epicavity.runtime import validate
from epicavity.runtime.arrays import Indices
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, new_stream
from epicavity.simulation import timed_risk
from epicavity.simulation.clocks import affordable_runs
from epicavity.simulation.curves import share_error, standard_error
from epicavity.simulation.risk_in_words import Job, outbreaks
from epicavity.simulation.sharing import Advance, in_calls, over_runs
from epicavity.simulation.words import LANES, chances_of, new_room

#: By default, a major outbreak exceeds this share of the network.
MAJOR = 0.1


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


@seeded
@shows_progress("Simulating")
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
    question = question.for_method("simulate_risk")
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
        job = Job(chances_of(course), question.immune, people, seed)
        parts = over_runs(_run_range, course.graph, job, runs, executor, grain=LANES)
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
    graph: Graph, job: Job, first: int, last: int, advance: Advance
) -> tuple[Indices, Indices]:
    counts, by_run = np.zeros((3, graph.n_nodes), np.int64), np.zeros((last - first, 2), np.int64)
    room = new_room(graph.arcs, job.chances)
    for start, stop in in_calls(graph, first, last, advance, LANES):
        rows = by_run[start - first :]
        outbreaks(start, stop, new_stream(), graph.arcs, job, room, counts, rows)
    return counts, by_run
