"""Comparing measures, imperfect vaccines, and apps for the fewest infections."""

import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from plain import COVID, Case, coin
from plain_time import every_step

import epicavity as ec
from epicavity.cli import main

OPTIONS = {"isolate": [ec.Isolation(0.5, 2)], "a little more": [ec.Isolation(0.52, 2)]}


def test_a_comparison_is_its_simulations_on_common_random_numbers(karate):
    given = {"index_cases": 1, "steps": 60, "runs": 3000, "rng": 1}
    table = ec.compare_measures(karate, COVID, OPTIONS | {"same": []}, **given).table
    alone = ec.simulate(karate, COVID, measures=OPTIONS["isolate"], **given)
    assert table.index.tolist() == ["none", *OPTIONS, "same"]
    assert table.loc["isolate", "infections"] == alone.size
    assert table.loc["isolate", "steps_isolated"] == alone.costs["steps_isolated"].mean()
    assert not table.loc["same", ["averted_lower", "averted_upper"]].any()
    # Apart, these two would differ by less than their sampling error.
    assert 0 < table["averted"].diff()["a little more"] < 2 * 2**0.5 * alone.size_error
    assert (table["averted_upper"] - table["averted"])["isolate"] < 1.96 * table["error"]["none"]


def test_a_file_of_options(file, capsys):
    file("0\n33\n", "first.txt")
    text = (
        '["isolate"]\nisolation = {adherence = 0.5, delay = "2d"}\n[dose.vaccination]\npeople = '
        '"first.txt"\n'
    )
    arguments = ["measures", "example:karate", str(file(text, "options.toml")), "--disease=covid19"]
    assert main([*arguments, "--transmission=0.05", "--runs=200", "--seed=1", "--json"]) == 0
    options = {"isolate": OPTIONS["isolate"], "dose": [ec.Vaccination([0, 33])]}
    club = ec.read_network("example:karate")
    found = ec.compare_measures(club, COVID, options, index_cases=1, runs=200, rng=1)
    assert json.loads(capsys.readouterr().out)["table"] == found.to_dict()["table"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a]\nisolation = {adherance = 0.5}", "'adherance'"),
        ("[a]\nisolaton = {}", "'isolaton'"),
        ("[a]\ntesting = {share = 0.5}", "Testing needs either every"),
        ("[a]\nquarantine = {by = 'contacts', duration = 3}", "needs Isolation or Testing"),
        ("runs = 5", "no option"),
        ("[a", "not TOML"),
    ],
)
def test_faults_in_a_file_are_named(file, capsys, text, message):
    assert main(["measures", "example:karate", str(file(text, "x.toml")), "--r0=2"]) == 2
    assert message in capsys.readouterr().err


def _as_arcs(case, factors):
    """The same disease, with each head's susceptibility folded into the arcs."""
    return ec.Stages(
        (name, {arc: 1 - (1 - p) ** factors[arc[1]] for arc, p in chances.items()}, duration)
        for (name, _, duration), chances in zip(case.disease.stages, case.chances, strict=True)
    )


def test_susceptibility_is_a_factor_on_incoming_hazard():
    case = Case(nx.karate_club_graph(), 2, seed=3)
    factors = np.random.default_rng(1).uniform(0, 0.6, 34)
    diseases = ec.Stages(case.disease.stages, susceptibility=factors), _as_arcs(case, factors)
    for net in case.net, every_step(case.net, 2, repeat=True):
        for question in (
            lambda n, d: ec.forecast(n, d, initial=0.1, steps=6).nodes["susceptible"],
            lambda n, d: ec.final_size(n, d, initial=0.1).nodes["infected"],
            lambda n, d: ec.risk(n, d).nodes["risk"],
            lambda n, d: [ec.threshold(n, d).reproduction_number],
            lambda n, d: [ec.simulate(n, d, initial=[0], runs=200, rng=1).size],
        ):
            ours, plain = (list(question(net, disease)) for disease in diseases)
            assert ours == pytest.approx(plain, abs=1e-6)


@pytest.mark.parametrize("timed", [False, True])
def test_an_imperfect_vaccine_goes_where_it_does_most(timed):
    """A hub is exposed so heavily that half its hazard still infects it, so a bridge is better."""
    graph = nx.star_graph(8)
    graph.add_edges_from([(20, 21), *((21, leaf) for leaf in range(22, 26))])
    graph.add_edges_from((0, leaf) for leaf in range(30, 37))
    net, cases = ec.Network.from_networkx(graph), [*range(1, 9), 20]
    net = every_step(net, 2, repeat=True) if timed else net
    options = {"initial": cases, "exclude": cases, "budget": 1, "effort": 0.1, "rng": 1}
    assert ec.immunize(net, coin(0.8), **options).chosen == [0]
    plan = ec.immunize(net, coin(0.8), efficacy=0.5, **options)
    exact = 9 + (1 - 0.2**8) * (1 + 7 * 0.8) + (1 - 0.2**0.5) * (1 + 4 * 0.8)
    assert plan.chosen == [21]
    assert plan.infections_after == pytest.approx(exact)
    low, high = plan.simulated_after_interval
    assert abs(plan.simulated_after - exact) < high - low


