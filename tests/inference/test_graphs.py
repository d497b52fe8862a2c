"""Diseases that branch, relapse and wane, beside enumeration."""

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import Small, table
from inference.histories import Enumerated, final, natural_history
from scipy import stats

import epicavity as ec

SILENT = {
    "latent": (1.5, 1, 0, {"ill": 0.6, "silent": 0.4}, ""),
    "ill": (2, 1, 0.5, {"recovered": 1}, "symptomatic"),
    "silent": (2.5, 2, 0.25, {"recovered": 1}, ""),
    "recovered": final(),
}
HOSPITAL = {
    "ill": (1.6, 1, 0.5, {"hospital": [0.2, 0.7, 0.5], "late": [0.8, 0.3, 0.5]}, "symptomatic"),
    "late": (1.5, 1, 0.2, {"recovered": 1}, ""),
    "hospital": (2, 1, 0, {"dead": 0.3, "recovered": 0.7}, "absent"),
    "recovered": final("faint"),
    "dead": final("absent"),
}
RELAPSE = {
    "early": (1.3, 1, 0.2, {"ill": 0.7, "recovered": 0.3}, ""),
    "ill": (1.4, 1, 0.5, {"early": 0.4, "ill": 0.3, "recovered": 0.3}, "symptomatic"),
    "recovered": final(),
}
LATE_ONSET = {
    "shedding": (1.5, 1, 0.5, {"ill": 0.6, "recovered": 0.4}, ""),
    "ill": (2, 1, 0, {"recovered": 1}, "symptomatic"),
    "recovered": final(),
}
WANING = {
    "ill": (1.4, 1, 0.6, {"resistant": 0.5, "susceptible": 0.5}, "symptomatic"),
    "resistant": (1.3, 1, 0, {"susceptible": 1}, ""),
}
PATH, TRIANGLE = [(0, 1), (1, 2)], [(0, 1), (1, 2), (2, 0)]
NOISY = {"spontaneous": 0.05, "sensitivity": 0.8, "specificity": 0.9}
TESTS = [(0, 2, "positive"), (2, 4, "positive"), (1, 3, "negative")]
ONCE = {
    "silent cases": (SILENT, {}, [(2, 4, "onset"), (0, 1, "positive")], {"reporting": 1}),
    "a noisy log": (SILENT, {"timed": True, "susceptible": True}, TESTS, NOISY),
    "hospital": (
        HOSPITAL,
        {"directed": True},
        [(0, 1, "onset"), (0, 3, "recovery"), (1, 4, "positive"), (2, 3, "negative")],
        {"reporting": 0.5, **NOISY},
    ),
    "relapse": (
        RELAPSE,
        {"timed": True},
        [(0, 1, "onset"), (0, 4, "positive"), (2, 3, "positive"), (1, 0, "negative")],
        {"reporting": 0.5},
    ),
    "an onset at recovery": (
        LATE_ONSET,
        {},
        [(1, 3, "onset"), (1, 3, "recovery")],
        {"reporting": 0.4},
    ),
}
AGAIN = {
    "two onsets": (
        WANING,
        {},
        [(0, 0, "onset"), (0, 4, "onset"), (2, 3, "recovery")],
        {"reporting": 0.3},
    ),
    "waning on a noisy log": (WANING, {"timed": True, "susceptible": True}, TESTS, NOISY),
}


def problem(pairs, states, network):
    small = Small(pairs, [("infectious", 0.1, 2, 1)], 4, seed=3, **network)
    return small, natural_history(states, susceptibility=small.susceptibility)


def both(pairs, name, **options):
    states, network, events, model = (ONCE | AGAIN)[name]
    small, disease = problem(pairs, states, network)
    found = ec.infer(
        small.net, disease, table(events), now=4, initial=0.1, rng=1, **model, **options
    )
    assert found.converged
    return found, Enumerated(states, small.weights, events, 0.1, small.susceptibility, **model)


def links_of(found):
    links = np.zeros((len(found.nodes),) * 2)
    links[found.links["source"], found.links["target"]] = found.links["probability"]
    return links


def assert_sampled(found, truth, draws=None):
    nodes, links, curve = truth.tables()
    errors = found.nodes[[f"{name}_error" for name in nodes]].to_numpy()
    assert errors.max() < 0.01
    gaps = np.abs(found.nodes[list(nodes)] - pd.DataFrame(nodes)).to_numpy()
    assert (gaps <= 4 * errors + 1e-9).all()
    # A link has no error of its own. This is four of a share of one half, in all the sweeps.
    assert links_of(found) == pytest.approx(links, abs=2 / (draws or 4 * found.iterations) ** 0.5)
    expected = pd.DataFrame(curve).to_numpy()
    assert found.curve[list(curve)].to_numpy() == pytest.approx(expected, abs=8 * errors.max())


