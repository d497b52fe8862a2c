"""The same disease, more or less transmissible."""

from typing import TypeVar

from epicavity.disease.model import Disease
from epicavity.network.network import Network
from epicavity.network.values import arc_values, scaled_values
from epicavity.runtime import validate

Model = TypeVar("Model", bound=Disease)


def scaled_disease(net: Network, disease: Model, factor: float) -> Model:
    """`disease` with every transmission probability or rate multiplied by `factor`."""
    levels = disease.transmissions().items()
    return disease.with_transmissions(
        {name: scaled_values(net, values, factor, disease.ceiling) for name, values in levels}
    )


def main_transmission(disease: Disease) -> float | None:
    """The disease's `transmission` or `rate` (for `Stages`, the highest), if it is one number."""
    values = next(iter(disease.transmissions().values()))
    return values if isinstance(values, float) else None


def highest_transmission(net: Network, disease: Disease) -> float:
    """`main_transmission` or, where that is not one number above 0, the highest of any kind."""
    levels = disease.transmissions().values()
    return main_transmission(disease) or max(
        float(arc_values(net, "transmission", each).max()) for each in levels
    )


def with_transmission(net: Network, disease: Model, value: float) -> Model:
    """`disease` scaled until its `highest_transmission` is `value`."""
    disease = scalable(net, disease)
    current = highest_transmission(net, disease)
    most = disease.on(net).largest_factor() * current
    factor = validate.number("transmission", value, 0, most * (1 + 1e-12)) / current
    return scaled_disease(net, disease, factor)


def scalable(net: Network, disease: Model) -> Model:
    """`disease`, or if it does not transmit at all, the same with a transmission to scale."""
    return disease if disease.on(net).largest_factor() > 0 else disease.revived()
