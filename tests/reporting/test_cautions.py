"""A warning that changes what a figure means stands beside it on the page."""

import html
import json

import networkx as nx
import pandas as pd
import pytest
from plain import COVID

import epicavity as ec
from epicavity.cli import main

pytestmark = [
    pytest.mark.usefixtures("brief_reports", "brief_chains"),
    pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning"),
]


@pytest.fixture
def stays(file):
    """Twelve patients, who have all gone home. The last day of the last two is the 19th."""
    rows = (f"p{n},A,2024-03-{n + 1:02},2024-03-{20 if n > 9 else 18}\n" for n in range(12))
    return file("patient,ward,admitted,discharged\n" + "".join(rows), "stays.csv")


def page_of(stays, now, tmp_path):
    net = ec.read_network(stays, place="ward", time_step="1d")
    cases = pd.DataFrame({"id": ["p0", "p3"], "time": ["2024-03-07", "2024-03-11"]})
    options = {"cases": cases.assign(event="onset"), "reporting": 0.8, "effort": 0.01, "rng": 1}
    found = ec.report(net, COVID, tmp_path / "page.html", now=now, **options)
    page = html.unescape((tmp_path / "page.html").read_text())
    return found, page[: page.index("If an outbreak were to start afresh")]


@pytest.mark.parametrize("now", ["2024-03-19", "2024-03-20", "2024-03-25"])
def test_measures_are_not_judged_once_nobody_meets(stays, now, tmp_path):
    found, top = page_of(stays, now, tmp_path)
    assert found.figures["policies"] is None
    assert "obody meets" in top
    assert "averts" not in top
    assert ("more infections" in top) == (now == "2024-03-19")


def test_a_log_that_ends_soon_is_named_beside_the_measures(stays, tmp_path):
    found, top = page_of(stays, "2024-03-12", tmp_path)
    assert any(sentence.startswith("The contacts end within 8 days") for sentence in found.summary)
    assert "nobody meets after that" in top[top.index('id="policies"') :]


def test_stays_that_all_end_on_the_last_date_go_on(file, tmp_path):
    rows = (f"p{n},A,2024-03-{n + 1:02},2024-03-20\n" for n in range(12))
    stays = file("patient,ward,admitted,discharged\n" + "".join(rows), "stays.csv")
    found, top = page_of(stays, "2024-03-20", tmp_path)
    assert found.figures["policies"] is not None
    assert "obody meets" not in top


def test_every_warning_of_the_command_is_on_the_page(file, tmp_path, capsys):
    cases = file("id,date,result\n0,4,positive\n1,5,inconclusive\n2,9,positive\n", "cases.csv")
    disease = "--incubation 2 --infectious-period 4,sd=3.9 --transmission 0.1"
    line = f"report example:karate {disease} --cases {cases} --now 6 --reporting 0.5 --effort 0.01"
    assert main([*line.split(), "--json", "-o", str(tmp_path / "page.html")]) == 0
    out, err = capsys.readouterr()
    warnings = {x.removeprefix("Warning: ") for x in err.splitlines() if x.startswith("Warning")}
    page = html.unescape((tmp_path / "page.html").read_text())
    for topic in "no clear result", "later than now", "no onsets":
        assert any(topic in warning for warning in warnings)
    assert {warning for warning in warnings if warning not in page} == set()
    assert set(json.loads(out)["warnings"]) == warnings


def test_a_size_lies_within_its_own_range(tmp_path):
    """The equations count a small group that no outbreak from the large one can reach."""
    net = nx.disjoint_union(nx.complete_graph(60), nx.complete_graph(4))
    disease = ec.SIR(transmission=0.9, infectious_period=3)
    found = ec.report(net, disease, tmp_path / "page.html", index_cases=1, effort=0.01, rng=1)
    assert found.figures["outbreak"].size.equations > 61
    assert "about 60 of the 64 people by simulation (60 to 60 in" in " ".join(found.summary)
