"""One small network, in the forms that people save it in."""

import io

import pandas as pd
import pytest
import xlsxwriter
from plain import contacts_of

import epicavity as ec
from epicavity.network.network import reading_of
from epicavity.readers.lists import read_ids

PATH = {frozenset("12"): 1.5, frozenset("23"): 2.0, frozenset("34"): 4.0}

PLAIN = [
    "1 2\n2 3\n3 4",
    "  1   2 \n\n2\t3\n   \n3 4\n\n",
    "1,2\r2,3\r3,4\r",
    "1|2\n2|3\n3|4\n",
    "1, 2\n2, 3\n3, 4\n",
    '"1", "2"\n"2", "3"\n"3", "4"\n',
    "sep=;\nvon;nach\n1;2\n2;3\n3;4\n",
    "# a comment, with a comma\n1 2\n# another\n2 3 # inline\n#9 9\n3 4\n",
    "Contacts on the ward\n\nFrom,To\n1,2\n2,3\n3,4\n",
    "Contacts on the ward\n1 2\n2 3\n3 4\n",
    "Ward 4,,\nid1,id2,place\n1,2,a\n,,\n2,3,b\n3,4,c\n",
    ",a,b\n0,1,2\n1,2,3\n2,3,4\n",
    ",0,1\n0,1,2\n1,2,3\n2,3,4\n",
    '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 4\n',
    "place,Callee,Caller\nx,1,2\ny,2,3\nz,3,4\n",
    "source,target\n1,2\nsource,target\n2,3\n3,4\n",
    "source,target\n1,2,\n2,3\n3,4,\n",
    'source,target,note\n1,2,"two\n# lines"\n2,3,\n3,4,5" disk\n',
    "20 1 2\n40 2 3\n60 3 4\n",
    "2020-03-01 10:00:20,1,2\n2020-03-01 10:00:40,2,3\n2020-03-02 08:00:00,3,4\n",
    "1 2 {}\n2 3 {}\n3 4 {}\n",
    "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "1,2,3,4\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
    '"","X1","X2","X3","X4"\n"1",NA,1,0,0\n"2",1,NA,1,0\n"3",0,1,NA,1\n"4",0,0,1,NA\n',
    '"1" "2" "3" "4"\n"1" 0 1 0 0\n"2" 1 0 1 0\n"3" 0 1 0 1\n"4" 0 0 1 0\n',
    "4 4 3\n2 1\n3 2\n4 3\n",
    "*Network x\n*Vertices 4\n*Edgeslist\n2 1 3\n3 4\n*Partition y\n*Vertices 4\n1\n1\n2\n2\n",
    "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 4 ] edge [ source 1 target 2 ]\n"
    "edge [ source 2 target 1 ] edge [ source 2 target 3 ] edge [ source 3 target 4 ] ]",
]
WEIGHTED = [
    "1 2 1.5\n2 3 2\n3 4 4\n",
    "1 2 1,5\n2 3 2,0\n3 4 4,0\n",
    "Source;Target;Weight\n1;2;1,5\n2;3;2\n3;4;4\n",
    'from,to,weight\n1,2,"1,5"\n2,3,2\n3,4,4\n',
    "# weight source target\n1.5 1 2\n2 2 3\n4 3 4\n",
    "% sym posweighted\n1 2\t1.5\n2 3\t2\n3 4\t4\n",
    "u,v,weight\n1,2,1\n2,1,0.5\n2,3,2\n3,4,4\n",
    "u,v,weight\n1,2,1.5\n2,1,1.5\n2,3,2\n3,2,2\n3,4,4\n4,3,4\n",
    "1 2 {'weight': 1.5}\n2 3 {'weight': 2}\n3 4 {'weight': 4}\n",
    "id;4;3;2;1\n1;;;1,5;\n2;;2;;1,5\n3;4;;2;\n4;;4;;\n",
    "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1.5\n0\n0\n0\n2\n0\n0\n4\n0\n",
    "*Vertices 4\n*Matrix\n0 1.5 0 0\n1.5 0 2 0\n0 2 0 4\n0 0 4 0\n",
]


@pytest.mark.parametrize("text", PLAIN + WEIGHTED)
def test_forms(file, text):
    net = ec.read_network(file(text))
    assert (net.ids.tolist(), contacts_of(net), net.weighted) == (list("1234"), set(PATH), False)


@pytest.mark.parametrize("text", WEIGHTED)
def test_weights(file, text):
    assert contacts_of(ec.read_network(file(text), weight="weight"), "weight") == PATH


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_ids_come_back_as_typed(file, encoding):
    text = 'source,target\n007,7\nNA,1e3\nJosé,"Smith, J"\n#tag,7\n'
    net = ec.read_network(file(text.encode(encoding)))
    assert set(net.ids) == {"007", "7", "NA", "1e3", "José", "Smith, J", "#tag"}
    assert any("'NA'" in note for note in net.notes)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["田中", "佐藤", "鈴木", "高橋", "伊藤"]),
        ("cp949", ["김민준", "이서연", "박지훈", "최수아", "정하은"]),
    ],
)
def test_japanese_is_not_taken_for_korean(file, encoding, names):
    rows = "".join(f"{names[0]},{name}\n" for name in names[1:]) * 200
    assert set(ec.read_network(file(f"source,target\n{rows}".encode(encoding))).ids) == set(names)


