import json
import math
import os
import re
import shlex
import shutil

import networkx as nx
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plain import COVID, coin, within_errors
from playwright.sync_api import sync_playwright

import epicavity as ec
from epicavity.cli import main
from epicavity.reporting.page import charts

MARKUP = ["<img src=x onerror=alert(1)>", "</script><b>", "=1+1", "{{ 7*7 }}"]
QUICK = {"effort": 0.05, "rng": 1}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    graph = nx.relabel_nodes(nx.karate_club_graph(), dict(enumerate(MARKUP)))
    nx.set_node_attributes(graph, dict.fromkeys(MARKUP, r"<i>$\x$"), "club")
    path = tmp_path_factory.mktemp("page") / "report.html"
    return ec.report(graph, COVID, path, title="<u>Ward</u>", **QUICK)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        # Chromium cannot start its sandbox as root.
        yield playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=os.geteuid() != 0
        )


@pytest.fixture
def page(browser, written):
    page, faults = browser.new_page(), []
    for event in "console", "pageerror", "dialog":
        page.on(event, faults.append)
    page.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or faults.append(sent))
    page.goto(f"file://{written.path}")
    yield page
    assert faults == []


def column(page, number):
    return page.locator(f"#people tbody tr:visible > :nth-child({number})").all_inner_texts()


@pytest.mark.slow
def test_markup_stays_text(page):
    assert page.inner_text("h1") == "<u>Ward</u>"
    assert set(MARKUP) < set(column(page, 1))
    assert page.locator("u, b, i, #people img").count() == 0


def test_every_picture_loads(page):
    widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
    assert len(widths) == 10
    assert all(widths)


def test_sorting_and_searching(page):
    orders = []
    for _ in range(2):
        page.get_by_role("button", name="Contacts").click()
        orders.append([int(cell) for cell in column(page, 3)])
    assert orders == [sorted(orders[0], reverse=True), sorted(orders[0])]
    page.fill("#search", "</SCRIPT>")
    assert column(page, 1) == ["</script><b>"]
    assert page.inner_text("#shown") == "1"


def test_downloads(page):
    tables = []
    for link in "#who a.download", "#help a.download >> nth=2":
        with page.expect_download() as waiting:
            page.click(link)
        tables.append(pd.read_csv(waiting.value.path()))
    assert [len(table) for table in tables] == [34, 7]
    assert "'=1+1" in set(tables[0]["id"])


def test_nothing_overflows_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_shows_the_figures_and_quotes_simulation_where_they_disagree(page, written):
    assert page.locator("#answers li").all_inner_texts() == written.summary[1:]
    disputed = [check for check in written.checks if check.agrees is False]
    assert disputed
    assert all(check.value == check.simulated for check in disputed)
    assert page.locator("#checks .no").count() == len(disputed)


@pytest.mark.slow
def test_the_command_on_the_page_makes_the_same_page(tmp_path, capsys):
    path = tmp_path / "report.html"
    line = "report example:karate --disease covid19 --r0 2.5 --effort 0.05 --seed 4 --json -o"
    assert main([*line.split(), str(path)]) == 0
    figures, first = json.loads(capsys.readouterr().out), path.read_text()
    path.unlink()
    assert main(shlex.split(figures["command"])[1:]) == 0
    assert path.read_text() == first
    assert figures["figures"]["threshold"]["reproduction_number"] == pytest.approx(2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "disease", "saying"),
    [
        (nx.balanced_tree(2, 4), coin(0.5), "too few loops"),
        (nx.empty_graph(5), COVID, "will not spread"),
        (nx.karate_club_graph(), coin(0.02), "will not spread"),
        (nx.karate_club_graph(), ec.ContinuousSIR(rate=0.3, period=2), "no phase diagram"),
        (
            nx.karate_club_graph(),
            ec.SIS(transmission=0.2, infectious_period=3),
            "apps are left out",
        ),
        (nx.gnm_random_graph(30, 150, seed=1, directed=True), coin(0.6), "one way"),
    ],
)
def test_other_networks_and_models(tmp_path, graph, disease, saying):
    found = ec.report(graph, disease, tmp_path / "report.html", **QUICK)
    assert saying in (tmp_path / "report.html").read_text()
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(found.summary))
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_huge_network_gets_rankings_that_beat_chance_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("epicavity.control.levers._HUGE", 100)
    net = ec.generate.barabasi_albert(300, 3, rng=1)
    found = ec.report(net, ec.calibrate(net, COVID, r0=3), tmp_path / "report.html", **QUICK)
    assert "follows a quick ranking" in (tmp_path / "report.html").read_text()
    for lever in found.figures["measures"].levers[:2]:
        rows = lever.table[lever.table["share"] == 0.2].set_index("strategy")
        assert rows.loc["auto", "count"] == 60
        assert rows.loc["auto", "averted"] > rows.loc["random", "averted"] + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("size", [300, 12_000])
