"""Belief propagation over immunization sets (Altarelli et al., Eqs. 16-21, 31-35, 38 and 39).

A set s has the weight exp(-β (μ Σ cost s + Σ loss m)). At a fixed density, each sweep solves for
the price μ (Sec. V). Bethe's formula, which gives the entropy, is

    log Z = Σ_i (1 - degree[i] / 2) log Z[i] + Σ_arcs log z[i→j] / 2,

where Z[i] and z[i→j] are what a node's marginal and its messages are divided by.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from epicavity.control.immunization.belief.grid import grid_of
from epicavity.control.immunization.belief.messages import Opened, UpdateRules
from epicavity.control.immunization.problem import Problem
from epicavity.runtime.arrays import Floats
from epicavity.runtime.convergence import fixed_point
from epicavity.runtime.errors import ConvergenceError
from epicavity.runtime.limits import require_memory
from epicavity.runtime.progress import progress
from epicavity.runtime.threads import thread_count, thread_map


class PlanBeliefs(NamedTuple):
    """The marginals, and the price at which they hold."""

    price: float
    log_partition: float
    chosen: Floats  # (nodes,)
    states: Floats  # (nodes, bins) the values of each node's m, if it is open
    chances: Floats  # (nodes, bins) their probabilities; a row adds up to 1 - chosen

    @property
    def infected(self) -> Floats:
        return (self.states * self.chances).sum(axis=1)


def propagate(
    problem: Problem,
    *,
    degree: int | None,
    beta: float,
    price: float,
    density: float | None,
    bins: int,
    damping: float,
    tol: float,
    max_iter: int,
) -> PlanBeliefs:
    """Solve the equations. A `density` overrides `price`.

    With a `degree`, `problem` is one edge, which stands for all in an infinite regular network.
    """
    graph, copies = problem.graph, degree or 1
    offsets, _, reverse = graph.arcs
    tables = 7 * graph.n_arcs + 4 * int(graph.degrees.max(initial=1)) * thread_count() + 16
    require_memory(
        16.0 * tables * bins**2,
        f"Belief propagation on {graph.n_edges:,} edges with {bins:,} bins",
        "Use fewer bins",
    )
    grid = grid_of(problem, bins, copies)
    shape = graph.n_arcs, 2 if grid.recurrent else 1, bins, bins
    # The price, log Z and the marginals must settle too: they can hang on entries far below `tol`.
    watched = 2 + 2 * graph.n_nodes
    start = np.zeros(watched + np.prod(shape))
    start[watched:].reshape(shape)[:, :, 0] = 1
    latest: list[PlanBeliefs] = []

    with progress("Belief propagation") as advance:
        rules = UpdateRules(grid, reverse, beta * problem.loss * ~problem.immune, advance)

        def sweep(old: Floats, new: Floats) -> None:
            messages = old[watched:].reshape(shape)
            if degree:
                nodes = [rules.single_link(degree, messages)] * 2
            else:
                nodes = thread_map(
                    lambda i: rules.on_network(i, range(offsets[i], offsets[i + 1]), messages),
                    range(graph.n_nodes),
                )
            sent = new[watched:].reshape(shape)
            beliefs = _with_immunized(problem, nodes, copies, beta, price, density, sent)
            sent += damping * (messages - sent)
            new[0] = beta * beliefs.price * problem.cost.mean()
            new[1] = beliefs.log_partition / graph.n_nodes
            new[2:watched] = np.append(beliefs.chosen, beliefs.infected)
            latest[:] = [beliefs]

        try:
            fixed_point(sweep, start, name="beliefs", tol=tol, max_iter=max_iter, concave=False)
        except ConvergenceError as error:
            mend = "More damping or a lower inverse_temperature may help."
            raise ConvergenceError(f"{error} {mend}") from None
    return latest[0]


def _with_immunized(
    problem: Problem,
    nodes: list[Opened],
    copies: int,
    beta: float,
    price: float,
    density: float | None,
    messages: Floats,
) -> PlanBeliefs:
    """Add the term of Eq. 21a to what open nodes send, and write the sum to `messages`."""
    log_open = np.array([node.marginal.log_scale for node in nodes])
    sent = [message for node in nodes for message in node.sent]
    if not (np.isfinite(log_open).all() and all(np.isfinite(each.log_scale) for each in sent)):
        raise ConvergenceError("The weights of immunization sets left the range of numbers.")
    if density is not None:
        eligible, wanted = problem.eligible, density * len(nodes)
        price = _price_for(wanted, -log_open[eligible], beta * problem.cost[eligible])
    log_immunized = np.where(problem.eligible, -beta * price * problem.cost, -np.inf)

    graph = problem.graph
    log_partition = (1 - copies * graph.degrees / 2) @ np.logaddexp(log_open, log_immunized)
    for message, (values, log_scale), tail in zip(messages, sent, graph.tails, strict=True):
        log_total = np.logaddexp(log_scale, log_immunized[tail])
        np.multiply(values, np.exp(log_scale - log_total), out=message)
        message[:, 0] += np.exp(log_immunized[tail] - log_total)
        log_partition += copies * log_total / 2

    chosen = expit(log_immunized - log_open)
    states = np.array([node.states for node in nodes]) * ~problem.immune[:, None]
    chances = np.array([node.marginal.values for node in nodes]) * (1 - chosen[:, None])
    return PlanBeliefs(price, float(log_partition), chosen, states, chances)


def _price_for(wanted: float, odds: Floats, charges: Floats) -> float:
    """The price at which `wanted` are chosen, if the log odds are odds - price × charges."""
    even = (odds - logit(wanted / len(odds))) / charges
    margin = 1 / charges.max()
    return brentq(
        lambda price: expit(odds - price * charges).sum() - wanted,
        even.min() - margin,
        even.max() + margin,
    )
