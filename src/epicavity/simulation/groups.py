"""Infections in each group of people, such as an age band or a class."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epicavity.network.groups import NO_GROUP
from epicavity.network.network import Network
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats, Indices
from epicavity.runtime.errors import InputError


class Grouping(NamedTuple):
    names: pd.Index
    of_node: Indices


def grouping_of(net: Network, by: str) -> Grouping:
    attributes = net.attributes
    if attributes.columns.empty:
        raise InputError(f"by is {validate.shown(by)}, but the network has no node columns.")
    values = attributes[validate.choice("by", by, attributes.columns)]
    try:
        codes, names = values.factorize(sort=True)
    except TypeError:  # numbers beside text
        codes, names = values.factorize()
    if (codes < 0).any():
        codes, names = np.where(codes < 0, len(names), codes), pd.Index([*names, NO_GROUP])
    return Grouping(pd.Index(names, name=by), codes.astype(np.int32))


def groups_table(grouping: Grouping, sizes: Indices, errors: Floats, band: float) -> pd.DataFrame:
    """`sizes` has a row for each run."""
    people = np.bincount(grouping.of_node, minlength=len(grouping.names))
    lower, upper = np.quantile(sizes, [(1 - band) / 2, (1 + band) / 2], axis=0)
    table = {
        "people": people,
        "infected": sizes.mean(axis=0),
        "error": errors,
        "lower": lower,
        "upper": upper,
        "attack_rate": sizes.mean(axis=0) / people,
    }
    return pd.DataFrame(table, grouping.names)
