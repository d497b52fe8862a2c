"""The figures in the worked studies are those that their code gives."""

import pytest
from test_manual import ROOT, examples

PAGE = ROOT / "docs" / "studies.md"


@pytest.fixture(scope="module")
def names():
    found = {"__name__": "example"}
    for _, code in examples(PAGE):
        exec(code, found)
    return found


def unsaid(phrases):
    text = " ".join(PAGE.read_text().split())
    return [phrase for phrase in phrases if phrase not in text]


def test_measles_in_a_school(names):
    table = names["outbreaks"].table
    rows = [
        f"| {row.Index} | {row.infections:.1f} | {row.chance_large:.1%} | {row.days_lost:,.0f} |"
        for row in table.itertuples()
    ]
    week, three_weeks = table["days_lost"].iloc[-2:]
    prose = [f"75 unvaccinated pupils {three_weeks / 75:.0f} days"]
    prose.append(f"saves only {1 - week / three_weeks:.0%} of those days")
    assert unsaid(rows + prose) == []


def test_exclusion_leaves_the_first_case_and_those_whom_it_infected(names):
    # It is at school for four days before the rash, for its first, and mostly for its second.
    days = 4 + 1 + 3 / 4
    expected = 1 + 15 * (75 - 1) / (500 - 1) * days / 8
    row = names["outbreaks"].table.iloc[-1]
    assert row["infections"] == pytest.approx(expected, abs=4 * row["error"])


def test_closing_the_schools_of_a_town(names):
    table = names["closures"].set_index("cases")
    never, closed = table.query("option == 'none'").iloc[0], table.query("option == 'close'")
    rows = [
        f"| {row.Index:,} | {row.infections:,.0f} | {row.averted:.0f} "
        f"({row.averted_lower:.0f} to {row.averted_upper:.0f}) | {row.peak:,.0f} |"
        for row in closed.itertuples()
    ]
    rows.append(f"| Never | {never['infections']:,.0f} | | {never['peak']:,.0f} |")
    days = 28 * names["town"].attributes["pupil"].sum()
    assert (closed["days_lost"] == days).all()
    assert closed["peak"].iloc[-1] == never["peak"]
    prose = [
        f"the same {days:,} days",
        f"closing at {closed['averted'].idxmax()} averts the most infections, "
        f"{closed['averted_share'].max():.0%} of them",
        f"closing at {closed['peak'].idxmin()} lowers the peak most, "
        f"by {1 - closed['peak'].min() / never['peak']:.0%}",
    ]
    assert unsaid(rows + prose) == []
