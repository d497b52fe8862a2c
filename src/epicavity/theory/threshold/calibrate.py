"""The transmission that gives a network a chosen reproduction number."""

import math

from epicavity.disease.question import question_of
from epicavity.disease.scaling import Model, scalable, scaled_disease
from epicavity.network.network import NetworkLike
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.theory.threshold.spread import reproduction_of


def calibrate(net: NetworkLike, disease: Model, *, r0: float) -> Model:
    """`disease` with all its transmission scaled alike, to the reproduction number `r0`.

    The number is that of `threshold`, with nobody immune.

    Examples
    --------
    >>> import epicavity as ec
    >>> net = ec.generate.regular(100, 5, rng=1)
    >>> round(ec.calibrate(net, ec.SIR(transmission=1, infectious_period=1), r0=2).transmission, 9)
    0.5
    """
    question, r0 = question_of(net, disease).scalable(), validate.number("r0", r0)
    question = question.repeating("A reproduction number (r0)", "or set the transmission itself, ")
    course, spread = question.course, reproduction_of(question)
    factor = spread.factor(course, r0) if r0 else 0.0
    if math.isinf(factor):
        most = spread.number(course.scaled(min(course.largest_factor(), 1e12)))
        cause = " It has no loop for an outbreak to sustain itself on." if most == 0 else ""
        raise InputError(
            f"No transmission gives this network a reproduction number of {r0:g}: the most is "
            f"{most:.4g}.{cause} Lower r0, or set the transmission itself."
        )
    return scaled_disease(question.net, scalable(question.net, disease), factor)
