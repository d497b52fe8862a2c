"""The stationary state of SIS by quenched mean field (Altarelli et al., Eq. 7).

    m[i] = F[i] / (r[i] + F[i]),    F[i] = 1 - (1 - q[i]) Π_j (1 - p[j→i] m[j])

In continuous time F[i] = q[i] + Σ_j p[j→i] m[j], with rates for probabilities.
"""

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.course import Course
from epicavity.model.question import Question, question_of
from epicavity.model.start import SETTLING_START
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.convergence import (
    DEFAULT_LIMITS,
    MAX_ITERATIONS,
    TOLERANCE,
    Limits,
    fixed_point,
)
from epicavity.runtime.kernels import at, either, gather, kernel
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result
from epicavity.runtime.threads import over_ranges, split_by_work
from epicavity.theory.solvers.cavity import reversed_arcs, without_immune, without_residue
from epicavity.theory.solvers.spectrum import adjacency_radius, is_supercritical


@result
class Endemic(Result):
    """People infected at any one time, also as a fraction, and each node's share of time ill."""

    method: str
    size: float
    fraction: float
    nodes: pd.DataFrame
    question: Question = internal()


@shows_progress("Finding the endemic state")
def endemic(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    immune: Ids = (),
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Endemic:
    """Each node's chance of being infected once an SIS disease has settled, by mean field.

    In continuous time it is an upper bound. In discrete time it can err either way, and is too low
    when the infectious period is near one step. Below the threshold and without spontaneous
    infection it is exactly 0.

    The state is the same from any start: `initial` or `index_cases` only starts the simulation of
    `check`, by default from a random half of the people. The rest is as in `final_size`.

    Examples
    --------
    >>> import epicavity as ec
    >>> net = ec.generate.regular(100, 4, rng=1)
    >>> round(ec.endemic(net, ec.ContinuousSIS(rate=0.5, infectious_period=1)).fraction, 6)
    0.5

    References
    ----------
    Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014), Sec. II B.
    """
    if initial is None and index_cases is None:
        initial = SETTLING_START
    question = question_of(net, disease, initial=initial, index_cases=index_cases, immune=immune)
    return endemic_of(question.for_method("endemic"), Limits(tol=tol, max_iter=max_iter))


def endemic_of(question: Question, limits: Limits = DEFAULT_LIMITS) -> Endemic:
    infected = prevalence(question.course, question.immune, **limits)
    return Endemic(
        method="mean-field",
        size=float(infected.sum()),
        fraction=float(infected.mean()),
        nodes=pd.DataFrame({"infected": infected}, index=question.net.ids),
        question=question,
    )


def prevalence(
    course: Course,
    immune: Flags,
    *,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Floats:
    """The largest solution m."""
    assert course.reinfection is not None
    graph, (recoveries, spontaneous) = course.graph, course.reinfection
    chances = without_immune(graph, course.transmissibility(), immune)
    outside = compact(spontaneous * ~immune)
    if not outside.any():
        offspring = compact(chances / graph.nodes_to_arcs(recoveries))
        if not is_supercritical(adjacency_radius(graph, offspring)):
            return np.zeros(graph.n_nodes)

    offsets, heads, _ = graph.arcs
    shares = split_by_work(offsets)
    model = reversed_arcs(graph, chances), outside, recoveries, course.continuous

    def update(old: Floats, new: Floats) -> None:
        over_ranges(_balance, shares, offsets, heads, *model, old, new)

    start = np.ones(graph.n_nodes)
    infected = fixed_point(update, start, name="the endemic state", tol=tol, max_iter=max_iter)
    return infected if outside.any() else without_residue(infected, tol)


@kernel
def _balance(
    start: int,
    stop: int,
    offsets: Indices,
    heads: Indices,
    incoming: Compact,
    outside: Compact,
    recoveries: Compact,
    continuous: bool,
    old: Floats,
    new: Floats,
) -> None:
    for node in range(start, stop):
        force = at(outside, node)
        for arc in range(offsets[node], offsets[node + 1]):
            contact = at(incoming, arc) * gather(old, heads, arc)
            force = force + contact if continuous else either(force, contact)
        new[node] = force / (at(recoveries, node) + force)
