"""The same disease, more or less transmissible. Factors multiply the levels of `levels`."""

from typing import TypeVar

from epicavity.disease.levels import Scale
from epicavity.disease.model import Disease
from epicavity.model.courses import course_of
from epicavity.network.network import Network
from epicavity.network.values import Values, is_by_edge
from epicavity.runtime import validate
from epicavity.runtime.arrays import Compact
from epicavity.runtime.errors import warn

AnyDisease = TypeVar("AnyDisease", bound=Disease)


def scaled_disease(
    net: Network, disease: AnyDisease, factor: float, scale: Scale | None = None
) -> AnyDisease:
    """`disease` with every level of transmission multiplied by `factor`."""
    scale, given = scale or disease.scale_on(net), disease.transmissions()
    return disease.with_transmissions(
        {name: scale.scaled(net, values, factor) for name, values in given.items()}
    )


def main_transmission(disease: Disease) -> float | None:
    """The disease's `transmission` or `rate` (for `Stages`, the highest), if it is one number."""
    values = next(iter(disease.transmissions().values()))
    return values if isinstance(values, float) else None


def main_level(net: Network, disease: Disease) -> float:
    """That of `main_transmission` or, where that is not one number above 0, the highest."""
    scale = disease.scale_on(net)
    if main := main_transmission(disease):
        return scale.level(main)
    given = disease.transmissions().values()
    return max(float(_levels_in_use(net, scale, each).max()) for each in given)


def _levels_in_use(net: Network, scale: Scale, values: Values) -> Compact:
    """Without those of people who meet nobody."""
    levels = scale.as_given(net, "transmission", values)
    if levels.size == 1 or is_by_edge(net, values):
        return levels
    return levels[net.degrees > 0] if net.degrees.any() else levels[:1]


def with_transmission(net: Network, disease: AnyDisease, value: float) -> AnyDisease:
    """`disease` scaled until its `main_level` is that of the chance or rate `value`."""
    disease, scale = scalable(net, disease), disease.scale_on(net)
    current = main_level(net, disease)
    most = 1.0
    if scale is not Scale.HAZARD:
        most = course_of(disease, net, keep_groups=True).largest_factor() * current
    validate.number("transmission", value, 0, most * (1 + 1e-12))
    return scaled_disease(net, disease, scale.level(value) / current)


def scalable(net: Network, disease: AnyDisease) -> AnyDisease:
    """`disease` itself, unless its level is 0 or infinite, which no factor can change."""
    course = course_of(disease, net, keep_groups=True)
    if course.is_saturated():
        return _with_chances_as_hazards(net, disease)
    return disease if course.largest_factor() > 0 else disease.revived()


def _with_chances_as_hazards(net: Network, disease: AnyDisease) -> AnyDisease:
    given = disease.transmissions()
    chances = [Scale.CHANCE.as_given(net, name, values) for name, values in given.items()]
    if any(((each > 0) & (each < 1)).any() for each in chances):
        warn(
            "A transmission of 1 has no finite hazard to scale, so the chances that were given "
            "are taken as the ratios among the hazards."
        )
    return disease.with_transmissions(
        {name: Scale.HAZARD.from_levels(net, values) for name, values in given.items()}
    )
