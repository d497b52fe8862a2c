"""Will it spread? (Li & Saad, Secs. IV-VII). The equations are in `reproduction`."""

import math
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epicavity.disease.kinds.discrete import NaturalHistory
from epicavity.disease.kinds.staged import one_step
from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.model.course import Course
from epicavity.model.discrete import DiscreteCourse
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import main_level, main_transmission, scaled_disease
from epicavity.model.states import Route
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike
from epicavity.runtime.arrays import Floats
from epicavity.runtime.convergence import DEFAULT_LIMITS, MAX_ITERATIONS, TOLERANCE, Limits
from epicavity.runtime.errors import warn
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, plain, result
from epicavity.theory.solvers.spectrum import is_supercritical
from epicavity.theory.threshold.comparison import Comparison, comparison_of
from epicavity.theory.threshold.cycles import CycleReproduction
from epicavity.theory.threshold.in_places import PlaceReproduction, contacts_alone
from epicavity.theory.threshold.reproduction import Reproduction
from epicavity.theory.threshold.secondary_cases import disagreement, secondary_cases_of
from epicavity.theory.threshold.spread import reproduction_of

_COIN = one_step(0.5)


@result
class Threshold(Result):
    """Where a disease stands against a network's threshold. What does not apply is `None`.

    Attributes
    ----------
    eigenvalue
        λ_B, the leading eigenvalue of the non-backtracking matrix, with any weights. A timed
        network has none, since there the order in which a walk can go on depends on the disease.
    reproduction_number, spreads
        The factor from one generation of cases to the next, once an outbreak has reached the
        best-connected people; and whether it is above 1.
    secondary_cases
        The mean number of people whom one random case infects directly.
    growth_rate, growth_factor, doubling_time
        Early cases grow as exp(growth_rate × t), so by `growth_factor` per step (Eq. 33).
    critical_factor, critical_transmission
        The factor on all transmission that reaches the threshold, and the disease's `transmission`
        or `rate` there, if that is one number above 0. Infinite if the threshold cannot be reached.
        Without a disease, the critical transmissibility. On a weighted network or a log the factor
        multiplies hazards, and the transmission is that of a contact of weight 1.
    presymptomatic_reproduction_number, isolation_suffices, critical_presymptomatic
        For SEIR and SCEIR: the number if every case were isolated at symptoms, whether that is at
        most 1, and the `presymptomatic` at which it is 1 (Eq. 41). If `presymptomatic` is 0,
        isolation suffices by assumption. A `NaturalHistory` with a symptomatic state has the first
        two: every case is cut off at its onset, and those who have none go on transmitting.
    participation, localised
        How many nodes carry the centrality, 1 / Σ centrality⁴, and whether that is so few that
        the threshold describes them and not the network.
    nodes
        `centrality`: where an outbreak near the threshold sits (Eq. 45), with unit length.
    """

    method: str
    eigenvalue: float | None
    reproduction_number: float | None = None
    secondary_cases: float | None = None
    spreads: bool | None = field(default=None, repr=False)
    growth_rate: float | None = None
    growth_factor: float | None = field(default=None, repr=False)
    doubling_time: float | None = field(default=None, repr=False)
    critical_transmission: float | None
    critical_factor: float | None = field(default=None, repr=False)
    presymptomatic_reproduction_number: float | None = field(default=None, repr=False)
    isolation_suffices: bool | None = field(default=None, repr=False)
    critical_presymptomatic: float | None = field(default=None, repr=False)
    participation: float = field(repr=False)
    localised: bool = field(repr=False)
    nodes: pd.DataFrame
    question: Question = internal()  # if no disease was given, with `one_step` in its place
    spread: Reproduction = internal()

    @cached_property
    def boundary(self) -> pd.DataFrame | None:
        """For SEIR and SCEIR, the critical `presymptomatic` against `transmission` (Eq. 38).

        It is computed on first use. It is `None` unless each of the two is one number.
        """
        if self.boundary_levels is None:
            return None
        return self.boundary_levels.map(self.question.course.scale.from_level)

    @cached_property
    @shows_progress("Finding the boundary")
    def boundary_levels(self) -> pd.DataFrame | None:
        """On a weighted network or a log, `boundary` in hazards."""
        if self.critical_presymptomatic is None:
            return None
        return _boundary(self.question, self.spread)

    @cached_property
    @shows_progress("Comparing theories")
    def comparison(self) -> Comparison | None:
        """What simpler theories say of a static network of pairs. It is computed on first use."""
        if self.question.course.timed or self.question.graph.gatherings is not None:
            return None
        return comparison_of(self.question, self.spread, self.reproduction_number is not None)

    @cached_property
    @shows_progress("Finding the threshold")
    def flattened_reproduction_number(self) -> float | None:
        """On a log, the number if the order of contacts is ignored. It is computed on first use."""
        if not self.question.course.timed:
            return None
        flat = self.question.flattened()
        return reproduction_of(flat).number(flat.course)

    def _remark(self) -> str:
        if self.reproduction_number is None or self.secondary_cases is None:
            return ""
        return disagreement(self.reproduction_number, self.secondary_cases)

    def to_dict(self) -> dict[str, Any]:
        lazy = {"boundary": plain(self.boundary), "comparison": plain(self.comparison)}
        return Result.to_dict(self) | lazy


