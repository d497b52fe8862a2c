"""The page of an outbreak under way, and the sentences that the terminal shares with it."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plain import COVID

import epicavity as ec
from epicavity.cli import main
from epicavity.inference import wording

pytestmark = [
    pytest.mark.usefixtures("brief_reports", "brief_chains"),
    pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning"),
]

WARD = "<i>$\\x$</i>"
STAYS = pd.DataFrame(
    {
        "id": [f"<b>p{n}" for n in range(16)],
        "ward": [WARD, "B"] * 8,
        "start": ["2025-01-06"] * 15 + ["2025-01-24"],
        "end": ["2025-01-19", None, "2025-01-19", *[None] * 13],
    }
)
#: p0 has left, p4 is isolated, and p6 and p8 still mix.
CASES = pd.DataFrame(
    [
        ("<b>p0", "2025-01-09", "onset"),
        ("<b>p4", "2025-01-15", "onset"),
        ("<b>p4", "2025-01-16", "isolated"),
        ("<b>p6", "2025-01-20", "onset"),
        ("<b>p8", "2025-01-20", "positive"),
    ],
    columns=["id", "time", "event"],
)


@pytest.fixture(scope="module")
def net():
    return ec.Network.from_frame(STAYS, source="id", place="ward", time_step="1d")


def page_of(net, tmp_path, **options):
    """The result, and the page above its fold."""
    path = tmp_path / "page.html"
    found = ec.report(net, COVID, path, cases=CASES, effort=0.01, rng=1, **options)
    page = path.read_text()
    return found, page[page.index("<main>") : page.index("<details")]


def rows_of(page, table):
    body = page[page.index(f'id="{table}"') :].partition("</table>")[0].partition("<tbody>")[2]
    cells = (re.findall(r"<t[hd].*?>(.*?)</t[hd]>", row) for row in body.split("</tr>"))
    return [[html.unescape(cell) for cell in row] for row in cells if row]


def test_the_page_says_who_is_where_and_every_fixed_band_says_so(net, tmp_path):
    found, top = page_of(net, tmp_path, reporting=0.8)
    tests, isolations = (rows_of(top, name) for name in ("tests", "isolations"))
    assert {row[0] for row in isolations} == {"<b>p6", "<b>p8"}
    assert {row[0] for row in tests[:3]} == {"<b>p10", "<b>p12", "<b>p14"}
    assert {row[1] for row in tests[:3] + isolations} == {WARD}
    assert not {"<b>p2", "<b>p15"} & {row[0] for row in tests}  # one has left, one is to come
    assert not re.search("<[bi]>", top)
    assert found.figures["situation"].parameters.empty
    for text in top, " ".join(wording.situation(found.figures["situation"])):
        bands = re.findall(r"95% interval[^<)]*", text)
        assert len(bands) >= 5
        assert [band for band in bands if "with fixed parameters" not in band] == []
    assert "stays go on to 2025-01-24" in top[: top.index('id="questions"')]


def test_estimates_reach_every_part_of_the_page(net, tmp_path, monkeypatch):
    monkeypatch.setattr("epicavity.findings.situation._EARLIER_DATES", 1)
    measures = {"<u>masks": ec.Closure(start="2025-01-17"), "rooms": ec.Isolation(efficacy=0.9)}
    given = {"measures": measures, "unknown": "auto", "now": "2025-01-24", "asymptomatic": 0.01}
    found, top = page_of(net, tmp_path, **given)
    state = found.figures["situation"]
    assert "fixed" not in top
    assert "stays go on" not in top
    assert "<u>" not in top
    masks, rooms = rows_of(top, "measures")
    assert masks[:2] == ["<u>masks", "from 2025-01-17"]
    assert masks[2].startswith(f"{state.samples['<u>masks'].median():.0%} (")
    assert rooms[2] == "90%, assumed"
    assert len(rows_of(top, "forecasts")) == 1
    assert not any("isolate" in name for name in found.figures["policies"].options)
    assert found.figures["disease"]["transmission"] == state.disease.transmission
    assert state.disease.transmission != COVID.transmission
    median = np.quantile(state.outcomes["onsets"], 0.5, method="inverted_cdf")
    assert re.search(rf"Onsets in the next 14 days.*<dd>{median}</dd>", top)
    assert [x for x in found.warnings if x not in html.unescape(top)] == []
    assert "ec.Closure(" in found.command
    json.dumps(found.to_dict(), allow_nan=False)


def test_the_epidemic_curve_has_the_listed_cases_the_measures_and_the_forecast(net):
    measures = {r"$\masks{$": ec.Closure(start="2025-01-17", efficacy=0.5)}
    state = ec.infer(net, COVID, CASES, measures=measures, reporting=0.8, steps=7, rng=1)
    ax = state.plot(Figure().subplots(), kind="onsets")
    ax.figure.draw_without_rendering()
    onsets, tests = (
        {round(bar.get_center()[0]): bar.get_height() for bar in bars if bar.get_height()}
        for bars in ax.containers
    )
    assert (onsets, tests) == ({3: 1, 9: 1, 14: 1}, {14: 1})
    ticks = {x.get_text(): x.get_position()[0] for x in ax.get_xticklabels()}
    assert ticks["20 Jan"] == 14
    starts = {text.get_text().strip(): text.get_position()[0] for text in ax.texts}
    assert starts == {"today": 14.5, r"\$\masks{\$": 10.5, "isolation": 9.5}
    mean, edges, _ = ax.patches[-2].get_data()
    assert (edges[0], edges[-1], mean.sum()) == (14.5, 21.5, pytest.approx(state.more_onsets))
    assert "95% interval, with fixed parameters" in [x.get_text() for x in ax.get_legend().texts]


@pytest.mark.slow
def test_one_file_and_no_level_of_transmission_are_enough(file, tmp_path, capsys):
    """Nobody shares a house with the last case."""
    onsets = {0: "2025-03-01", 1: "2025-03-06", 9: "2025-03-12"}
    rows = (f"p{n},{n // 3},{onsets.get(n, '')}\n" for n in range(12))
    path = file("id,house,onset\n" + "".join(rows), "roster.csv")
    line = f"report {path} --place house --cases {path} --disease covid19 --effort 0.01 --seed 1"
    assert main([*line.split(), "-o", str(tmp_path / "page.html")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    estimated = "transmission; how transmission drifts over time; infection from outside; the share"
    assert f"Estimated from the cases: {estimated}" in said
    assert re.search(r"Test next, in this order: p1[01] \(house 3\)", said)
    assert "afresh" not in said


def test_open_stays_last_until_today(data, capsys):
    stays, swabs = (data.parent / "cases" / f"open_stays{x}.csv" for x in ("", "_swabs"))
    line = f"infer {stays} --place ward --time-step 1d --cases {swabs} --disease covid19"
    assert main([*line.split(), "--transmission", "0.2", "--seed", "1"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert said.startswith("On 2025-01-16,")
    assert re.search(r"in this order: P[45] \(ward A\), P[45] \(ward A\)\. No known case", said)
    assert "P3" not in said.partition("not known to be cases:")[2].partition("transmissions")[0]