def test_methods_for_a_perfect_vaccine_refuse_another(karate):
    with pytest.raises(ec.InputError, match="needs a perfect vaccine"):
        ec.immunize(karate, COVID, initial=0.1, efficacy=0.5, method="max-sum")


@pytest.mark.parametrize("efficacy", [1, 0.6])
def test_apps_on_a_steady_log_are_those_on_the_static_network(karate, efficacy):
    options = {"adoption": 0.6, "efficacy": efficacy, "index_cases": 1, "runs": 20_000, "rng": 1}
    nets = karate, every_step(karate, 3, repeat=True)
    one, other = (ec.simulate_tracing(net, COVID, **options).nodes for net in nets)
    assert ((one - other)["infected"].abs() < 4 * np.hypot(one["error"], other["error"])).all()


def _infections(graph, users, chance):
    """From one random case, over every state of the links."""
    total = 0.0
    for opened in itertools.product([0, 1], repeat=len(graph.edges)):
        live = nx.Graph(edge for edge, flag in zip(graph.edges, opened, strict=True) if flag)
        live.add_nodes_from(graph)
        free = nx.restricted_view(live, [], [x for x in live.edges if set(x) <= set(users)])
        parts = nx.connected_components(free)
        size = sum(len(x) * (len(x) + len(nx.node_boundary(live, x))) for x in parts)
        total += size * chance ** sum(opened) * (1 - chance) ** opened.count(0)
    return total / len(graph)


@pytest.mark.parametrize("timed", [False, True])
def test_apps_go_where_they_avert_most(timed):
    graph = nx.Graph([(0, 1), (0, 2), (0, 3), (3, 4), (4, 5), (5, 6), (5, 7)])
    best = min(_infections(graph, users, 0.8) for users in itertools.combinations(graph, 2))
    net = ec.Network.from_networkx(graph)
    net = every_step(net, 2, repeat=True) if timed else net
    plan = ec.allocate_apps(net, coin(0.8), coverage=0.25, index_cases=1, effort=0.2, rng=1)
    low, high = plan.simulated_after_interval
    assert _infections(graph, plan.users, 0.8) == pytest.approx(best)
    assert abs(plan.simulated_after - best) < high - low
    assert best < 0.9 * _infections(graph, [0, 5], 0.8)


def test_cuts_are_summed_up_by_group():
    graph = nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(6))
    graph.add_edges_from([(0, 6), (1, 7), (2, 8)])
    rooms = pd.DataFrame({"class": ["3A"] * 6 + ["3B"] * 6})
    net = ec.Network.from_edges(graph.edges, nodes=rooms)
    plan = ec.reduce_contacts(net, coin(0.6), fraction=3 / 33, effort=0.1, runs=0, rng=1)
    assert plan.groups.to_numpy().tolist() == [["3A", "3B", 3, 3]]
    assert "mostly contacts between 3A and 3B (3 of 3)" in repr(plan)


def test_households_and_people_without_one_are_not_lumped_together():
    houses = pd.DataFrame({"house": [*np.arange(56) // 2, None, None, None, None]})
    net = ec.Network.from_edges([(x, x + 2) for x in range(58)], nodes=houses)
    plan = ec.reduce_contacts(net, fraction=1, strategy="random", group="house", rng=1)
    assert "100% of the cuts are between groups" in repr(plan)


@pytest.mark.parametrize("kind", ["ContinuousSIR", "ContinuousSIS", "SIS"])
def test_efficacy_is_a_susceptibility_in_every_kind(karate, kind):
    given = {"transmission" if kind == "SIS" else "rate": 0.1}
    given["period" if kind == "ContinuousSIR" else "infectious_period"] = 4
    options = {"initial": 0.05, "budget": 2, "efficacy": 0.9, "method": "degree", "runs": 0}
    plan = ec.immunize(karate, getattr(ec, kind)(**given), **options)
    same = getattr(ec, kind)(**given, susceptibility=np.where(plan.nodes["chosen"], 0.1, 1))
    ending = (
        ec.final_size(karate, same, initial=0.05) if "SIR" in kind else ec.endemic(karate, same)
    )
    assert plan.infections_after == pytest.approx(ending.size, rel=1e-6)


def test_every_option_reads_the_same_iterator(karate):
    found = ec.compare_measures(karate, COVID, {"same": []}, initial=iter([0, 1]), runs=20, rng=1)
    assert found.table["averted"].tolist() == [0, 0]
