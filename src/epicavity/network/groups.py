"""The groups that people fall into, such as classes or roles."""

import pandas as pd

from epicavity.network.network import Network
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError

MOST_GROUPS, NO_GROUP = 24, "(none)"


def groups_of(net: Network, column: str | None, most: float = MOST_GROUPS) -> pd.Series | None:
    """Each node's group, from `column` or else from the first that sorts people into a few."""
    attributes = net.attributes
    if column is None:
        for name in attributes:
            values = attributes[name]
            few = 1 < values.astype(str).nunique() <= min(MOST_GROUPS, net.n_nodes / 2)
            if few and values.notna().mean() > 0.5 and not _is_measured(values):
                return groups_of(net, name)
        return None
    if column not in attributes:
        known = ", ".join(map(str, attributes)) or "none"
        raise InputError(
            f"group is {column!r}, which is not a column of the node table (columns: {known})."
            f"{validate.suggestion(column, attributes)}"
        )
    names = attributes[column].astype(object).fillna(NO_GROUP).map(str)
    sizes = names.value_counts()
    if len(sizes) > most:
        names = names.where(names.isin(sizes.index[: int(most) - 1]), "(others)")
    return names.astype("category").rename(str(column))


def _is_measured(values: pd.Series) -> bool:
    numbers = pd.to_numeric(values.astype(str), errors="coerce").dropna()
    return bool((numbers % 1 != 0).any())
