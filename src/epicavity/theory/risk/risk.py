"""Who starts a major outbreak, and who is caught in one (Rogers, Eqs. 4-8, 14 and 15).

    r[j→i] = E_D [1 - Π_{l≠i} (1 - (1 - exp(-h[j→l] D)) r[l→j])]

r[j→i] is the risk of j if i is absent, and h D the cumulative hazard of j's infection along an arc.
This is Eq. 6 in the integral form of Eq. 4. Vulnerability is the equation of `cavity`.
"""

import math

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.model.course import CERTAIN
from epicavity.model.question import Question, question_of
from epicavity.model.start import RANDOM
from epicavity.model.timing import with_times
from epicavity.network.graph import Graph
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.time.calendar import Moment
from epicavity.runtime.arrays import Compact, Floats, Indices, expand, stack
from epicavity.runtime.convergence import DEFAULT_LIMITS, MAX_ITERATIONS, TOLERANCE, Limits
from epicavity.runtime.kernels import either, gather, inline, kernel, summing
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result
from epicavity.theory.risk.quadrature import Rule, has_fixed_hazard, hazard_rule
from epicavity.theory.risk.timed_risk import bins_of, risks_by_start, vulnerabilities
from epicavity.theory.solvers.cavity import (
    infection_chances,
    reversed_arcs,
    solve_messages,
    without_immune,
    without_residue,
)
from epicavity.theory.solvers.spectrum import is_supercritical, nonbacktracking_radius
from epicavity.theory.threshold.spread import reproduction_of


@result
class Risk(Result):
    """Each node's `risk` and `vulnerability`, and their means.

    With `bounds`, `nodes` also has `risk_lower` and `risk_upper`. On a repeating log, `by_start`
    has the mean `risk` by the step of the cycle at which the outbreak starts.
    """

    method: str
    reproduction_number: float
    risk: float
    vulnerability: float
    nodes: pd.DataFrame
    by_start: pd.DataFrame | None = None
    question: Question = internal()


