"""What a tracing app does to a major outbreak (Bianconi et al., Eqs. 1-10 and S-3).

    N[i→j] = p (1 - a[i]) (1 - Π_{k≠j} (1 - N[k→i] - T[k→i]))
    T[i→j] = p      a[i]  (1 - Π_{k≠j} (1 - N[k→i] - (1 - η) T[k→i]))

N and T are the chances that i infects j without and with the app. This is Eq. 8, with an efficacy
η. With a of 0 or 1 it is Eq. 1, and with p of 0 or 1 as well, Eq. S-3.
"""

import math
from dataclasses import field, replace

import numpy as np
import pandas as pd

from epicavity.disease.kinds.staged import one_step
from epicavity.disease.model import Disease
from epicavity.model.course import Course
from epicavity.model.courses import course_of
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import scaled_disease
from epicavity.network.adapters import Pairs
from epicavity.network.adoption import Adoption, Apps, adoption_of
from epicavity.network.graph import Graph
from epicavity.network.network import NetworkLike, with_graph
from epicavity.network.values import arc_flags
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact, Flags, Floats, Indices, compact, expand
from epicavity.runtime.convergence import DEFAULT_LIMITS, MAX_ITERATIONS, TOLERANCE, Limits
from epicavity.runtime.errors import InputError
from epicavity.runtime.kernels import at, either, kernel, prefetch
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, result
from epicavity.theory.solvers.cavity import solve_messages, without_residue
from epicavity.theory.solvers.spectrum import is_supercritical
from epicavity.theory.threshold.reproduction import factor_for
from epicavity.theory.tracing.ensemble import Ensemble, Histogram, is_histogram, transmissibility_of
from epicavity.theory.tracing.traced_walks import traced_radius


@result
class Tracing(Result):
    """A major outbreak when some people have the app.

    Attributes
    ----------
    level
        What is known: "links" (who has the app and which links transmit), "users" (who has the
        app), "chances" (each node's chance of having it) or "degrees" (a histogram).
    coverage, fraction
        The share of people who have the app, and the attack rate.
    reproduction_number
        With the apps. An outbreak needs it above 1.
    critical_transmissibility
        The transmissibility, along an edge of weight 1, at which that is 1; or 1 if there is none.
    nodes
        `infected`, `adoption` and `degree`, by id; for a histogram the first two, by degree.
    """

    method: str
    level: str
    coverage: float
    efficacy: float = field(repr=False)
    fraction: float
    reproduction_number: float
    critical_transmissibility: float
    nodes: pd.DataFrame
    question: Question | None = internal()  # None where there is nothing to simulate