@shows_progress("Finding the threshold")
def threshold(
    net: NetworkLike,
    disease: Disease | None = None,
    *,
    immune: Ids = (),
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITERATIONS,
) -> Threshold:
    """Whether an outbreak can grow, how fast, and at what transmission it starts to.

    A disease of transmissibility T spreads if T λ_B > 1. On a network with short loops the true
    threshold is higher. SIS is judged by mean field, with the adjacency matrix. On a repeating
    log, a case can use only the contacts that follow its infection.

    Parameters
    ----------
    immune
        Ids of nodes to leave out.
    tol, max_iter
        The relative error allowed in an eigenvalue, and the sweeps allowed to reach it.

    Warns
    -----
    AccuracyWarning
        If the centrality is localised on a small, dense part of the network.

    Examples
    --------
    >>> import epicavity as ec
    >>> covid = ec.SEIR(transmission=0.02, presymptomatic=0.01, incubation=5, infectious_period=8)
    >>> found = ec.threshold(ec.generate.regular(100, 10, rng=1), covid)
    >>> round(found.eigenvalue, 8), round(found.critical_transmission, 8), found.spreads
    (9.0, 0.01152879, True)

    References
    ----------
    Li & Saad, Phys. Rev. E 103, 052303 (2021), Secs. IV-VII and App. F-H.
    """
    question = question_of(
        net, _COIN if disease is None else disease, immune=immune, keep_groups="large"
    )
    if disease is None:
        question.static("A threshold without a disease")
    question = question.for_method("threshold").repeating("A threshold")
    return threshold_of(question, Limits(tol=tol, max_iter=max_iter), given=disease is not None)


def threshold_of(
    question: Question, limits: Limits = DEFAULT_LIMITS, *, given: bool = True
) -> Threshold:
    """If the disease was not `given`, only the network's own figures."""
    course, spread, eigenvalue = question.course, reproduction_of(question, limits), None
    number = spread.number(course) if given else math.nan
    if isinstance(spread, CycleReproduction):
        centrality = spread.centrality(course, number)
    elif isinstance(spread, PlaceReproduction):
        eigenvalue, centrality = contacts_alone(course, question.immune, limits)
        if given and course.largest_factor() > 0:
            centrality = spread.leading(course).centrality
    else:
        walks = Reproduction(question.graph, question.immune, limits=limits)
        eigenvalue, spectrum = (walks if course.recurrent else spread).spectrum(
            question.graph.arc_weights
        )
        if given and course.largest_factor() > 0:
            spectrum = spread.spectrum(spread.offspring(course))[1]
        centrality = spectrum.centrality
    template = question.scalable()
    factor, main = spread.factor(template.course), main_transmission(template.disease)
    scale = course.scale
    participation, localised = _localisation(question.net, centrality)
    found = Threshold(
        method="mean-field" if spread.mean_field else "message-passing",
        eigenvalue=eigenvalue,
        critical_transmission=scale.from_level(scale.level(main) * factor) if main else None,
        participation=participation,
        localised=localised,
        nodes=pd.DataFrame({"centrality": centrality}, index=question.net.ids),
        question=question,
        spread=spread,
    )
    if not given:
        return found
    growth = spread.growth_rate(course)
    if template is not question:  # only a factor of 0 changes a level of 0 or infinity
        factor = 0.0 if is_supercritical(number) else math.inf
    found = replace(
        found,
        reproduction_number=number,
        secondary_cases=secondary_cases_of(course, question.immune),
        spreads=is_supercritical(number),
        growth_rate=growth,
        growth_factor=math.exp(growth) if growth < 700 else math.inf,
        doubling_time=math.log(2) / growth if is_supercritical(number) else math.inf,
        critical_factor=factor,
    )
    if "presymptomatic" in question.disease.transmitting:
        found = replace(found, critical_presymptomatic=_critical_presymptomatic(question, spread))
    elif not _names_symptoms(question.disease):
        return found
    silent = spread.number(_cut_off_at_onset(course))
    return replace(
        found,
        presymptomatic_reproduction_number=silent,
        isolation_suffices=not is_supercritical(silent),
    )


