"""The transmission that gives a network a chosen reproduction number."""

import math

from epicavity.disease.courses import (
    Model,
    RecurrentCourse,
    course_of,
    scalable,
    scaled_disease,
)
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import node_flags
from epicavity.runtime import checks
from epicavity.runtime.errors import InputError
from epicavity.theory.reproduction import Reproduction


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
    net, r0 = as_network(net), checks.number("r0", r0)
    disease = scalable(net, disease)
    course = course_of(net, disease)
    nobody = node_flags(net, "immune", ())
    spread = Reproduction(course.graph, nobody, mean_field=isinstance(course, RecurrentCourse))
    factor = spread.factor(course, r0) if r0 else 0.0
    if math.isinf(factor):
        most = spread.number(course.scaled(min(course.largest_factor(), 1e12)))
        cause = " It has no loop for an outbreak to sustain itself on." if most == 0 else ""
        raise InputError(
            f"No transmission gives this network a reproduction number of {r0:g}: the most is "
            f"{most:.4g}.{cause} Lower r0, or set the transmission itself."
        )
    return scaled_disease(net, disease, factor)
