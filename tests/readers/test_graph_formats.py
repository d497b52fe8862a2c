import json

import networkx as nx
import pandas as pd
import pytest
import rdata
from plain import contacts_of

import epicavity as ec

PATH = {frozenset("ab"): 1.5, frozenset("bc"): 2.0}
GRAPH = nx.Graph([("a", "b", {"weight": 1.5}), ("b", "c", {"weight": 2.0})])
WEIGHTED = [
    "dl n=3 format=edgelist1\nlabels embedded:\ndata:\na b 1.5\nb c 2\n",
    "DL N=3\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nROW LABELS:\na\nb\nc\nCOLUMN LABELS:\na\nb\nc\nDATA:\n0 1.5 0\n1.5 0\n2\n0 2 0\n",
    "dl n=3 format=lowerhalf diagonal absent\nlabels:\na,b,c\ndata:\n1.5\n0 2\n",
    "dl n = 3, labels embedded\ndata:\na b c\na 0 1.5 0\nb 1.5 0 2\nc 0 2 0\n",
    json.dumps(nx.node_link_data(GRAPH), indent=1),
    '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [{"source": 0, "target": 1, "weight": 1.5}, {"source": 1, "target": 2, "weight": 2}]}',
    '<graphml><key id="w" for="all" attr.name="weight" attr.type="double"><default>2</default></key><graph edgedefault="directed"><edge source="a" target="b"><data key="w">1.5</data></edge><edge source="b" target="c" directed="false"/></graph></graphml>',
    '<gexf xmlns="http://www.gephi.org/gexf" version="1.0"><graph><attributes class="edge"><attribute id="0" title="weight" type="float"><default>2</default></attribute></attributes><edges><edge source="a" target="b" type="directed" weight="1.5"/><edge source="b" target="c"/></edges></graph></gexf>',
    'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ] edge [ source 1 target 2 weight 15E-1 ] edge [ source 2 target 3 weight 2e0 ] ]',
]  # fmt: skip


@pytest.mark.parametrize("text", WEIGHTED)
def test_one_network_in_each_format(file, text):
    assert contacts_of(ec.read_network(file(text), weight="weight"), "weight") == PATH


def test_mixed_directions_are_kept(file):
    for text in WEIGHTED[6:8]:
        assert contacts_of(ec.read_network(file(text), directed=True)) == {
            ("a", "b"),
            ("b", "c"),
            ("c", "b"),
        }


def test_gephis_intervals_and_node_defaults(file):
    text = """<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" timeformat="double">
    <attributes class="node"><attribute id="0" title="age" type="integer"><default>7</default>
    </attribute></attributes><nodes><node id="a"/><node id="b"><attvalues>
    <attvalue for="0" value="9"/></attvalues></node></nodes><edges>
    <edge source="a" target="b" weight="3" intervals="&lt;[1.0, 2.0]; [5.0, 9.0]&gt;"/>
    <edge source="b" target="c" start="7"/></edges></graph></gexf>"""
    net = ec.read_network(file(text), time_unit="min")
    assert net.edges[["weight", "duration"]].to_numpy().tolist() == [[3, 300], [1, 120]]
    assert net.attributes["age"].dropna().to_dict() == {"a": 7, "b": 9}


def test_konects_removals_end_a_contact(file):
    net = ec.read_network(
        file("% sym dynamic\n1 2 +1 100\n2 3 +1 150\n1 2 -1 160\n1 2 1 170\n4 5 -1 200\n")
    )
    assert contacts_of(net, "duration") == {frozenset("12"): 90, frozenset("23"): 50}
    assert ec.read_network(file("% sym signed\n1 2 -1\n2 3 1\n")).n_edges == 2


def test_r_files(tmp_path):
    contacts = pd.DataFrame({"from": ["a", "b", "NA"], "to": ["b", "c", ""], "weight": [1.5, 2, 1]})
    contacts = contacts.astype({"from": "string[python]", "to": "string[python]"}).replace(
        "", pd.NA
    )
    rdata.write_rds(tmp_path / "one.rds", contacts)
    rdata.write_rda(
        tmp_path / "two.RData",
        {"people": pd.DataFrame({"id": list("abcd")}, dtype="string[python]"), "links": contacts},
    )
    assert contacts_of(ec.read_network(tmp_path / "one.rds", weight="weight"), "weight") == PATH
    both = ec.read_network(tmp_path / "two.RData", nodes=tmp_path / "two.RData")
    assert (both.n_nodes, both.n_edges) == (4, 2)
    rdata.write_rds(tmp_path / "none.rds", "text")
    with pytest.raises(ec.InputError, match="without a data frame"):
        ec.read_network(tmp_path / "none.rds")


def test_polars_categories(tmp_path):
    import polars

    frame = polars.DataFrame({"from": ["a", "b"], "to": ["b", "c"]}).cast(polars.Categorical)
    frame.write_ipc(tmp_path / "contacts")
    assert contacts_of(ec.read_network(tmp_path / "contacts")) == set(PATH)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("digraph G {\n a -> b\n}\n", "Graphviz DOT"),
        ("*Node data\nID\na\n", "VNA"),
        (b"$FL2@(#) SPSS\0\0", "SPSS"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        ('{"elements": {"nodes": []}}', "Cytoscape"),
        ("dl nr=2 nc=3 format=edgelist2\ndata:\n1 1\n", "only one square matrix"),
    ],
)
def test_a_format_that_is_not_read_is_named(file, content, name):
    with pytest.raises(ec.InputError, match=name) as caught:
        ec.read_network(file(content))
    assert "damaged" not in str(caught.value)
