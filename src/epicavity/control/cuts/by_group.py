"""What a plan of cuts amounts to, for someone who has to enforce it."""

import numpy as np
import pandas as pd

from epicavity.network.graph import Graph
from epicavity.network.groups import NO_GROUP
from epicavity.runtime.arrays import Indices
from epicavity.runtime.text import printable


def cuts_by_group(graph: Graph, groups: pd.Series, edges: Indices) -> pd.DataFrame:
    """For each pair of groups that loses a contact, most first: `cut` of its `contacts`."""
    codes, names = groups.cat.codes.to_numpy().astype(np.int64), groups.cat.categories
    ends = codes[graph.sources], codes[graph.targets]
    cells = np.minimum(*ends) * len(names) + np.maximum(*ends)
    pairs, cells, every = np.unique(cells, return_inverse=True, return_counts=True)
    cut = np.bincount(cells[edges], minlength=len(pairs))
    order = np.argsort(-cut, kind="stable")[: np.count_nonzero(cut)]
    one, other = np.divmod(pairs[order], len(names))
    return pd.DataFrame(
        {"group": names[one], "other": names[other], "cut": cut[order], "contacts": every[order]}
    )


def describe_cuts(table: pd.DataFrame | None) -> str:
    if table is None or not len(table):
        return ""
    total, between = table["cut"].sum(), table["group"] != table["other"]
    crossing = table["cut"][between | (table["group"] == NO_GROUP)].sum() / total
    parts = [
        (f"within {one}" if one == other != NO_GROUP else f"between {one} and {other}")
        + f" ({cut:,} of {contacts:,})"
        for one, other, cut, contacts in table.head(3).itertuples(index=False)
    ]
    text = printable("; ".join(parts))
    lead = (
        f"{max(crossing, 1 - crossing):.0%} of the cuts are "
        f"{'between' if crossing >= 0.5 else 'within'} groups."
    )
    if table["cut"].head(3).sum() > total / 2:
        return f"{lead} They are mostly contacts {text}."
    involved = pd.concat(
        [table.groupby("group")["cut"].sum(), table[between].groupby("other")["cut"].sum()]
    )
    shares = involved.groupby(level=0).sum() / total
    return (
        f"{lead} {shares.max():.0%} involve {printable(shares.idxmax())}, and the most are {text}."
    )
