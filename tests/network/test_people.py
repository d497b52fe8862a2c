"""Ids are never taken for values, nor values for ids."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from plain import coin

import epicavity as ec

pytestmark = pytest.mark.filterwarnings("error::epicavity.AccuracyWarning")
PATH = nx.path_graph(4)


def picked(given, graph=PATH):
    """As `initial` and as `immune`, which must agree."""
    ill = ec.final_size(graph, coin(0), initial=given).nodes["infected"]
    spared = ec.final_size(graph, coin(0), initial=0.5, immune=given).nodes["infected"]
    assert ill.index[ill == 1].equals(spared.index[spared == 0])
    return ill.index[ill == 1].tolist()


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ([0, 0, 1, 0], [2]),
        ((0, 0, 1, 0), [2]),
        ([0.0, 0.0, 1.0, 0.0], [2]),
        ([False, False, True, False], [2]),
        (np.array([0, 0, 1, 0]), [2]),
        (np.array([False, False, True, False], dtype=object), [2]),
        (pd.Series([0, 0, 1, 0]), [2]),
        (pd.Series({3: False, 2: True}, dtype=object), [2]),
        (pd.Series({3: False, 2: True}, dtype="boolean"), [2]),
        (pd.Series({2: 1}).rename_axis("id"), [2]),
        ({2: 1}, [2]),
        ([0, 1], [0, 1]),
        ([0, 1, 2, 3], [0, 1, 2, 3]),
        ({0, 1}, [0, 1]),
        (range(2), [0, 1]),
        (np.array([1]), [1]),
        (pd.Series([2, 3]), [2, 3]),
        (pd.Series({2: 1}, name="id"), [1]),
        (pd.Series({17: 1}), [1]),
        ([], []),
        (np.array([]), []),
    ],
)
def test_a_plain_reading_needs_no_word(given, meant):
    assert picked(given) == meant


@pytest.mark.parametrize(
    ("given", "taken", "words"),
    [
        (pd.Series({2: 1}), [2], "taken as values"),
        (pd.Series({2: 1}, name="case"), [1], "taken as a list of ids"),
        (pd.Series([1]), [1], "taken as a list of ids"),
        (pd.Series([1.0]), [0], "taken as values"),
        (pd.Series([0, 2, 2, 0]), [0, 2], "taken as ids"),
        ([0, 0, 1], [0, 1], "taken as a list of ids"),
    ],
)
def test_a_doubtful_reading_is_named(given, taken, words):
    with pytest.warns(ec.AccuracyWarning, match=words) as caught:
        assert picked(given) == taken
    assert caught[0].filename == __file__


def test_a_list_of_chances():
    found = ec.final_size(PATH, coin(0), initial=[0, 0.25, 1, 0])
    assert found.nodes["infected"].tolist() == [0, 0.25, 1, 0]
    with pytest.raises(ec.InputError, match="3 values for 4 nodes"):
        ec.final_size(PATH, coin(0), initial=[False, True, False])


def test_a_whole_number_is_a_probability_and_says_so():
    for number, size, words in (1, 4, r"everyone.*write \[1\]"), (0, 0, r"nobody.*write \[0\]"):
        with pytest.warns(ec.AccuracyWarning, match=words):
            assert ec.final_size(PATH, coin(0), initial=number).size == size
        assert ec.final_size(PATH, coin(0), initial=float(number)).size == size


def test_a_pair_can_be_one_id():
    assert picked((0, 1), nx.grid_2d_graph(2, 2)) == [(0, 1)]


def test_a_name_that_is_both_a_column_and_an_id():
    people = pd.DataFrame({"ill": [0, 1]}, index=["ill", "well"])
    net = ec.Network.from_edges([("ill", "well")], nodes=people)
    with pytest.warns(ec.AccuracyWarning, match="taken as the column"):
        assert picked("ill", net) == ["well"]
    assert picked(["ill"], net) == ["ill"]


def test_weights_are_not_dropped_without_a_word(file):
    graph = nx.Graph([(0, 1, {"weight": 3.0}), (1, 2, {"weight": 1.0})])
    with pytest.warns(ec.AccuracyWarning, match="weights are not used"):
        assert ec.final_size(graph, coin(0.5), initial=[0]).size == 1.75
    text = "\n".join(nx.generate_gml(graph))
    for net in (
        ec.Network.from_networkx(graph),
        ec.Network.from_scipy(nx.to_numpy_array(graph)),
        ec.Network.from_frame(nx.to_pandas_edgelist(graph)),
        ec.read_network(file(text)),
    ):
        assert "'weight' are not used" in " ".join(net.notes)
    assert ec.Network.from_networkx(graph, weight="weight").notes == ()
    assert ec.Network.from_scipy(nx.to_numpy_array(PATH)).notes == ()
