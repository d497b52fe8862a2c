"""Layers, and places that are kept as groups, beside enumeration and beside their pairs."""

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table
from inference.histories import Enumerated, final, natural_history
from inference.test_graphs import NOISY, SILENT, WANING, assert_sampled

import epicavity as ec
from epicavity.inference import fit_wording

SIR = {"ill": (2, 1, 0.3, {"recovered": 1}, "symptomatic"), "recovered": final()}
FACTORS = {"house": 2.0, "class": 0.7, "everyone": 1.3}
NOW = 4


@pytest.fixture
def groups(monkeypatch):
    monkeypatch.setattr("epicavity.network.views.PAIRS_PER_MEMBER", 0)


def together(places, n):
    """1 for each pair with the same place, as (from, to, step)."""
    places = np.broadcast_to(np.reshape(places, (n, -1)), (n, NOW))
    return 1.0 * (places[:, None] == places) * (1 - np.eye(n))[..., None]


def roster(n):
    """Each gives a network, and the weights in each of its layers."""
    people = pd.DataFrame({"person": range(4), "house": list("aabb"), "class": list("xxxy")})[:n]
    net = ec.Network.from_frame(
        people,
        source="person",
        place=["house", "class"],
        everyone=True,
        frequency_dependent=["everyone"],
    )
    weights = {name: together(people[name], n) for name in ("house", "class")}
    return net, weights | {"everyone": together(np.zeros(n), n) / (n - 1)}


def pairs_and_everyone(n):
    pairs = pd.DataFrame({"source": [0, 1], "target": [1, 2], "setting": ["house", "class"]})
    net = ec.Network.from_frame(pairs, layer="setting", everyone=True, nodes=range(n))
    weights = {"house": together([0, 0, 1, 2][:n], n), "class": together([0, 1, 1, 2][:n], n)}
    return net, weights | {"everyone": together(np.zeros(n), n)}


def stays(n):
    """Over a cycle of three days, in which people move."""
    houses = np.array([list("aaa"), list("abb"), list("bba"), list("aab")])[:n]
    classes = np.array([list("xxy"), list("xxx"), list("yxy"), list("yyx")])[:n]
    person, day = np.indices(houses.shape).reshape(2, -1)
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(day, "D")
    frame = pd.DataFrame({"patient": person, "house": houses.ravel(), "class": classes.ravel()})
    frame = frame.assign(admitted=dates, discharged=dates + pd.Timedelta("1D"))
    net = ec.Network.from_frame(
        frame, source="patient", place=["house", "class"], time_step="1d", repeat=True
    )
    days = np.arange(NOW) % 3
    return net, {"house": together(houses[:, days], n), "class": together(classes[:, days], n)}


def log(n):
    """A pair meets in one layer on one day, and in the other or in both on another."""
    rows = [(0, 1, 0, "house"), (0, 1, 1, "class"), (0, 1, 3, "class"), (0, 1, 3, "house")]
    rows += [(1, 2, 1, "house"), (1, 2, 2, "class"), (1, 2, 3, "class")]
    frame = pd.DataFrame(rows, columns=["source", "target", "day", "setting"])
    weights = {name: np.zeros((n, n, NOW)) for name in ("house", "class")}
    for one, other, day, name in rows:
        weights[name][one, other, day] = weights[name][other, one, day] = 1
    return ec.Network.from_frame(frame, time="day", time_step=1, layer="setting"), weights


EVENTS = [(0, 1, "onset"), (2, 4, "positive"), (1, 2, "negative")]
MODEL = {"reporting": 0.5, **NOISY}


def both(network, n, states, model, **options):
    net, weights = network(n)
    factors, susceptibility = {x: FACTORS[x] for x in weights}, np.array([1, 0.5, 1.5, 0.8])[:n]
    disease = natural_history(
        states, layers=factors, susceptibility=dict(enumerate(susceptibility))
    )
    found = ec.infer(net, disease, table(EVENTS), initial=0.1, rng=1, **model, **options)
    mixed = sum(factors[name] * each for name, each in weights.items())
    return found, Enumerated(states, mixed, EVENTS, 0.1, susceptibility, **model)


