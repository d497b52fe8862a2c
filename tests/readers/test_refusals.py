import gzip
import io
import pickle
import zipfile

import pytest
import xlsxwriter

import epicavity as ec

ROWS = "".join(f"{i} {i + 1}\n" for i in range(5000)).encode()
BANNER = b"%%MatrixMarket matrix coordinate pattern general\n"
LAUGHS = (
    '<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY a "ha">]>'
    '<graphml><graph><node id="&a;"/></graph></graphml>'
)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


CASES = {
    "is empty": b" \n",
    "no rows": b"source,target\n",
    "comments, but no rows": b"# nothing\n",
    "gzip file is cut short": gzip.compress(ROWS)[:500],
    "zip file is cut short": zipped(a=ROWS)[:500],
    "holds 'a', 'b'": zipped(a=ROWS, b=ROWS),
    "line 1 is damaged": b"a\xff,b\n" + "José,Zoë\nRenée,b\n".encode(),
    "line 3 is damaged": "José,Zoë\nRenée,b\n".encode() + b"a\xff,b\n",
    "line 4 is damaged": "José,a\na,b\nb,c\n".encode() + b"a,B\xe9b\n",
    "line 2 is damaged or cut short": "José,a\na,Zoë".encode()[:-1],
    "binary": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "binary file": pickle.dumps([(1, 2)]),
    "not Parquet": b"PAR1\0\0\0",
    "Line 4 has 1 cell": b"# c\n1 2\n\n3\n4 5\n",
    "Line 3 has 3 cells": b"from,to\n1,2\n3,4,5\n",
    "Line 1 has 3 cells": b"1,2,3\n2,3\n3,4\n",
    "Line 5,001 has 1 cell": ROWS + b"50",
    "Line 2 has a quote": b'from,to\na,"b\nc,d\n',
    "declares 3 entries, but it has 1": BANNER + b"3 3 3\n1 2\n",
    "line 3 has '9'": BANNER + b"3 3 1\n1 9\n",
    "declares 9 rows": b"% sym unweighted\n% 9 3 3\n1 2\n",
    "Line 3 has '7'": b"*Vertices 2\n*Edges\n1 7\n",
    "EPICAVITY_MAX_NODES": b"*Vertices 999999999999\n*Edges\n1 2\n",
    "entities": LAUGHS.encode(),
    "not GraphML.*line 1": b"<graphml><graph><node id=",
    "not GML": b"graph [ node [ id 1 ]",
    "web page": b"<!DOCTYPE html>\n<html lang=en>\n",
    "--separator": b"a,b;c\nb,c;d\n",
    "column 3, line 2 has '-1'": b",a,b\na,0,-1\nb,1,0\n",
}


@pytest.mark.parametrize("cause", CASES)
def test_a_bad_file_is_refused_by_name_and_cause(file, cause):
    with pytest.raises(ec.InputError, match=rf"contacts\.txt: .*{cause}"):
        ec.read_network(file(CASES[cause]))


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(ec.InputError, match="is a folder"):
        ec.read_network(tmp_path)
    with pytest.raises(ec.InputError, match="absent: There is no such file"):
        ec.read_network(tmp_path / "absent")


def test_a_file_in_an_archive_can_be_named(file):
    assert ec.read_network(file(zipped(a=ROWS, b="x y\n"), "both.zip") / "b").n_edges == 1


@pytest.mark.parametrize("pack", [gzip.compress, lambda rows: zipped(a=rows)])
def test_the_unpacked_size_is_limited(file, monkeypatch, pack):
    path = file(pack(b"1 2\n" * 10_000))
    assert ec.read_network(path).n_edges == 1
    monkeypatch.setenv("EPICAVITY_MAX_UNPACKED", "1e4")
    with pytest.raises(ec.InputError, match="EPICAVITY_MAX_UNPACKED"):
        ec.read_network(path)


def test_a_far_cell_does_not_exhaust_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD1048576", "b")
    with pytest.raises(ec.InputError, match="EPICAVITY_MAX_MEMORY"):
        ec.read_network(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": "w"}, "line 3 has nothing"),
        ({"weight": "wieght"}, "columns are 'from', 'to', 'w'"),
        ({"min_duration": 60}, "needs a column 'duration'"),
        ({"source": "to", "target": "to"}, "different columns"),
        ({"sheet": "x"}, "--sheet does not apply"),
        ({"weight_unit": 3}, "needs weight"),
        ({"format": "graphm"}, "Did you mean 'graphml'"),
        ({"encoding": "klingon"}, "not a known text encoding"),
    ],
)
def test_a_bad_option(file, options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.read_network(file("from,to,w\na,b,1\nb,c,\n"), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,x\na,1\na,2\n", "'a' comes again.*line 3"), ("id,x\nq,1\n", "None of its ids")],
)
def test_a_bad_node_table(file, text, message):
    with pytest.raises(ec.InputError, match=rf"people\.csv: {message}"):
        ec.read_network(file("a b\n"), nodes=file(text, "people.csv"))
