"""The statistics of immunization sets (Altarelli et al., Secs. IV-V)."""

import math
import numbers

import numpy as np
import pandas as pd

from epicavity.control.immunization.belief.grid import FEWEST_BINS
from epicavity.control.immunization.belief.messages import between
from epicavity.control.immunization.belief.propagation import PlanBeliefs, propagate
from epicavity.control.immunization.problem import Problem, problem_of
from epicavity.disease.model import Disease, as_disease
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike
from epicavity.network.people import Chances
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, result

_BINS_ON_A_NETWORK = 40
_BINS_ON_A_LINK = 100
_ALIKE = "In an infinite regular network all nodes are alike"
_ENTROPY_ERROR = 0.005  # the grid may take a true entropy of 0 this far down


@result
class ImmunizationStatistics(Result):
    """Means over immunization sets. `infected` and `immunized` are fractions of the nodes.

    `entropy` is for a node, in nats. `distribution` is P(m): the `probability` of each level of a
    node's chance of infection m, and its `density`, which allows for the levels' uneven widths.
    `nodes` has each node's chance of being `chosen` and `infected`; an infinite network has none.
    """

    method: str
    infected: float
    immunized: float
    entropy: float
    price: float
    distribution: pd.DataFrame
    nodes: pd.DataFrame | None


@shows_progress("Surveying plans")
def immunization_statistics(
    net: NetworkLike | int,
    disease: Disease,
    *,
    initial: Chances | None = None,
    inverse_temperature: float = 1,
    price: float | None = None,
    density: float | None = None,
    cost: Values = 1,
    loss: Values = 1,
    immune: Ids = (),
    exclude: Ids = (),
    bins: int | None = None,
    damping: float = 0.4,
    tol: float = 1e-6,
    max_iter: int = 2_000,
) -> ImmunizationStatistics:
    """Averages over all sets of immunized nodes, the better ones weighing more.

    A set s has the weight exp(-β (μ Σ cost s + Σ loss m)), where m is each node's chance of
    infection as in `final_size`, or for SIS in `endemic`. The sums are done by belief propagation,
    which on a tree is exact but for its grid.

    Parameters
    ----------
    net
        A network, or the degree of an infinite random regular one.
    initial
        The index cases, as in `final_size`. SIS needs none: it settles the same from any.
    inverse_temperature
        β. As it grows, only the best sets count.
    price, density
        Either μ (1 by default), or the mean fraction of nodes to immunize, which then sets μ.
    cost, loss
        Of immunizing a node, and of its infection. With `loss=0`, immunization is random.
    immune, exclude
        Nodes that are immune already, and nodes that cannot be chosen.
    bins
        Levels of the grid: by default 40, or 100 for an infinite network. Time goes as its cube.
    damping, tol, max_iter
        The share of an old message that a sweep keeps, the accuracy, and the most sweeps. At a
        large β there may be no stable solution, which raises `ConvergenceError`.

    Examples
    --------
    >>> import epicavity as ec
    >>> disease = ec.SIR(transmission=0.5, infectious_period=1)
    >>> at_random = ec.immunization_statistics(4, disease, initial=0.1, density=0.5, loss=0)
    >>> round(at_random.infected, 3), round(at_random.entropy, 3)
    (0.16, 0.693)

    References
    ----------
    Altarelli, Braunstein, Dall'Asta, Wakeling & Zecchina, Phys. Rev. X 4, 021024 (2014).
    """
    beta = validate.positive("inverse_temperature", inverse_temperature)
    if price is not None and density is not None:
        raise InputError("price and density each fix the other. Give only one.")
    if initial is None and not as_disease(disease).recurrent:
        raise InputError("initial is needed: a list of ids, or the chance of being an index case.")
    degree = None
    if isinstance(net, numbers.Real):
        degree = validate.count("The degree", net, 1)
        _require_alike(
            disease, {"initial": 1 if initial is None else initial, "cost": cost, "loss": loss}
        )
        for name, people in ("immune", immune), ("exclude", exclude):
            if len(list(people)):
                raise InputError(f"{_ALIKE}: {name} needs a network.")
        net = Network.from_edges([("any node", "its neighbour")])
    problem = problem_of(
        net, disease, initial=initial, cost=cost, loss=loss, immune=immune, exclude=exclude
    )
    ids = problem.question.static("immunization_statistics").net.ids
    if not (problem.course.outside.any() or problem.initial.any()):
        raise InputError("initial infects nobody, so all sets avert the same. Set it above 0.")
    if bins is None:
        bins = _BINS_ON_A_LINK if degree else _BINS_ON_A_NETWORK

    beliefs = propagate(
        problem,
        degree=degree,
        beta=beta,
        price=1.0 if price is None else validate.number("price", price, -math.inf),
        density=None if density is None else _reachable(problem, density),
        bins=validate.count("bins", bins, FEWEST_BINS),
        damping=validate.number("damping", damping, 0, 0.99),
        tol=tol,
        max_iter=max_iter,
    )
    chosen, infected = beliefs.chosen, beliefs.infected
    energy = beliefs.price * problem.cost @ chosen + problem.loss @ infected
    entropy = float(beliefs.log_partition + beta * energy) / len(chosen)
    if entropy < -_ENTROPY_ERROR:
        warn(
            f"The entropy is negative ({entropy:.2g}), so no sets may be as good as these means. "
            "Lower inverse_temperature, or raise bins."
        )
    return ImmunizationStatistics(
        method="belief-propagation",
        infected=float(infected.mean()),
        immunized=float(chosen.mean()),
        entropy=entropy,
        price=beliefs.price,
        distribution=_distribution(beliefs),
        nodes=None if degree else pd.DataFrame({"chosen": chosen, "infected": infected}, index=ids),
    )


