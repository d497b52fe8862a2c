"""The flags --unknown and --priors."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import epicavity as ec
from epicavity.cli import people

if TYPE_CHECKING:
    from epicavity.network.network import Network


def unknown_names(text: str, net: Network, measures: Collection[str]) -> list[str]:
    """A parameter may be written as its flag is, with hyphens."""
    from epicavity.inference.unknowns.layers import layer_names

    own = {*layer_names(net), *net.attributes, *measures}
    return [x if x in own or " " in x else x.replace("-", "_") for x in people.items(text)]


def prior_of(text: str, names: Collection[str]) -> tuple[str, tuple[float | str, float | str]]:
    from epicavity.network.time.calendar import as_number

    name, _, interval = text.partition("=")
    if interval.count(":") != 1:
        raise ec.InputError(
            f"--priors takes NAME=LOW:HIGH, such as incubation=3d:8d, not {text!r}."
        )
    low, high = (x if as_number(x) is None else float(x) for x in interval.split(":"))
    return name if name in names else name.replace("-", "_"), (low, high)