@pytest.mark.usefixtures("groups")
@pytest.mark.parametrize(
    ("network", "n", "states", "model"),
    [
        (roster, 4, SIR, {}),
        (pairs_and_everyone, 3, SILENT, MODEL),
        (stays, 4, SIR, MODEL),
        pytest.param(roster, 3, WANING, MODEL, marks=pytest.mark.slow),
        pytest.param(pairs_and_everyone, 4, SIR, {}, marks=pytest.mark.slow),
    ],
)
def test_sampling_with_groups_is_exact(network, n, states, model):
    found, truth = both(network, n, states, model)
    assert found.outbreak.sizes.cells
    # Within a place, a link is counted in 1,024 draws.
    assert_sampled(found, truth, draws=1024)


def test_message_passing_honours_the_layers_of_a_log():
    found, truth = both(log, 3, SILENT, MODEL, method="message-passing")
    for name, chances in truth.tables()[0].items():
        assert found.nodes[name].to_numpy() == pytest.approx(chances, abs=1e-8)


def school(n=120):
    people = pd.DataFrame(
        {"person": range(n), "house": np.arange(n) // 3, "class": np.arange(n) % 4}
    )
    options = {"everyone": True, "frequency_dependent": ["class", "everyone"]}
    return ec.Network.from_frame(people, source="person", place=["house", "class"], **options)


@pytest.mark.slow
def test_groups_give_the_posterior_of_their_pairs(monkeypatch):
    """With an uncertain start, immune people, and transmission that differs by person."""
    net, cases = school(48), table([(0, 4, "onset"), (1, 6, "onset"), (8, 7, "onset")])
    by_person = dict(enumerate(np.linspace(0.03, 0.15, 48)))
    disease = ec.SEIR(transmission=by_person, incubation=2, infectious_period=2, layers=FACTORS)
    found = []
    for pairs in 0, np.inf:
        monkeypatch.setattr("epicavity.network.views.PAIRS_PER_MEMBER", pairs)
        options = {"reporting": 0.6, "immune": [2, 4], "method": "sampling", "steps": 5, "rng": 1}
        found.append(ec.infer(net, disease, cases, effort=2, **options))
    assert [bool(each.outbreak.sizes.cells) for each in found] == [True, False]
    for name in "infected", "infectious", "source":
        errors = np.hypot(*(each.nodes[f"{name}_error"] for each in found))
        assert errors.max() < 0.02
        assert ((found[0].nodes[name] - found[1].nodes[name]).abs() <= 4.5 * errors + 1e-9).all()
    later = [each.infections[:, -1] for each in found]
    assert abs(later[0].mean() - later[1].mean()) < 0.25 * later[1].std()


@pytest.mark.usefixtures("groups")
def test_a_pair_in_two_places_counts_once_without_layers():
    def infer(classes):
        people = pd.DataFrame({"person": range(4), "house": list("aabb"), "class": list(classes)})
        net = ec.Network.from_frame(people, source="person", place=["house", "class"])
        disease = ec.SIR(transmission=0.3, infectious_period=1)
        return ec.infer(net, disease, table([]), now=1, initial=[0], effort=0.01, rng=1)

    for classes, expected, grouped in (
        ("xxxy", [1, 0.3, 0.3, 0], False),
        ("xyyx", [1, 0.3, 0, 0.3], True),
    ):
        found = infer(classes)
        assert found.nodes["infected"].tolist() == pytest.approx(expected)
        assert bool(found.outbreak.sizes.cells) == grouped


@pytest.mark.usefixtures("brief_chains")
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
def test_a_large_place_needs_no_pairs(monkeypatch):
    monkeypatch.setenv("EPICAVITY_MAX_PAIRS", "1000")
    monkeypatch.setattr("epicavity.network.views.FEW_CONTACTS", 1000)
    net, cases = school(), table([(0, 0, "onset"), (4, 3, "onset")])
    disease, options = ec.SIR(transmission=0.1, infectious_period=2), {"reporting": 1, "start": 0}
    monkeypatch.setattr("epicavity.inference.methods._QUICK", 0)
    monkeypatch.setattr("epicavity.inference.methods._PREMIUM", 0)
    found = ec.infer(net, disease, cases, rng=1, **options)
    assert (found.method, found.size) == ("sampling", pytest.approx(2))
    assert found.links.iloc[0].tolist() == [0, 4, 1]
    ec.fit(net, disease, cases, unknown=["transmission", "class"], rng=1, **options)
    with pytest.raises(ec.InputError, match=r"cannot keep places as groups.* 120 people"):
        ec.infer(net, disease, cases, method="message-passing", **options)


@pytest.mark.usefixtures("groups")
def test_a_case_that_no_place_can_reach_is_named():
    net, disease = roster(4)[0], natural_history(SIR, layers={"everyone": 0})
    with pytest.raises(ec.InputError, match=r"of 3 .* cannot be explained"):
        ec.infer(net, disease, table([(3, 1, "onset")]), initial=[0])


FITTED = [(0, 0, "onset"), (1, 2, "onset"), (0, 3, "recovery"), (2, 4, "onset")]


@pytest.mark.usefixtures("groups")
@pytest.mark.filterwarnings("ignore:The data say little")
@pytest.mark.parametrize(
    ("network", "names"),
    [
        (log, ["house", "class"]),
        (pairs_and_everyone, ["transmission", "house"]),
        pytest.param(stays, ["house", "class"], marks=pytest.mark.slow),
        pytest.param(roster, ["everyone", "spontaneous"], marks=pytest.mark.slow),
    ],
)
def test_fit_gives_the_posterior_of_layers(network, names):
    (net, weights), susceptibility = network(3), np.array([1, 0.5, 1.5])
    given = {x: FACTORS[x] for x in weights}
    weights["transmission"] = sum(given[name] * each for name, each in weights.items())
    unit = {"ill": (2, 1, -np.expm1(-1), {"recovered": 1}, "symptomatic"), "recovered": final()}
    low, high = np.log(-np.log1p(-np.array([0.02, 0.6])))
    points, chances = np.polynomial.hermite_e.hermegauss(9)
    grid = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
    grid, chances = (
        (low + high) / 2 + grid * (high - low) / 3.92,
        np.outer(chances, chances).ravel(),
    )
    for place, hazards in enumerate(np.exp(grid)):
        by_name = dict(zip(names, hazards, strict=True))
        outside = -np.expm1(-by_name.pop("spontaneous", 0.01))
        mixed = sum(hazard * weights[name] for name, hazard in by_name.items())
        model = {"reporting": 0.8, "spontaneous": outside}
        chances[place] *= Enumerated(unit, mixed, FITTED, 0.1, susceptibility, **model).evidence

    found = ec.fit(
        net,
        natural_history(SIR, layers=given, susceptibility=dict(enumerate(susceptibility))),
        table(FITTED),
        unknown=names,
        priors=dict.fromkeys(names, (0.02, 0.6)),
        initial=0.1,
        reporting=0.8,
        spontaneous=-np.expm1(-0.01),
        effort=0.1,
        rng=1,
    )
    drawn = np.log(-np.log1p(-found.samples[names]))
    errors = drawn.std() / found.table["effective_samples"] ** 0.5
    assert ((drawn.mean() - chances @ grid / chances.sum()).abs() < 4 * errors).all()
    assert errors.max() < 0.05
    # The disease has the estimates, in each layer.
    hazards = -np.log1p(-found.table["estimate"])
    level = -np.log1p(-found.disease.states["ill"].transmission)
    for name, factor in given.items():
        expected = hazards.get(name, 0) + factor * hazards.get("transmission", 0)
        assert level * found.disease.layers[name] == pytest.approx(expected)


@pytest.mark.slow
def test_fitted_places_stay_layers_and_mean_what_their_columns_did():
    """Of 200 in the case's ward, 20% fall ill outside their bay and 60% inside it."""
    people = pd.DataFrame({"person": range(201), "ward": "A", "bay": np.arange(201) <= 100})
    net = ec.Network.from_frame(people.astype({"bay": str}), source="person", place=["ward", "bay"])
    cases = table([(0, 0, "onset"), *((x, 1, "onset") for x in [*range(1, 61), *range(101, 121)])])
    coin, options = ec.SIR(transmission=0.5, infectious_period=1), {"reporting": 1, "rng": 1}
    found = ec.fit(net, coin, cases, unknown=["ward", "bay"], initial=[0], effort=0.02, **options)
    assert found.table["estimate"].tolist() == pytest.approx([0.2, 0.5], abs=0.02)
    for disease in found.disease, found._draws(1)[0][0]:
        assert set(disease.layers) == {"ward", "bay"}
    closed = found.disease.with_parameters({"bay factor": 0})
    assert 201 - ec.forecast(net, closed, initial=[0], steps=1).curve["susceptible"][1] == (
        pytest.approx(1 + 200 * found.table["estimate"]["ward"])
    )
    alone = ec.fit(net, coin, cases, unknown=["ward"], initial=[0], effort=0.02, **options)
    assert alone.table["estimate"].item() == pytest.approx(0.4, abs=0.02)
    assert "Nothing is taken to spread in bay." in fit_wording.fitted(alone)