@shows_progress("Finding each person's risk")
def risk(
    net: NetworkLike,
    disease: Disease,
    *,
    start: Moment = 0,
    immune: Ids = (),
    bounds: bool = False,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Risk:
    """Each node's chance of starting a major outbreak, and of being infected in one.

    Risk depends on the whole law of a case's stages and their lengths, vulnerability on the
    transmissibility alone. Both are 0 below the threshold, and too high on a network with short
    loops: see `check`. The cost is linear in the edges, whatever the degrees.

    Parameters
    ----------
    start
        On a repeating log: the step or date at which a person is infected, or "random" for the
        mean over the cycle.
    bounds
        Also give the least and the most risk of any law with this transmissibility (Eqs. 14-15).
    immune, tol, max_iter
        As in `final_size`.

    Examples
    --------
    >>> import epicavity as ec
    >>> net = ec.generate.regular(100, 3, rng=1)
    >>> found = ec.risk(net, ec.SIR(transmission=0.5, infectious_period=3))
    >>> round(found.risk, 4), round(found.vulnerability, 4)
    (0.917, 0.963)

    References
    ----------
    Rogers, EPL 109, 28005 (2015).
    """
    question = question_of(net, disease, immune=immune, start=start).for_method("risk")
    return risk_of(question, bounds, Limits(tol=tol, max_iter=max_iter))


def risk_of(question: Question, bounds: bool = False, limits: Limits = DEFAULT_LIMITS) -> Risk:
    if question.course.timed:
        if bounds:
            question.static("bounds, which hold for any law of the infectious period,")
        return _on_a_log(
            question.repeating("Risk by the equations", "or use simulate_risk, "), limits
        )
    net, course, protected, tol = question.net, question.course, question.immune, limits["tol"]
    graph = course.graph
    passing = without_immune(graph, course.transmissibility(), protected)
    number = nonbacktracking_radius(graph, passing)
    names = ["risk", "vulnerability", *(["risk_lower", "risk_upper"] if bounds else [])]
    columns = {name: np.zeros(net.n_nodes) for name in names}

    if is_supercritical(number):
        caught = infection_chances(graph, passing, None, name="vulnerability", **limits)[0]
        columns["vulnerability"] = most = caught
        # With a fixed hazard, risk is vulnerability with every arc turned round (Eq. 14).
        backward, fixed = reversed_arcs(graph, passing), has_fixed_hazard(course)
        if (bounds or fixed) and not np.array_equal(backward, passing):
            most = infection_chances(graph, backward, None, name="risk", **limits)[0]
        columns["risk"] = (
            most if fixed else _upstream(graph, hazard_rule(course, protected), limits)
        )
        if bounds:
            columns["risk_lower"] = _upstream(graph, _all_or_nothing(graph, passing), limits)
            columns["risk_upper"] = most

    nodes = pd.DataFrame({name: without_residue(columns[name], tol) for name in names}, net.ids)
    return Risk(
        method="message-passing",
        reproduction_number=number,
        risk=float(nodes["risk"].mean()),
        vulnerability=float(nodes["vulnerability"].mean()),
        nodes=nodes,
        question=question,
    )


def _on_a_log(question: Question, limits: Limits) -> Risk:
    net, log, first = question.net, question.graph.log, question.start.step
    assert log is not None
    number, bins = reproduction_of(question, limits).number(question.course), bins_of(question)
    risks, caught = np.zeros((net.n_nodes, bins)), np.zeros(net.n_nodes)
    if is_supercritical(number):
        risks = without_residue(risks_by_start(question, limits), limits["tol"])
        caught = vulnerabilities(question, limits)
    if first == RANDOM:
        own = risks.mean(axis=1)
    else:
        place, share = divmod(first % log.length * bins / log.length, 1)
        own = (1 - share) * risks[:, int(place)] + share * risks[:, (int(place) + 1) % bins]
    steps = pd.Index(-(-np.arange(bins) * log.length // bins), name="step")
    by_start = pd.DataFrame({"risk": risks.mean(axis=0)}, steps)
    return Risk(
        method="message-passing",
        reproduction_number=number,
        risk=float(own.mean()),
        vulnerability=float(caught.mean()),
        nodes=pd.DataFrame({"risk": own, "vulnerability": caught}, net.ids),
        by_start=with_times(by_start, question.starting_at(0)),
        question=question,
    )


def _all_or_nothing(graph: Graph, passing: Compact) -> Rule:
    """Eq. 15: a node infects all its neighbours, with the chance of its weakest arc, or none."""
    chances = expand(passing, graph.n_arcs)
    weakest = np.ones(graph.n_nodes)
    np.minimum.at(weakest, graph.tails[chances > 0], chances[chances > 0])
    hazards = stack([(passing > 0).astype(np.float64)])
    return Rule(
        hazards, np.full((1, 1), CERTAIN), weakest[:, None].copy(), np.arange(graph.n_nodes)
    )


def _upstream(graph: Graph, rule: Rule, limits: Limits) -> Floats:
    risks = np.empty(graph.n_nodes)
    widest = int(graph.degrees.max())
    solve_messages(graph, _send, np.ones(graph.n_arcs), rule, widest, risks, name="risk", **limits)
    return risks


@kernel
def _send(
    start: int,
    stop: int,
    nodes: Indices,
    offsets: Indices,
    reverse: Indices,
    old: Floats,
    new: Floats,
    rule: Rule,
    widest: int,
    risks: Floats,
) -> None:
    """At every point of the rule at once, leave each neighbour out by a pass from either side."""
    n_points = rule.times.shape[1]
    passes, after = np.empty(n_points), np.empty(n_points)
    onward, before = np.empty((widest, n_points)), np.zeros((widest + 1, n_points))
    _chances(rule, 0, passes)
    for node in nodes[start:stop]:
        first, degree = offsets[node], offsets[node + 1] - offsets[node]
        weights = rule.weights[rule.kinds[node if len(rule.kinds) > 1 else 0]]
        for slot in range(degree):
            if rule.hazards.shape[1] > 1:
                _chances(rule, first + slot, passes)
            message = gather(old, reverse, first + slot)
            for k in range(n_points):
                onward[slot, k] = passes[k] * message
                before[slot + 1, k] = either(before[slot, k], onward[slot, k])
        for k in range(n_points):
            after[k] = 0.0
        risks[node] = _mean(weights, before, degree, after)
        for slot in range(degree - 1, -1, -1):
            mean = _mean(weights, before, slot, after)
            for k in range(n_points):
                after[k] = either(after[k], onward[slot, k])
            new[first + slot] = min(max(mean, 0.0), 1.0)


@summing
def _mean(weights: Floats, before: Floats, slot: int, after: Floats) -> float:
    mean = 0.0
    for k in range(len(after)):
        mean += weights[k] * either(before[slot, k], after[k])
    return mean


@inline
def _chances(rule: Rule, arc: int, passes: Floats) -> None:
    for k in range(len(passes)):
        hazard = 0.0
        for part in range(len(rule.times)):
            hazard += rule.hazards[part, arc] * rule.times[part, k]
        passes[k] = -math.expm1(-hazard)
