"""Who is ever infected (Altarelli et al., Eqs. 2, 3 and 5). The equation is in `cavity`."""

import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.question import Question, question_of
from epicavity.model.start import require_one
from epicavity.model.timing import steps_left
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.runtime.convergence import DEFAULT_LIMITS, MAX_ITERATIONS, TOLERANCE, Limits
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import result
from epicavity.theory.estimate import Outcome
from epicavity.theory.final_size.in_places import infected_with_places
from epicavity.theory.final_size.timed import ever_infected
from epicavity.theory.solvers.cavity import infection_chances, without_immune


@result
class FinalSize(Outcome):
    """Expected infections, in people and as the attack rate `fraction`, and each node's chance."""

    method: str
    size: float
    fraction: float
    nodes: pd.DataFrame


@shows_progress("Finding the final size")
def final_size(
    net: NetworkLike,
    disease: Disease,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    start: Moment = 0,
    immune: Ids = (),
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> FinalSize:
    """Each node's chance of ever being infected, by message passing.

    With m[i→j] the chance that i is infected if j is absent, and p the transmissibility,

        m[i→j] = 1 - (1 - q[i]) Π_{k≠j} (1 - p[k→i] m[k→i]).

    This is exact on a tree, and an upper bound elsewhere. `check` says by how much. On a timed
    network it is the end of `forecast`.

    Parameters
    ----------
    initial
        The index cases: a list of ids, one probability q for every node, or one for each.
    index_cases
        In place of `initial`: this many drawn at random, which gives everyone the same chance.
    start
        On a timed network: the step or date at which the index cases are infected.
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
    This is unchecked, and from few index cases it can be far too high: see ec.check.

    References
    ----------
    Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014), Sec. II A.
    """
    require_one(initial, index_cases)
    question = question_of(
        net,
        disease,
        initial=initial,
        index_cases=index_cases,
        immune=immune,
        start=start,
        keep_groups="large",
    )
    question = question.for_method("final_size").at_one_step("final_size")
    return final_size_of(question, Limits(tol=tol, max_iter=max_iter))._warned()


def final_size_of(question: Question, limits: Limits = DEFAULT_LIMITS) -> FinalSize:
    graph, left = question.graph, None
    if question.course.timed:
        infected, left = ever_infected(question, limits)
    elif graph.gatherings is not None:
        infected = infected_with_places(question, limits)
    else:
        passing = without_immune(graph, question.course.transmissibility(), question.immune)
        infected, _ = infection_chances(
            graph, passing, question.chances, name="the final size", **limits
        )
    return FinalSize(
        method="message-passing",
        size=float(infected.sum()),
        fraction=float(infected.mean()),
        nodes=pd.DataFrame({"infected": infected}, index=question.net.ids),
        infected_at_log_end=None if steps_left(question) is None else left,
        question=question,
    )