@shows_progress("Tracing")
def tracing(
    net: NetworkLike | Histogram,
    disease: Disease | None = None,
    *,
    adoption: Adoption,
    efficacy: float = 1,
    transmitting: Pairs | None = None,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Tracing:
    """The size and the threshold of an outbreak in which a chain stops at a link between two users.

    The model is static: a user passes the disease on if any contact without the app would have
    infected them, whoever came first. On a network with short loops, see `check`.

    Parameters
    ----------
    net
        A network, or a histogram: a mapping or Series from degree to count.
    adoption
        A list of users, one probability, a probability for each node, or a `DegreeAdoption`.
    efficacy
        The chance that a link between two users stops the chain.
    transmitting
        If it is known which links transmit, those pairs of ids. No disease is then needed.
    tol, max_iter
        As in `final_size`.

    Examples
    --------
    >>> import epicavity as ec
    >>> coin = ec.SIR(transmission=0.5, infectious_period=1)
    >>> found = ec.tracing({4: 1000}, coin, adoption=0.5)
    >>> round(found.critical_transmissibility, 4), round(found.reproduction_number, 4)
    (0.412, 1.2135)

    References
    ----------
    Bianconi, Sun, Rapisardi & Arenas, Phys. Rev. Research 3, L012014 (2021).
    """
    efficacy = validate.probability("efficacy", efficacy)
    limits = Limits(tol=tol, max_iter=max_iter)
    if disease is None and transmitting is None:
        raise InputError("tracing needs a disease, or in transmitting the links that transmit.")
    disease = one_step(1) if disease is None else disease
    if is_histogram(net):
        if transmitting is not None:
            raise InputError("transmitting needs a network: a histogram has no links.")
        return _on_ensemble(Ensemble.of(net), disease, adoption, efficacy, limits)
    question = question_of(net, disease).static("Tracing").for_method("tracing")
    apps = Apps(adoption_of(question.net, adoption), efficacy)
    links = None if transmitting is None else arc_flags(question.net, "transmitting", transmitting)
    return tracing_of(question, apps, links, limits)


def tracing_of(
    question: Question, apps: Apps, links: Flags | None = None, limits: Limits = DEFAULT_LIMITS
) -> Tracing:
    """`links` marks the arcs that are known to transmit."""
    net, graph = question.net, question.graph
    if links is None:
        level = "users" if np.isin(apps.adoption, (0, 1)).all() else "chances"
        passing = question.course.transmissibility()
        number, critical = traced_threshold(question, apps, limits)
    else:
        level, passing = "links", compact(links)
        number = traced_radius(graph, passing, *apps, **limits)
        # Thinning the links that transmit, all alike, would scale the number in proportion.
        critical = _capped(_mean_on_edges(graph, passing), number)
    infected = np.zeros(net.n_nodes)
    if is_supercritical(number):
        infected = traced_infections(graph, passing, *apps, limits)
    return Tracing(
        method="message-passing",
        level=level,
        coverage=float(apps.adoption.mean()),
        efficacy=apps.efficacy,
        fraction=float(infected.mean()),
        reproduction_number=number,
        critical_transmissibility=critical,
        nodes=pd.DataFrame(
            {"infected": infected, "adoption": apps.adoption, "degree": net.degrees}, net.ids
        ),
        question=question if links is None else None,
    )


def traced_number(course: Course, apps: Apps, limits: Limits = DEFAULT_LIMITS) -> float:
    """The reproduction number with apps."""
    return traced_radius(course.graph, course.transmissibility(), *apps, **limits)


def traced_threshold(
    question: Question, apps: Apps, limits: Limits = DEFAULT_LIMITS
) -> tuple[float, float]:
    """The reproduction number with apps, and the critical transmissibility."""
    net, graph, template = question.net, question.graph, question.scalable()
    course = template.course

    def number_at(factor: float) -> float:
        return traced_number(course.scaled(factor), apps, limits)

    number, passing = number_at(1), course.transmissibility()
    if graph.weights is None and np.unique(passing[passing > 0]).size <= 1:
        critical = _capped(_mean_on_edges(graph, passing), number)
    elif math.isinf(factor := factor_for(number_at, course)):
        critical = 1.0
    else:
        at_threshold = replace(scaled_disease(net, template.disease, factor), layers=None)
        unweighted = course_of(
            at_threshold, with_graph(net, replace(graph.without_log(), weights=None))
        )
        critical = _mean_on_edges(graph, unweighted.transmissibility())
    if template is not question:
        number = traced_number(question.course, apps, limits)
    return number, critical


def traced_infections(
    graph: Graph,
    passing: Compact,
    adoption: Floats,
    efficacy: float,
    limits: Limits = DEFAULT_LIMITS,
) -> Floats:
    """Each node's chance of infection (Eq. 9), from the largest solution."""
    start = np.empty((graph.n_arcs, 2))
    start[:, 1] = np.repeat(adoption, graph.degrees)
    start[:, 0] = 1 - start[:, 1]
    infected = np.empty(graph.n_nodes)
    arguments = passing, adoption, 1 - efficacy, infected
    solve_messages(graph, _send, start.ravel(), *arguments, name="tracing", **limits)
    return without_residue(infected, limits["tol"])


def _on_ensemble(
    ensemble: Ensemble, disease: Disease, adoption: Adoption, efficacy: float, limits: Limits
) -> Tracing:
    passing, chances = transmissibility_of(disease), ensemble.adoption(adoption)
    radius = ensemble.radius(chances, efficacy)
    infected = ensemble.infected(passing, chances, efficacy, limits)
    return Tracing(
        method="ensemble",
        level="degrees",
        coverage=float(ensemble.shares @ chances),
        efficacy=efficacy,
        fraction=float(ensemble.shares @ infected),
        reproduction_number=passing * radius,
        critical_transmissibility=_capped(1.0, radius),
        nodes=pd.DataFrame({"infected": infected, "adoption": chances}, ensemble.index),
        question=None,
    )


def _capped(transmissibility: float, number: float) -> float:
    return transmissibility / number if number > transmissibility else 1.0


def _mean_on_edges(graph: Graph, values: Compact) -> float:
    if values.size == 1:
        return float(values[0])
    return float(values[expand(graph.edges_to_arcs(1.0), graph.n_arcs) > 0].mean())


@kernel
def _send(
    start: int,
    stop: int,
    nodes: Indices,
    offsets: Indices,
    reverse: Indices,
    old: Floats,  # (2 arcs,) N and T in turn
    new: Floats,
    passing: Compact,
    adoption: Floats,
    untraced: float,
    infected: Floats,
) -> None:
    """`any_way` is the chance of infection, `unseen` that of one which the app does not stop."""
    for node in nodes[start:stop]:
        first, last = offsets[node], offsets[node + 1]
        any_way = unseen = 0.0
        for arc in range(first, last):
            prefetch(old, 2 * reverse[min(arc + 48, len(reverse) - 1)])
            new[2 * arc], new[2 * arc + 1] = any_way, unseen
            plain, traced = old[2 * reverse[arc]], old[2 * reverse[arc] + 1]
            any_way = either(any_way, plain + traced)
            unseen = either(unseen, plain + untraced * traced)
        infected[node] = any_way
        any_way = unseen = 0.0
        for arc in range(last - 1, first - 1, -1):
            chance = at(passing, arc)
            new[2 * arc] = chance * (1 - adoption[node]) * either(new[2 * arc], any_way)
            new[2 * arc + 1] = chance * adoption[node] * either(new[2 * arc + 1], unseen)
            plain, traced = old[2 * reverse[arc]], old[2 * reverse[arc] + 1]
            any_way = either(any_way, plain + traced)
            unseen = either(unseen, plain + untraced * traced)
