"""The settings in which people meet, such as home and school, and their part in each contact."""

from typing import NamedTuple

from epicavity.runtime.arrays import Floats, Indices

MOST_LAYERS = 62


class Shares(NamedTuple):
    """How the weight of each edge, or on a timed network each contact, is divided among layers."""

    masks: Indices  # (classes,) int64: a bit for each layer that this part of the weight is in
    weights: Floats  # (classes, edges or contacts); a column adds up to the weight, or to 1