def critical_level(question: Question) -> float:
    """The threshold, as a value of `main_level`."""
    question = question.scalable()
    factor = reproduction_of(question).factor(question.course)
    return main_level(question.net, question.disease) * factor


def _names_symptoms(disease: Disease) -> bool:
    return isinstance(disease, NaturalHistory) and any(
        state.symptomatic for state in disease.states.values()
    )


def _cut_off_at_onset(course: Course) -> Course:
    """A symptomatic stage does not transmit, and leads straight to a final state."""
    assert isinstance(course, DiscreteCourse)
    states = course.state_graph
    levels, routes = list(course.levels), list(states.routes)
    by_node = None if course.levels_by_node is None else list(course.levels_by_node)
    for stage in np.flatnonzero(states.symptomatic[: states.n_stages]):
        levels[stage], routes[stage] = np.zeros(1), (Route(states.n_stages, np.ones(1)),)
        if by_node is not None:
            by_node[stage] = np.zeros(1)
    states = replace(states, routes=tuple(routes))
    return replace(course, levels=levels, levels_by_node=by_node, state_graph=states)


def _critical_presymptomatic(question: Question, spread: Reproduction) -> float | None:
    if not all(isinstance(each, float) for each in question.disease.transmissions().values()):
        return None
    return question.course.scale.from_level(spread.factor(_mixed(question, 0.0, 1.0)))


def _mixed(question: Question, symptomatic: float, presymptomatic: float) -> Course:
    """With those levels. Later stages keep their proportion to the first with symptoms."""
    net, disease, scale = question.net, question.disease, question.course.scale
    if main := main_transmission(disease):
        disease = scaled_disease(net, disease, symptomatic / scale.level(main))
    levels = {"transmission": symptomatic, "presymptomatic": presymptomatic}
    values = {name: scale.from_level(level) for name, level in levels.items()}
    return question.with_disease(disease.with_transmissions(values)).course


def _boundary(question: Question, spread: Reproduction) -> pd.DataFrame:
    """Follow rays from the origin, spread evenly between the two intercepts."""
    scale, reach, points = question.course.scale, [], []
    for axis in (1.0, 0.0), (0.0, 1.0):
        alone = _mixed(question, *axis)
        intercept = spread.factor(alone)
        reach.append(
            intercept
            if math.isfinite(intercept)
            else min(10 * alone.typical_factor(), scale.ceiling)
        )
    for share in np.linspace(0, 1, 9 if scale is Scale.HAZARD else 41):
        ray = share * reach[0], (1 - share) * reach[1]
        factor = spread.factor(_mixed(question, *ray))
        if math.isfinite(factor):
            points.append((factor * ray[0], factor * ray[1]))
    return pd.DataFrame(points, columns=["transmission", "presymptomatic"], dtype=float)


def _localisation(net: Network, centrality: Floats) -> tuple[float, bool]:
    """Compare with the participation that the degrees alone would give (App. H 4)."""
    if not centrality.any():
        return 0.0, False
    participation = 1 / float(np.sum(np.square(centrality) ** 2))
    squares = np.square(net.degrees.astype(np.float64))
    by_degree = squares.sum() ** 2 / (squares @ squares)
    localised = participation < min(by_degree / 2, net.n_nodes**0.75)
    if localised:
        warn(
            f"The centrality is localised on about {participation:,.0f} of {net.n_nodes:,} "
            "nodes. The threshold is that of this dense part; the rest needs more transmission. "
            "Check by simulation."
        )
    return participation, bool(localised)
