"""Who is ever infected (Altarelli et al., Eqs. 2, 3 and 5). The equation is in `cavity`."""

import pandas as pd

from epicavity.disease.courses import outbreak_course
from epicavity.disease.models import Disease
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import Chances, Ids, initial_state
from epicavity.runtime.convergence import MAX_ITERATIONS, TOLERANCE
from epicavity.runtime.results import Result, result
from epicavity.theory.cavity import infection_chances, without_immune


@result
class FinalSize(Result):
    """Expected infections, in people and as a fraction, and each node's chance of one."""

    method: str
    size: float
    fraction: float
    nodes: pd.DataFrame


def final_size(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances,
    immune: Ids = (),
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> FinalSize:
    """Each node's chance of ever being infected, by message passing.

    With m[i→j] the chance that i is infected if j is absent, and p the transmissibility,

        m[i→j] = 1 - (1 - q[i]) Π_{k≠j} (1 - p[k→i] m[k→i]).

    This is exact on a tree, and an upper bound elsewhere.

    Parameters
    ----------
    initial
        The index cases: a list of ids, one probability q for every node, or one for each.
    immune
        Ids of nodes that cannot be infected.
    tol, max_iter
        The error allowed in a probability, and the sweeps allowed before a `ConvergenceError`.

    Examples
    --------
    >>> import epicavity as ec
    >>> pair = ec.Network.from_edges([("a", "b")])
    >>> ec.final_size(pair, ec.SIR(transmission=0.5, infectious_period=1), initial=0.1)
    FinalSize(method='message-passing', size=0.29, fraction=0.145, nodes=<2 rows: infected>)

    References
    ----------
    Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014), Sec. II A.
    """
    net = as_network(net)
    course = outbreak_course(net, disease, "final_size")
    chances, protected = initial_state(net, initial, immune)
    passing = without_immune(course.graph, course.transmissibility(), protected)
    infected, _ = infection_chances(
        course.graph, passing, chances, name="the final size", tol=tol, max_iter=max_iter
    )
    return FinalSize(
        method="message-passing",
        size=float(infected.sum()),
        fraction=float(infected.mean()),
        nodes=pd.DataFrame({"infected": infected}, index=net.ids),
    )
