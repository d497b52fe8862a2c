import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pytest
from plain import contacts_of
from scipy.sparse import csr_array

import epicavity as ec

ROWS = {"From": ["a", "b", "b", "c"], "To": ["b", "a", "c", "c"], "w": [1.0, 2.0, 4.0, 8.0]}
TRIPLES = list(zip(*ROWS.values(), strict=True))
MATRIX = np.array([[0, 3, 0], [3, 0, 4], [0, 4, 8]])
MAKERS = {
    "pairs": lambda: ec.Network.from_edges((row[:2] for row in TRIPLES), weights=ROWS["w"]),
    "pandas": lambda: ec.Network.from_frame(pd.DataFrame(ROWS), weight="w"),
    "polars": lambda: ec.Network.from_frame(polars.DataFrame(ROWS), weight="w"),
    "multigraph": lambda: ec.Network.from_networkx(
        nx.MultiGraph([(a, b, {"w": w}) for a, b, w in TRIPLES]), weight="w"
    ),
    "igraph": lambda: ec.Network.from_igraph(
        igraph.Graph.TupleList(TRIPLES, weights=True), weight="weight"
    ),
    "sparse": lambda: ec.Network.from_scipy(csr_array(MATRIX), ids="abc", weighted=True),
    "dense": lambda: ec.Network.from_scipy(MATRIX, ids=list("abc"), weighted=True),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_every_adapter_gives_the_same_network(kind):
    net = MAKERS[kind]()
    assert contacts_of(net, "weight") == {frozenset("ab"): 3, frozenset("bc"): 4}
    assert "Dropped 1 self-loop." in net.notes


def test_networkx_comes_back_with_its_ids_and_attributes():
    graph = nx.DiGraph([((0, 1), 2.5, {"weight": 2.0}), (2.5, "x", {"weight": 1.0})])
    graph.add_node(7, age=30.0)
    assert nx.utils.graphs_equal(ec.Network.from_networkx(graph).to_networkx(), graph)


def test_weights_count_only_when_asked_for():
    assert not ec.Network.from_networkx(nx.les_miserables_graph()).weighted
    assert not ec.Network.from_scipy(MATRIX).weighted


def test_a_matrix_that_is_not_symmetric_is_directed():
    assert contacts_of(ec.Network.from_scipy(np.triu(MATRIX))) == {(0, 1), (1, 2)}


def test_a_gap_in_a_frame_drops_its_row_and_keeps_ids_whole():
    net = ec.Network.from_frame(pd.DataFrame({"source": [1, 2, 9], "target": [2, 3, None]}))
    assert [(each, type(each)) for each in net.ids.tolist()] == [(1, int), (2, int), (3, int)]
    assert net.notes == ("Dropped 1 row with a missing end.",)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ec.Network.from_edges([(1, 2, 3)]), "Pair 1 is"),
        (lambda: ec.Network.from_edges(["ab"]), "Pair 1 is"),
        (lambda: ec.Network.from_edges([]), "no nodes"),
        (lambda: ec.Network.from_edges([(1, 2)], weights=[-1]), r"\(1, 2\), has -1"),
        (lambda: ec.Network.from_edges([(1, 2)], weights=[1, 2]), "2 values for 1"),
        (lambda: ec.Network.from_edges([(1, 2)], nodes=[3, 3]), "more than once"),
        (lambda: ec.Network.from_networkx(nx.path_graph(3), weight="w"), "needs a column 'w'"),
        (lambda: ec.Network.from_scipy(np.ones((2, 3))), "square"),
        (lambda: ec.Network.from_frame(pd.DataFrame(columns=list("pqr"))), "source and target"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ec.InputError, match=message):
        build()
