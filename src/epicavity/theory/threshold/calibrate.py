"""The transmission at which a disease spreads on a network as one says that it does."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple

from epicavity.disease.targets import TARGETS, Target, target_among
from epicavity.model.course import Course
from epicavity.model.question import Question, question_of
from epicavity.model.scaling import AnyDisease, scaled_disease
from epicavity.network.network import NetworkLike, calendar_of
from epicavity.network.time.calendar import Length
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.progress import shows_progress
from epicavity.theory.threshold.reproduction import FARTHEST, Reproduction, factor_for
from epicavity.theory.threshold.secondary_cases import disagreement, secondary_cases_of
from epicavity.theory.threshold.spread import reproduction_of


class Calibration(NamedTuple, Generic[AnyDisease]):
    """The disease that meets a target, and how it spreads when nobody is immune."""

    disease: AnyDisease
    target: Target
    reproduction_number: float
    secondary_cases: float

    def describe(self) -> str:
        direct = f"random case infects {self.secondary_cases:.2f} people directly."
        if math.isnan(self.reproduction_number):
            return f"One {direct}"
        return f"Its reproduction number is {self.reproduction_number:.2f}, and one {direct}"

    def caution(self) -> str:
        """Why the target may not mean what the user took it for, if there is a reason."""
        remark = caution_on(self.target, self.reproduction_number, self.secondary_cases)
        mend = "To set what a random case does, give secondary_cases (--secondary-cases)."
        return f"{remark} {mend}" if remark else ""


def caution_on(target: Target, reproduction_number: float, secondary_cases: float) -> str:
    """`Calibration.caution` without its advice."""
    remark = disagreement(reproduction_number, secondary_cases)
    if not remark or target.name == "secondary_cases":
        return ""
    if target.name == "doubling_time":
        return f"{remark} The doubling time is that of the same growth."
    return remark


def calibrate(
    net: NetworkLike,
    disease: AnyDisease,
    *,
    r0: float | None = None,
    secondary_cases: float | None = None,
    doubling_time: Length | None = None,
) -> AnyDisease:
    """`disease` with all its transmission scaled alike, to meet one figure with nobody immune.

    On a weighted network or a log it scales hazards, so the unit of weight does not matter.

    Parameters
    ----------
    r0
        The reproduction number of `threshold`: the growth from one generation of cases to the next
        once an outbreak has reached the best-connected people.
    secondary_cases
        The mean number of people whom one random case infects directly. If immunity wanes, this is
        the only figure that can be given, and one infection counts once for each contact.
    doubling_time
        That of `threshold`, in steps or as a length of time such as "3d".

    Warns
    -----
    AccuracyWarning
        If the reproduction number and the secondary cases differ by more than a factor of 1.5,
        unless the secondary cases were what was given.

    Examples
    --------
    >>> import epicavity as ec
    >>> net, coin = ec.generate.regular(100, 5, rng=1), ec.SIR(transmission=1, infectious_period=1)
    >>> round(ec.calibrate(net, coin, r0=2).transmission, 9)
    0.5
    >>> round(ec.calibrate(net, coin, secondary_cases=2).transmission, 9)
    0.4
    """
    target = target_among(locals())
    if target is None:
        raise InputError(f"calibrate needs one of: {', '.join(TARGETS)}.")
    return calibrated(net, disease, target).disease


@shows_progress("Calibrating")
def calibrated(net: NetworkLike, disease: AnyDisease, target: Target) -> Calibration[AnyDisease]:
    question = question_of(net, disease, keep_groups="large").for_method(target.name).scalable()
    question.repeating(
        f"A {TARGETS[target.name]} ({target.name})", "or set the transmission itself, "
    )
    spread = reproduction_of(question)
    factor = _factor(question, spread, target)
    course, template = question.course.scaled(factor), question.disease
    assert isinstance(template, type(disease))
    number = math.nan  # with waning there is none
    if target.name == "r0":
        number = float(target.value)
    elif course.suits("threshold"):
        number = spread.number(course)
    if target.name == "secondary_cases":
        direct = float(target.value)
    else:
        direct = secondary_cases_of(course, question.immune)
    found = Calibration(scaled_disease(question.net, template, factor), target, number, direct)
    if caution := found.caution():
        warn(caution)
    return found


def _factor(question: Question, spread: Reproduction, target: Target) -> float:
    course = question.course
    if target.name == "doubling_time":
        return _factor_for_growth(question, spread, target.value)

    def secondary_cases(course: Course) -> float:
        return secondary_cases_of(course, question.immune)

    wanted = validate.number(target.name, target.value)
    if wanted == 0:
        return 0.0
    figure: Callable[[Course], float]
    if target.name == "r0":
        figure, factor = spread.number, spread.factor(course, wanted)
    else:
        figure = secondary_cases
        factor = factor_for(lambda factor: secondary_cases(course.scaled(factor)), course, wanted)
    if math.isinf(factor):
        most = figure(_at_its_strongest(course))
        no_loop = most == 0 and target.name == "r0"
        cause = " It has no loop for an outbreak to sustain itself on." if no_loop else ""
        raise InputError(
            f"No transmission gives this network a {TARGETS[target.name]} of {wanted:g}: the most "
            f"is {most:.4g}.{cause} Lower {target.name}, or set the transmission itself."
        )
    return factor


def _factor_for_growth(question: Question, spread: Reproduction, doubling_time: Length) -> float:
    course, steps = question.course, calendar_of(question.net).steps("doubling_time", doubling_time)
    if steps is None or not steps > 0:
        raise InputError(
            "doubling_time must be a number of steps above 0, or a length of time such as '3d', "
            f"not {validate.shown(doubling_time)}."
        )
    growth, factor = math.log(2) / steps, math.inf
    if course.continuous or growth < 100:
        factor = spread.factor(course, growth=growth)
    if math.isinf(factor):
        fastest = spread.growth_rate(_at_its_strongest(course))
        limit = "no outbreak can keep growing on it"
        if fastest > 1e-12:
            limit = f"the shortest is {question.unit.span(math.log(2) / fastest)}"
        raise InputError(
            f"No transmission gives this network a doubling time of {question.unit.span(steps)}: "
            f"{limit}. Raise doubling_time, or set the transmission itself."
        )
    return factor


def _at_its_strongest(course: Course) -> Course:
    return course.scaled(min(course.largest_factor(), FARTHEST * course.typical_factor()))
