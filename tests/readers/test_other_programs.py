"""Files that older releases of our dependencies cannot handle. They set the lower bounds."""

import polars
import pytest
from plain import contacts_of

import epicavity as ec

GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" version="1.3">
  <graph defaultedgetype="undirected" mode="static">
    <nodes><node id="a"/><node id="b"/></nodes>
    <edges><edge id="0" source="a" target="b" weight="2.5"/></edges>
  </graph>
</gexf>
"""


def test_gexf_1_3_as_gephi_writes_it(file):
    net = ec.read_network(file(GEXF), weight="weight")
    assert contacts_of(net, "weight") == {frozenset("ab"): 2.5}


@pytest.mark.parametrize("writer", ["write_ipc", "write_ipc_stream", "write_parquet"])
def test_the_files_of_polars(tmp_path, writer):
    """Its Arrow files hold text as views, which keep a short id and point to a long one."""
    long = "a name of more than twelve letters"
    frame = polars.DataFrame({"from": ["a", "b", None], "to": ["b", long, "a"]})
    getattr(frame, writer)(tmp_path / "contacts")
    assert contacts_of(ec.read_network(tmp_path / "contacts")) == {
        frozenset("ab"),
        frozenset(["b", long]),
    }


@pytest.mark.parametrize(
    "name",
    ["a\rb", "a_x0041_b", "<r>x</r>"],
    ids=["calamine undoes an escape", "calamine undoes a guard", "XlsxWriter takes no markup"],
)
def test_an_id_comes_back_from_a_workbook(tmp_path, name):
    ec.write_network(ec.Network.from_edges([(name, "z")]), tmp_path / "net.xlsx")
    assert set(ec.read_network(tmp_path / "net.xlsx").ids) == {name, "z"}