@pytest.mark.parametrize("twin", ["ann lee", "Ann\u00a0Lee", "Ann Lee.", "7.0"])
def test_ids_that_look_alike_are_noted(file, twin):
    net = ec.read_network(file(f"from,to\nAnn Lee,José\n7,x\n{twin},x\n"))
    assert net.n_nodes == 5
    assert "looks much the same" in net.notes[0]


def test_another_code_page(file):
    names = ["Иван Петров", "Мария Иванова", "Сергей Смирнов", "Ольга Кузнецова"]
    path = file("from;to\n{};{}\n{};{}\n".format(*names).encode("cp1251"))
    assert set(ec.read_network(path).ids) == set(names)
    assert set(ec.read_network(path, encoding="latin-1").ids) != set(names)


def test_what_is_merged_and_dropped_is_noted(file):
    net = ec.read_network(file("a,a\na,b\na,b\nb,a\nc,\n"))
    assert (net.ids.tolist(), net.n_edges) == (["a", "b"], 1)
    assert net.notes == (
        "Merged 2 repeated rows.",
        "Dropped 1 self-loop.",
        "Dropped 1 row with a missing end.",
    )


def test_a_log_adds_up_durations_and_gives_groups(file):
    path = file("20 1 2 A A\n40 2 1 A A\n60 1 2 A A\n60 2 3 A B\n80 3 4 B B\n100 3 4 B B\n")
    net = ec.read_network(path)
    assert net.edges["duration"].tolist() == [60, 20, 40]
    assert net.attributes["group"].tolist() == list("AABB")
    assert ec.read_network(path, min_duration=40).n_edges == 2
    assert ec.read_network(path, min_duration=40, row_duration=300).n_edges == 3
    assert list(ec.read_network(path, min_duration=60, largest_component=True).ids) == ["1", "2"]
    weighed = ec.read_network(path, min_duration=40, weight="duration", weight_unit="mean")
    assert weighed.edges["weight"].tolist() == [1.2, 0.8]


def test_each_guess_can_be_overridden(file):
    path = file("1 2 5\n")
    with pytest.raises(ec.InputError, match=r"--source 1 --target 2.*--time 1"):
        ec.read_network(path)
    assert ec.read_network(path, time=1).ids.tolist() == ["2", "5"]
    assert ec.read_network(path, source=1, target="2").ids.tolist() == ["1", "2"]
    assert ec.read_network(path, weight=3).edges["weight"].tolist() == [5]
    path = file("pupil,friend\nann,bob\nbob,cy\ncy,ann\n")
    with pytest.raises(ec.InputError, match="--header or --no-header"):
        ec.read_network(path)
    assert [ec.read_network(path, header=flag).n_nodes for flag in (True, False)] == [3, 5]
    back = ec.read_network(path, source="FRIEND", target="pupil", directed=True)
    assert ("bob", "ann") in contacts_of(back)
    path = file('from,to,n\na,b,"1,234"\n')
    with pytest.raises(ec.InputError, match="--decimal"):
        ec.read_network(path, weight="n")
    weights = [ec.read_network(path, weight="n", decimal=x).edges["weight"][0] for x in ".,"]
    assert weights == [1234, 1.234]


def test_direction_is_kept_only_on_request(file):
    path = file("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")
    assert "--directed" in ec.read_network(path).notes[0]
    assert contacts_of(ec.read_network(path, directed=True)) == {("1", "2"), ("2", "3"), ("3", "2")}


def test_a_workbook(tmp_path):
    path = tmp_path / "ward.xlsx"
    with xlsxwriter.Workbook(path) as book:
        people, contacts = book.add_worksheet("people"), book.add_worksheet("contacts")
        for row, cells in enumerate([["age", "id"], [30, 23.0], [41.5, "007"], [9, "alone"]]):
            people.write_row(row, 0, cells)
        contacts.write("B2", "Ward 4")
        contacts.write_row("B4", ["From", "To", "Weight"])
        contacts.write_row("B5", [23.0, "007", -1])
    net = ec.read_network(path, nodes=path)
    assert net.attributes["age"].to_dict() == {"23": 30, "007": 41.5, "alone": 9}
    assert reading_of(net)["sheet"] == "contacts"
    with pytest.raises(ec.InputError, match="row 5 has '-1'"):
        ec.read_network(path, weight="weight")
    with pytest.raises(ec.InputError, match="'people', 'contacts'"):
        ec.read_network(path, sheet="missing")


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"a b\nb c\n")))
    assert ec.read_network("-").n_edges == 2


def test_a_node_table_serves_parameters(file):
    nodes = file("Row;Id;Cost;Room\n1;2;0,5;01\n2;1;1,5;02\n3;9;2;02\n", "nodes.csv")
    net = ec.read_network(file("1 2\n"), nodes=nodes)
    assert net.attributes[["Cost", "Room"]].T.to_dict("list") == {
        "1": [1.5, "02"],
        "2": [0.5, "01"],
        "9": [2, "02"],
    }
    framed = ec.read_network(file("1 2\n"), nodes=pd.DataFrame({"x": [5, 6]}, index=[2, 3]))
    assert framed.attributes["x"].dropna().to_dict() == {"2": 5, "3": 6}


@pytest.mark.parametrize(
    "text", ["Ann Lee\n7\n", "id\nAnn Lee\n7\n", "Ann Lee, 7", "rank,id\n1,Ann Lee\n2,7\n"]
)
def test_a_file_of_ids(file, text):
    assert read_ids(file(text), pd.Index(["1", "2", "7", "Ann Lee"])) == ["Ann Lee", "7"]
