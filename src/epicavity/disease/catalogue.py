"""Diseases by name: every model in `kinds`, and presets of real diseases."""

import pkgutil
from importlib import import_module
from typing import NamedTuple

from epicavity.disease import kinds
from epicavity.disease.durations import Duration
from epicavity.disease.model import Disease
from epicavity.disease.units import Days
from epicavity.network.network import Network
from epicavity.network.values import Values, scaled_values
from epicavity.runtime import validate


class Preset(NamedTuple):
    kind: str
    durations: dict[str, Days | Duration]
    presymptomatic_share: float  # of the transmission with symptoms

    def presymptomatic(self, net: Network | None, transmission: Values) -> Values:
        if net is None:
            return validate.probability("transmission", transmission) * self.presymptomatic_share
        return scaled_values(net, transmission, self.presymptomatic_share, 1)


PRESETS = {
    # Li & Saad, Sec. II.
    "covid19": Preset("seir", {"incubation": Days(5), "infectious_period": Days(8)}, 0.5),
    # The sources of these are in docs/models.md.
    "influenza": Preset(
        "seir",
        {"incubation": Duration("1.9d", "0.7d"), "infectious_period": Duration("4.1d", "0.9d")},
        0,
    ),
    "measles": Preset(
        "seir", {"incubation": Duration("10d", "2d"), "infectious_period": Duration("8d", "2d")}, 0
    ),
}


def models() -> dict[str, type[Disease]]:
    found = {}
    for module in pkgutil.iter_modules(kinds.__path__, f"{kinds.__name__}."):
        for each in vars(import_module(module.name)).values():
            if isinstance(each, type) and issubclass(each, Disease) and each.kind:
                found[each.kind] = each
    return found