@pytest.mark.parametrize("name", ONCE)
def test_message_passing_is_exact_on_a_tree(name, monkeypatch):
    count = 20_000
    monkeypatch.setattr("epicavity.inference.messages.solve._draw_count", lambda *_: count)
    found, truth = both(PATH, name, method="message-passing")
    nodes, links, curve = truth.tables()
    for given, expected in (found.nodes, nodes), (found.curve, curve):
        for state, chances in expected.items():
            assert given[state].to_numpy() == pytest.approx(chances, abs=1e-8)
    assert links_of(found) == pytest.approx(links, abs=1e-8)

    law, shown = truth.law_now(), found.outbreak.course.states
    states = np.repeat(
        [truth.names.index(x) for x in shown], [truth.states.get(x, final())[1] for x in shown]
    )
    drawn = np.zeros(law.shape)
    np.add.at(drawn, tuple(states[found.snapshot.states].T), 1)
    assert stats.binom.cdf(drawn, count, law).min() > 1e-6
    assert stats.binom.sf(drawn - 1, count, law).min() > 1e-6


@pytest.mark.parametrize("name", ONCE | AGAIN)
def test_sampling_is_exact_with_a_loop(name):
    assert_sampled(*both(TRIANGLE, name, method="sampling", effort=0.5))


@pytest.mark.slow
@pytest.mark.parametrize("name", ONCE | AGAIN)
def test_sampling_is_exact_on_a_tree_with_many_metropolis_updates(name, monkeypatch):
    monkeypatch.setattr("epicavity.inference.sampling.cascades.cascade_passes", lambda _: 12)
    assert_sampled(*both(PATH, name, method="sampling"))


def test_sis_takes_its_own_infection_from_outside():
    small = Small(TRIANGLE, [("infectious", 0.1, 2, 1)], 4, seed=3)
    sis = ec.SIS(transmission=0.4, infectious_period=1.5, spontaneous=0.1)
    states = {"infectious": (1.5, 1, 0.4, {"susceptible": 1}, "symptomatic")}
    found = ec.infer(small.net, sis, table(TESTS), initial=0.1, effort=0.5, rng=1)
    assert_sampled(found, Enumerated(states, small.weights, TESTS, 0.1, spontaneous=0.1))


def test_a_branch_moves_together_with_the_cases_that_it_caused():
    """Given its leaves the hub's branch is certain, and given the hub so is each leaf's state."""
    states = {
        "latent": (1, 1, 0, {"spreader": 0.3, "recovered": 0.7}, ""),
        "spreader": (1, 1, 0.999, {"recovered": 1}, ""),
        "recovered": final(),
    }
    star = ec.Network.from_edges((0, leaf) for leaf in range(1, 20))
    options = {"now": 2, "initial": [0], "method": "sampling", "effort": 0.2, "rng": 1}
    found = ec.infer(star, natural_history(states), table([]), **options)
    assert found.nodes["infected"][1:].to_numpy() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("name", ["hospital", "two onsets"])
def test_simulations_go_on_from_every_state(name):
    """Nobody is infected in one step without contacts, so only the states' own routes act."""
    found, _ = both(PATH, name, method="sampling", effort=0.1)
    alone = ec.Network.from_edges([(0, 1)], nodes=range(3))
    disease = found.outbreak.question.disease
    onward = ec.simulate(alone, disease, initial=found, steps=0, runs=1024, rng=1)
    now = found.curve.iloc[-1]
    assert onward.curve[now.index].iloc[0].to_numpy() == pytest.approx(now.to_numpy(), abs=0.1)
    assert found.active == pytest.approx(now[["ill", "late"][: 1 + (name == "hospital")]].sum())
    assert found.size == pytest.approx(found.nodes["infected"].sum())


def test_a_forecast_counts_reinfections():
    """Two people pass it to and fro, so there is one new infection in each step."""
    pair, sis = ec.Network.from_edges([(0, 1)]), ec.SIS(transmission=1, infectious_period=1)
    found = ec.infer(pair, sis, table([]), now=3, initial=[0], steps=5, effort=0.01, rng=1)
    assert (found.size, found.active) == pytest.approx((2, 1))
    assert (found.outcomes["infections"] == 5).all()
    assert (found.infections == np.arange(1, 10)).all()


