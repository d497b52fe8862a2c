"""The settings in which people meet, such as home and school, and their part in each contact."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError

MOST_LAYERS = 62


class Shares(NamedTuple):
    """How the weight of each edge, or on a timed network each contact, is divided among layers."""

    masks: Indices  # (classes,) int64: a bit for each layer that this part of the weight is in
    weights: Floats  # (classes, edges or contacts); a column adds up to the weight, or to 1


def in_one_layer(layer: int, weights: Floats) -> Shares:
    return Shares(np.array([1 << layer], np.int64), weights.reshape(1, -1))


def shares_by_layer(weights: Mapping[int, Floats]) -> Shares:
    """From the weights in each layer, by its number. They add up."""
    layers = sorted(weights)
    return Shares(1 << np.array(layers, np.int64), np.array([weights[x] for x in layers]))


def weights_by_layer(shares: Shares) -> dict[int, Floats]:
    """Each layer's own weights. What several layers share counts in each of them."""
    found = {}
    for layer in range(int(shares.masks.max()).bit_length()):
        classes = np.flatnonzero(shares.masks >> layer & 1)
        if len(classes) == 1:
            found[layer] = shares.weights[classes[0]]
        elif len(classes):
            found[layer] = shares.weights[classes].sum(axis=0)
    return found


def plain_name(name: object) -> str:
    """What the spellings of a layer have in common, such as Home, home and "home."."""
    return unicodedata.normalize("NFKC", str(name)).casefold().strip(" .")


def layer_numbers(layers: Sequence[str], names: Iterable[str], asked_by: str) -> list[int]:
    """The position of each name among a network's `layers`."""
    numbers = []
    for name in names:
        if not layers:
            raise InputError(
                f"{asked_by} names the layer {validate.shown(name)}, but the network has no "
                "layers. Read it with place, layer or everyone (--place, --layer, --everyone)."
            )
        alike = (
            [name] if name in layers else [x for x in layers if plain_name(x) == plain_name(name)]
        )
        if len(alike) != 1:
            raise InputError(
                f"{asked_by} names {validate.shown(name)}, which is not one of the network's "
                f"layers: {', '.join(layers)}.{validate.suggestion(name, layers)}"
            )
        numbers.append(layers.index(alike[0]))
    return numbers
