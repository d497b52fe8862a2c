"""The stationary state of SIS by quenched mean field (Altarelli et al., Eq. 7).

    m[i] = F[i] / (r[i] + F[i]),    F[i] = 1 - (1 - q[i]) Π_j (1 - p[j→i] m[j])

In continuous time F[i] = q[i] + Σ_j p[j→i] m[j], with rates for probabilities.
"""

import numpy as np
import pandas as pd

from epicavity.disease.courses import RecurrentCourse, course_of
from epicavity.disease.models import Disease
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import Ids, node_flags
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact
from epicavity.runtime.convergence import MAX_ITERATIONS, TOLERANCE, fixed_point
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import at, either, gather, kernel
from epicavity.runtime.results import Result, result
from epicavity.runtime.threads import over_ranges, split_by_work
from epicavity.theory.cavity import reversed_arcs, without_immune, without_residue
from epicavity.theory.spectrum import adjacency_radius, is_supercritical


@result
class Endemic(Result):
    """People infected at any one time, also as a fraction, and each node's share of time ill."""

    method: str
    size: float
    fraction: float
    nodes: pd.DataFrame


def endemic(
    net: NetworkLike,
    disease: Disease,
    *,
    immune: Ids = (),
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Endemic:
    """Each node's chance of being infected once an SIS disease has settled, by mean field.

    In continuous time it is an upper bound. In discrete time it can err either way, and is too low
    when the infectious period is near one step. Below the threshold and without spontaneous
    infection it is exactly 0.
    `immune`, `tol` and `max_iter` are as in `final_size`.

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
    net = as_network(net)
    course = course_of(net, disease)
    if not isinstance(course, RecurrentCourse):
        raise InputError(
            f"endemic needs SIS or ContinuousSIS, not {type(disease).__name__}, which dies out. "
            "See final_size."
        )
    infected = prevalence(course, node_flags(net, "immune", immune), tol=tol, max_iter=max_iter)
    return Endemic(
        method="mean-field",
        size=float(infected.sum()),
        fraction=float(infected.mean()),
        nodes=pd.DataFrame({"infected": infected}, index=net.ids),
    )


def prevalence(
    course: RecurrentCourse,
    immune: Flags,
    *,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Floats:
    """The largest solution m."""
    graph = course.graph
    chances = without_immune(graph, course.chances(), immune)
    outside = compact(course.spontaneous * ~immune)
    if not outside.any():
        offspring = compact(chances / graph.nodes_to_arcs(course.recoveries))
        if not is_supercritical(adjacency_radius(graph, offspring)):
            return np.zeros(graph.n_nodes)

    offsets, heads, _ = graph.arcs
    shares = split_by_work(offsets)
    model = reversed_arcs(graph, chances), outside, course.recoveries, course.continuous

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