@pytest.mark.usefixtures("brief_reports")
def test_the_measures_have_the_start_of_the_rest_of_the_page(tmp_path, monkeypatch, size):
    monkeypatch.setattr("epicavity.control.levers._HUGE", 100)
    net = ec.generate.poisson(size, 5, rng=1)
    found = ec.report(net, coin(0.4), tmp_path / "report.html", effort=0.1, rng=1)
    measures = found.figures["measures"]
    direct = ec.simulate(net, coin(0.4), index_cases=1, runs=3000, curve=False, rng=2)
    assert measures.index_cases == pytest.approx(1)
    assert measures.infections == pytest.approx(direct.size, rel=0.08)
    row = measures.levers[1].table.set_index(["strategy", "share"]).loc["random", 0.4]
    traced = ec.simulate_tracing(net, coin(0.4), adoption=0.4, index_cases=1, runs=3000, rng=2)
    error = math.hypot(row["error"] * measures.infections, traced.fraction_error * size)
    assert within_errors(row["infections"], traced.fraction * size, error)


@pytest.mark.usefixtures("brief_reports")
def test_a_figure_is_credited_to_the_method_that_gave_it(tmp_path):
    school = ec.read_network("example:school")
    found = ec.report(school, COVID, tmp_path / "report.html", r0=2.5, **QUICK)
    course, text = found.figures["outbreak"], " ".join(found.summary)
    assert (course.peak.agrees, course.peak_step.agrees) == (True, False)
    assert f"about {course.peak.equations:.0f} are infected at once." in text
    assert f"{course.peak_step.simulated:.0f} by simulation." in text
    assert "2.5" not in found.summary[0]
    assert f"{course.take_off.value:.0%} of outbreaks" in found.summary[0]
    assert "2.50 is an assumption" in text


@pytest.mark.usefixtures("brief_reports")
@pytest.mark.parametrize("steps", [None, 3])
def test_pictures_cover_an_outbreak_in_any_unit_of_time(tmp_path, karate, steps):
    fast = (
        ec.ContinuousSIR(rate=0.3, period=2) if steps else ec.ContinuousSIR(rate=300, period=0.002)
    )
    course = ec.report(karate, fast, tmp_path / "report.html", steps=steps, **QUICK).figures[
        "outbreak"
    ]
    ax = Figure().subplots()
    charts._course(ax, course)
    assert course.peak.simulated > 10
    assert ax.get_xlim()[1] == 3 if steps else 0.004 < ax.get_xlim()[1] < 0.03


@pytest.mark.usefixtures("brief_reports")
@pytest.mark.parametrize(
    ("disease", "start", "chance", "words"),
    [
        (coin(1e-6), {"initial": 0.3}, 0, "will not spread far"),
        (coin(1), {"index_cases": 32}, 1, "can spread here"),
        (coin(1), {"initial": 0.002}, 1 - 0.998**34, "once there is an index case, 100%"),
        (
            ec.SIS(transmission=0.01, infectious_period=2, spontaneous=0.01),
            {},
            1,
            "prevalence is 2%",
        ),
    ],
)
def test_only_spread_counts_as_taking_off(tmp_path, karate, disease, start, chance, words):
    found = ec.report(karate, disease, tmp_path / "report.html", effort=0.1, rng=1, **start)
    take_off = found.figures["outbreak"].take_off
    assert within_errors(take_off.simulated, chance, take_off.error)
    assert words in found.summary[0]


def test_sections_side_by_side_give_the_same_page(karate, tmp_path, threads, brief_reports):
    figures = []
    for count in 1, 2:
        threads(count)
        figures.append(ec.report(karate, COVID, tmp_path / "r.html", effort=0.01, rng=1).to_dict())
    assert figures[0] == figures[1]


@pytest.mark.slow
def test_a_town_gets_a_page_without_its_pairs(tmp_path):
    town, flu = ec.read_network("example:town"), ec.preset("influenza", transmission=0.2)
    found = ec.report(town, flu, tmp_path / "town.html", **QUICK)
    text = (tmp_path / "town.html").read_text()
    assert "since they need every pair of people" in text
    assert "but not in &#39;house&#39;" in text
    assert found.figures["outbreak"].size.agrees
