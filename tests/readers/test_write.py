import csv
import json
import zipfile

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import epicavity as ec
from epicavity.readers.write import write_table

IDS = ["=1+1", "+41", "-a", "@cmd", "007", "-5"]
TABLE = pd.DataFrame({"risk": [0.5, -1, 2, 3, 4, float("nan")]}, index=pd.Index(IDS, name="id"))


def test_a_workbook_holds_ids_as_text(tmp_path):
    write_table(TABLE, tmp_path / "t.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "t.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows] == ["id", *IDS]
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "t.xlsx").read("xl/worksheets/sheet1.xml")


def test_csv_guards_formulas_and_leaves_numbers(tmp_path):
    write_table(TABLE, tmp_path / "t.csv")
    ids, risks = zip(*csv.reader((tmp_path / "t.csv").read_text().splitlines()), strict=True)
    assert ids == ("id", "'=1+1", "'+41", "'-a", "'@cmd", "007", "-5")
    assert risks[2] == "-1.0"


def test_parquet_and_json_change_nothing(tmp_path):
    write_table(TABLE, tmp_path / "t.parquet")
    write_table(TABLE, tmp_path / "t.json")
    assert pd.read_parquet(tmp_path / "t.parquet").set_index("id").equals(TABLE)
    assert json.loads((tmp_path / "t.json").read_text())[-1] == {"id": "-5", "risk": None}


def test_a_failed_write_leaves_the_old_file(file):
    path = file("precious", "t.xlsx")
    with pytest.raises(ec.InputError, match="too long"):
        write_table(pd.DataFrame({"id": ["x" * 40_000]}), path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["precious"]


def test_only_graphml_keeps_people_without_contacts(tmp_path):
    net = ec.Network.from_edges([("a", "b")], nodes=pd.DataFrame({"age": [9]}, index=["c"]))
    with pytest.warns(UserWarning, match="leaves out 1 node"):
        ec.write_network(net, tmp_path / "n.csv")
    ec.write_network(net, tmp_path / "n.graphml")
    assert ec.read_network(tmp_path / "n.graphml").attributes["age"].dropna().to_dict() == {"c": 9}
