"""The networks behind `example:NAME`. Their weights are edge columns, unused until asked for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epicavity.network.generate import blocks, town
from epicavity.network.ids import as_index
from epicavity.network.network import Network, graph_of
from epicavity.runtime import validate

_PUBLISHED = {
    "karate": ("karate_club_graph", "Zachary's karate club (1977), from NetworkX."),
    "lesmis": ("les_miserables_graph", "Characters of Les Misérables (Knuth 1993), from NetworkX."),
}


def example(name: str) -> Network:
    """The embedded network called `name`. The two with times have modules of their own."""
    names = [*_PUBLISHED, "hospital", "school", "town", "ward"]
    if validate.choice("The example", name, names) == "school":
        return _school()
    if name == "town":
        return town(10_000, rng=1)

    import networkx as nx

    function, credit = _PUBLISHED[name]
    net = Network.from_networkx(getattr(nx, function)())
    return Network(net.ids, graph_of(net), net.attributes, [credit])


def _school() -> Network:
    """Five years of two classes and their teachers. Some pupils mix far more than others."""
    random = np.random.default_rng(2021)
    classes = [f"{year}{letter}" for year in range(1, 6) for letter in "AB"]
    pupils, year = 24, np.arange(len(classes)) // 2
    chances = np.where(year[:, None] == year, 0.2, 0.025)
    np.fill_diagonal(chances, 0.8)
    met = graph_of(blocks([pupils + 1] * len(classes), chances, rng=random))

    room, seat = np.divmod(np.arange(met.n_nodes), pupils + 1)
    sociable = np.where(seat == 0, 1.0, random.uniform(0.35, 1, met.n_nodes))
    graph = met.keep_edges(
        random.random(met.n_edges) < sociable[met.sources] * sociable[met.targets]
    )
    together = room[graph.sources] == room[graph.targets]
    seconds = 20 * np.ceil(random.lognormal(np.where(together, 2.8, 1.5), 0.9))

    names = np.array(classes)[room]
    ids = as_index(f"{c}-{s:02}" if s else f"{c}-teacher" for c, s in zip(names, seat, strict=True))
    attributes = pd.DataFrame({"class": names, "role": np.where(seat == 0, "teacher", "pupil")})
    note = "Synthetic data: a generated school that describes no real people."
    return Network(ids, replace(graph, columns={"duration": seconds}), attributes, [note])
