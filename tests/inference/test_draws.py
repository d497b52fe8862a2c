"""Whole outbreaks from message passing, and the intervals that come from them."""

import numpy as np
import pytest
from inference.enumeration import table
from scipy import stats

import epicavity as ec
from epicavity.inference.messages import solve

TREE = ec.Network.from_edges((node, (node - 1) // 3) for node in range(1, 40))
SIR = ec.SIR(transmission=0.4, infectious_period=4)
DOUBTFUL = {"initial": 0.005, "sensitivity": 0.9, "specificity": 0.95, "rng": 1}


def test_a_forecast_from_messages_is_that_from_sampling():
    one, other = (
        ec.infer(TREE, SIR, table([(1, 4, "positive")]), steps=20, method=method, **DOUBTFUL)
        for method in ("sampling", "message-passing")
    )
    for of in (
        lambda found: found.outcomes["infections"].to_numpy(),
        lambda found: (found.snapshot.states > 0).sum(axis=1),
    ):
        a, b = of(one), of(other)
        assert abs(a.mean() - b.mean()) < 4 * np.hypot(stats.sem(a), stats.sem(b))
        assert b.std() == pytest.approx(a.std(), rel=0.15)


def test_a_case_is_drawn_in_each_part_of_its_stage_with_the_right_chance():
    """Three parts, each left with the chance 1/3, four steps after entering the first."""
    disease = ec.SIR(transmission=0.1, infectious_period=ec.Duration(9, 18**0.5))
    found = ec.infer(
        TREE, disease, table([]), now=4, initial=list(TREE.ids), method="message-passing", rng=1
    )
    shares = np.bincount(found.snapshot.states.ravel())[1:4] / found.snapshot.states.size
    assert shares == pytest.approx(stats.binom.pmf([0, 1, 2], 4, 1 / 3), abs=0.01)


@pytest.mark.filterwarnings("ignore:The inference did not converge")
def test_with_many_loops_every_drawn_case_has_an_infector(karate, monkeypatch):
    chains, real = [], solve.continued
    monkeypatch.setattr(solve, "continued", lambda *x: chains.extend(x[1]) or real(*x))
    cases = table([(16, 3, "onset"), (26, 5, "onset"), (24, 6, "positive")])
    disease = ec.SIR(transmission=0.15, infectious_period=3)
    options = {"start": 0, "reporting": 0.4, "method": "message-passing", "rng": 1}
    found = ec.infer(karate, disease, cases, **options)
    ends = [karate.ids.get_indexer(karate.edges[end]) for end in ("source", "target")]
    adjacency = np.zeros((34, 34), bool)
    adjacency[ends[0], ends[1]] = adjacency[ends[1], ends[0]] = True
    states = np.array([chain.states for chain in chains])
    infected = (states[..., :-1] == 0) & (states[..., 1:] > 0)
    exposed = adjacency @ (states[..., :-1] == 1)
    possible = (exposed | ~infected).all(axis=(1, 2))
    assert possible.mean() > 0.95
    assert len(found.snapshot.chains) <= possible.sum()
    assert len(found.snapshot.states) > 950


@pytest.mark.parametrize("method", ["sampling", "message-passing"])
def test_a_rare_large_outbreak_leaves_no_estimate_outside_its_interval(method):
    star = ec.Network.from_edges((0, leaf) for leaf in range(1, 300))
    options = {"now": 1, "initial": {0: 0.012}, "method": method, "effort": 0.25, "rng": 1}
    found = ec.infer(star, ec.SIR(transmission=0.7, infectious_period=9), table([]), **options)
    assert found.upper["susceptible"][1] == found.lower["susceptible"][1] == 300
    assert found.size > 1
    assert found.size_interval == (0, round(found.size))
    assert found.active_interval == (0, round(found.active))


def test_draws_that_contradict_the_messages_are_a_doubt(monkeypatch):
    real = solve._disagreement

    def without_cases(outbreak, expected, draws):
        return real(outbreak, expected, draws._replace(people=np.zeros_like(draws.people)))

    monkeypatch.setattr(solve, "_disagreement", without_cases)
    with pytest.warns(ec.AccuracyWarning, match="drawn from them 0"):
        ec.infer(TREE, SIR, table([(1, 4, "positive")]), method="message-passing", rng=1)