def test_what_cannot_be_is_refused():
    small, waning = problem(PATH, WANING, {})
    with pytest.raises(ec.InputError, match=r"message-passing needs .* catch once"):
        ec.infer(small.net, waning, table(TESTS), method="message-passing")
    slow = SILENT | {"ill": (3, 3, 0.5, {"recovered": 1}, "symptomatic")}
    with pytest.raises(ec.InputError, match=r"ill duration lasts at least 3 steps, .* at most 2"):
        ec.infer(small.net, natural_history(slow), table([(0, 2, "onset"), (0, 4, "recovery")]))
    with pytest.raises(ec.InputError, match="Only one chance out of a state"):
        ec.fit(small.net, waning, table(TESTS), unknown=["ill to resistant", "ill to susceptible"])
    with pytest.raises(ec.InputError, match="ill to late, it must be the same for everyone"):
        ec.fit(small.net, natural_history(HOSPITAL), table(TESTS), unknown=["ill to late"])


def changed(states, name, value):
    """With one parameter at `value`. On a weighted network hazards keep their ratios."""
    states = {state: list(each) for state, each in states.items()}
    if name == "transmission":
        power = np.log1p(-value) / np.log1p(-max(each[2] for each in states.values()))
        for each in states.values():
            each[2] = 1 - (1 - each[2]) ** power
    elif name.endswith(" duration"):
        states[name.split()[0]][0] = value
    elif " to " in name:
        source, target = name.split(" to ")
        to = states[source][3]
        states[source][3] = {x: p * (1 - value) / (1 - to[target]) for x, p in to.items()}
        states[source][3][target] = value
    return states


SEEN = [(0, 1, "onset"), (0, 0, "negative"), (1, 3, "positive"), (1, 4, "positive")]
SEEN += [(0, 3, "recovery"), (2, 4, "negative"), (2, 2, "negative")]
RELAPSED = [(0, 1, "onset"), (0, 4, "recovery"), (1, 3, "negative"), (2, 4, "negative")]


@pytest.mark.filterwarnings("ignore:The data say little", "ignore:silent duration keeps")
@pytest.mark.parametrize(
    ("states", "events", "name"),
    [
        (SILENT, SEEN, "transmission"),
        (SILENT, SEEN, "latent to silent"),
        pytest.param(SILENT, SEEN, "silent duration", marks=pytest.mark.slow),
        pytest.param(RELAPSE, RELAPSED, "ill to ill", marks=pytest.mark.slow),
        pytest.param(RELAPSE, RELAPSED, "ill duration", marks=pytest.mark.slow),
        *(
            pytest.param(WANING, AGAIN["two onsets"][2], name, marks=pytest.mark.slow)
            for name in ("transmission", "spontaneous", "reporting")
        ),
    ],
)
def test_fit_gives_the_posterior_of_a_parameter(states, events, name):
    small, disease = problem(TRIANGLE, states, {})
    if name.endswith("duration"):
        parts = states[name.split()[0]][1]
        bounds, natural = (parts + 0.2, parts + 6), lambda x: parts + np.exp(x)
    elif name in ("transmission", "spontaneous"):
        bounds, natural = (0.03, 0.8), lambda x: -np.expm1(-np.exp(x))
    else:
        bounds, natural = (0.1, 0.9), lambda x: 1 / (1 + np.exp(-x))
    fine = np.linspace(-9, 3, 2001) + 3 * (bounds[1] > 0.8)
    low, high = np.interp(bounds, natural(fine), fine)
    # Gauss-Hermite quadrature over the normal prior.
    points, weights = np.polynomial.hermite_e.hermegauss(9)
    points = (low + high) / 2 + points * (high - low) / 3.92
    known = {"spontaneous": 0.05, "reporting": 0.7}
    for place, value in enumerate(natural(points)):
        model = known | {name: value}
        truth = Enumerated(changed(states, name, value), small.weights, events, 0.1, **model)
        weights[place] *= truth.evidence
    mean = weights @ points / weights.sum()

    options = {"priors": {name: bounds}, "initial": 0.1, "now": 4, "effort": 0.2, "rng": 1}
    found = ec.fit(small.net, disease, table(events), unknown=[name], **options, **known)
    drawn = np.interp(found.samples[name], natural(fine), fine)
    error = drawn.std() / found.table["effective_samples"][name] ** 0.5
    assert abs(drawn.mean() - mean) < 4 * error < 0.2
    if name in disease.parameters():
        value = found.disease.parameters()[name]
        assert getattr(value, "mean", value) == pytest.approx(found.table["estimate"][name])
