"""The town keeps to what its docstring assumes."""

import numpy as np
import pandas as pd
import pytest

import epicavity as ec
from epicavity.network.shape import layers_of


def test_people_and_places():
    town = ec.generate.town(40_000, school_size=300, workplace_size=50, rng=1)
    people = town.attributes
    homes = people.groupby("house").size().value_counts(normalize=True).sort_index()
    # About 16,600 households, so a standard error is at most 0.004.
    assert homes.tolist() == pytest.approx([0.28, 0.35, 0.16, 0.13, 0.05, 0.03], abs=0.012)
    assert people.groupby("house")["age"].max().min() >= 20
    for column in people["pupil"], people["school"].notna(), people["age_group"] == "5-17":
        assert column.tolist() == people["age"].between(5, 17).tolist()
    working_age = people["age"].between(18, 64)
    assert people["work"][working_age].notna().mean() == pytest.approx(0.75, abs=0.009)
    assert people["work"][~working_age].isna().all()
    for name, size in ("school", 300), ("work", 50):
        sizes = people[name].value_counts()
        assert sizes.max() - sizes.min() <= 1
        assert len(sizes) == round(sizes.sum() / size)
    weights = {name: each["weight_per_person"] for name, each in layers_of(town).items()}
    assert [weights[x] for x in town.layers[1:]] == pytest.approx([3, 1.5, 1.5])


def test_its_contacts_follow_its_attributes():
    town = ec.generate.town(150, school_size=10, workplace_size=6, rng=2)
    edges, people = town.edges, town.attributes
    assert len(edges) == 150 * 149 // 2
    for layer, total in ("house", None), ("school", 3), ("work", 1.5):
        place = people[layer].to_numpy(float, na_value=np.nan)
        one, other = place[edges["source"]], place[edges["target"]]
        others = pd.Series(one).map(pd.Series(place).value_counts()) - 1
        expected = np.where(one == other, 1 if total is None else total / others, 0)
        assert edges[layer].to_numpy() == pytest.approx(expected)


def test_a_method_that_needs_its_pairs_says_how_many_they_are(monkeypatch):
    with pytest.raises(ec.InputError, match=r"'everyone' with 10,000 people.*EPICAVITY_MAX_PAIRS"):
        ec.risk(ec.read_network("example:town"), ec.preset("covid19", transmission=0.03))
    monkeypatch.setenv("EPICAVITY_MAX_PAIRS", "4000")
    with pytest.raises(ec.InputError, match="limit of 4,000"):
        ec.generate.town(100, rng=1).to_networkx()


def test_it_is_seeded_and_may_be_tiny():
    one, same, other = (ec.generate.town(500, rng=x).attributes for x in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)
    assert [ec.generate.town(n, rng=n).n_edges for n in (2, 3, 4)] == [1, 3, 6]


def test_the_example_takes_a_node_table_and_no_other_reading(tmp_path):
    (tmp_path / "more.csv").write_text("id,vaccinated\n7,yes\n3,no\n")
    town = ec.read_network("example:town", nodes=tmp_path / "more.csv")
    assert town.attributes["vaccinated"].dropna().index.tolist() == [3, 7]
    assert town.attributes["age"].equals(ec.read_network("example:town").attributes["age"])
    with pytest.raises(ec.InputError, match="takes only --nodes"):
        ec.read_network("example:town", everyone=True)