def _require_alike(disease: Disease, options: dict[str, object]) -> None:
    for name, value in options.items():
        if not isinstance(value, numbers.Real):
            raise InputError(f"{_ALIKE}: {name} must be one number.")
    if not as_disease(disease).is_uniform():
        raise InputError(f"{_ALIKE}: each parameter of the disease must be one number.")


def _reachable(problem: Problem, density: float) -> float:
    most = problem.eligible.mean()
    if not 0 < validate.probability("density", density) < most:
        raise InputError(
            f"density must be above 0 and below {most:g}, the fraction that can be chosen, "
            f"not {validate.shown(density)}."
        )
    if not problem.cost[problem.eligible].all():
        raise InputError("density is set through the price, so every cost must be above 0.")
    return float(density)


def _distribution(beliefs: PlanBeliefs) -> pd.DataFrame:
    """P(m), averaged over the nodes, on the levels of the open node that is least exposed."""
    states, chances = beliefs.states, beliefs.chances
    least = np.where(states[:, -1] > 0, states[:, 0], np.inf).argmin()
    levels = _without_gaps(np.unique([0, *states[least], states.max() or 1]))
    lower, share = between(levels, states.ravel())
    weights = np.zeros(len(levels))
    weights[0] = beliefs.chosen.sum()
    np.add.at(weights, lower, chances.ravel() * (1 - share))
    np.add.at(weights, lower + 1, chances.ravel() * share)
    weights = np.maximum(weights, 0)  # rounding in SIS
    probability = weights / weights.sum()
    columns = {"probability": probability, "density": probability / np.gradient(levels)}
    return pd.DataFrame(columns, index=pd.Index(levels, name="m"))


def _without_gaps(levels: Floats) -> Floats:
    """Fill the two lowest steps, where the grid skips values, so that peaks stand out as peaks."""
    steps = np.diff(levels)
    if len(steps) < 3:
        return levels
    parts = np.clip(np.rint(steps[:2] / steps[2]), 1, 50).astype(int)
    filled = [np.linspace(levels[k], levels[k + 1], parts[k], endpoint=False) for k in range(2)]
    return np.concatenate([*filled, levels[2:]])
