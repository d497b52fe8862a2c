"""Both methods beside enumeration."""

import numpy as np
import pytest
from inference.enumeration import Small, table
from scipy import stats

import epicavity as ec
from epicavity.inference.outbreak.introductions import Reach

SIR = [("infectious", 0.3, 2.5, 1)]
SEIR = [("exposed", 0.0, 1.6, 1), ("infectious", 0.45, 2.0, 1)]
EARLY = [("exposed", 0.2, 1.5, 1), ("infectious", 0.4, 2.6, 2)]
STAR, PATH = [(0, 1), (1, 2), (1, 3)], [(0, 1), (1, 2), (2, 3)]
LOOPS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]
TESTS = [(0, 3, "positive"), (2, 4, "positive"), (3, 2, "negative")]
ONSETS = [(2, 3, "onset"), (0, 4, "recovery"), (3, 4, "negative")]
NOISY = {"spontaneous": 0.03, "sensitivity": 0.8, "specificity": 0.9}
PROBLEMS = {
    "exact tests": (SIR, {}, TESTS, {}),
    "no events": (SIR, {}, [], {}),
    "noisy tests": (SEIR, {"susceptible": True}, TESTS, NOISY),
    "onsets": (SEIR, {}, ONSETS, {"reporting": 0.6}),
    "chained stages": (EARLY, {"directed": True}, ONSETS, NOISY),
    "timed": (SIR, {"timed": True}, TESTS, {}),
    "timed and noisy": (EARLY, {"timed": True, "susceptible": True}, TESTS, NOISY),
    "timed and directed": (SEIR, {"timed": True, "directed": True}, ONSETS, NOISY),
}


def both(pairs, name, **options):
    stages, network, events, model = PROBLEMS[name]
    small = Small(pairs, stages, 4, seed=len(name), **network)
    found = ec.infer(
        small.net, small.disease, table(events), now=4, initial=0.05, rng=1, **model, **options
    )
    links = np.zeros((4, 4))
    links[found.links["source"], found.links["target"]] = found.links["probability"]
    assert found.converged
    return found, links, small.posterior(events, 0.05, **model)


@pytest.mark.parametrize("pairs", [STAR, PATH], ids=["star", "path"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_message_passing_is_exact_on_trees(pairs, name):
    found, links, (nodes, true_links, curve, _) = both(pairs, name, method="message-passing")
    states = list(found.curve.columns[: curve.shape[1]])
    assert found.nodes[[*states, "source"]].to_numpy() == pytest.approx(nodes, abs=1e-8)
    assert links == pytest.approx(true_links, abs=1e-8)
    assert found.curve[states].to_numpy() == pytest.approx(curve, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_sampling_is_exact_with_loops(name):
    found, links, (nodes, true_links, curve, _) = both(
        LOOPS, name, method="sampling", effort=1 + 2 * (name == "onsets")
    )
    columns = [*found.curve.columns[: curve.shape[1]], "source"]
    errors = found.nodes[[f"{each}_error" for each in columns]].to_numpy()
    assert errors.max() < 0.01
    onward = ec.simulate(
        found.outbreak.question.net,
        found.outbreak.question.disease,
        initial=found,
        steps=0,
        runs=1024,
        rng=1,
    )
    assert abs(onward.size - (4 - curve[-1, 0])) <= 5 * onward.size_error
    assert (np.abs(found.nodes[columns].to_numpy() - nodes) <= 4 * errors + 1e-9).all()
    assert links == pytest.approx(true_links, abs=4 * errors.max())
    assert found.curve[columns[:-1]].to_numpy() == pytest.approx(curve, abs=8 * errors.max())


def from_any_start(pairs, name, monkeypatch, **options):
    """The range of starts is cut at step 0, so that it can be enumerated."""
    stages, network, events, model = PROBLEMS[name]
    monkeypatch.setattr("epicavity.inference.outbreak.period.reach_of", lambda *_: Reach(3, 3))
    small = Small(pairs, stages, 4, seed=len(name), **network)
    found = ec.infer(small.net, small.disease, table(events), now=4, rng=1, **model, **options)
    links = np.zeros((4, 4))
    links[found.links["source"], found.links["target"]] = found.links["probability"]
    # It ends at the first sure case or, with none, at the last doubtful one.
    model = model | {"starts": 5 if events is TESTS and model is NOISY else 4}
    assert found.converged
    assert found.start == 0
    starts = found.starts["probability"].reindex(range(5), fill_value=0).to_numpy()
    # Four standard errors of a thousand draws.
    assert starts == pytest.approx(small.law_of_start(events, 0.25, **model), abs=0.063)
    return found, links, small.posterior(events, 0.25, **model)


WITH_CASES = [name for name in PROBLEMS if name != "no events"]


@pytest.mark.parametrize("name", WITH_CASES)
def test_message_passing_averages_over_the_start(name, monkeypatch):
    found, links, (nodes, true_links, curve, _) = from_any_start(
        STAR, name, monkeypatch, method="message-passing"
    )
    states = list(found.curve.columns[: curve.shape[1]])
    assert found.nodes[[*states, "source"]].to_numpy() == pytest.approx(nodes, abs=1e-8)
    assert links == pytest.approx(true_links, abs=1e-8)
    assert found.curve[states].to_numpy() == pytest.approx(curve, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_CASES)
def test_sampling_averages_over_the_start(name, monkeypatch):
    found, links, (nodes, true_links, curve, _) = from_any_start(
        LOOPS, name, monkeypatch, method="sampling"
    )
    columns = [*found.curve.columns[: curve.shape[1]], "source"]
    errors = found.nodes[[f"{each}_error" for each in columns]].to_numpy()
    assert errors.max() < 0.01
    assert (np.abs(found.nodes[columns].to_numpy() - nodes) <= 4 * errors + 1e-9).all()
    assert links == pytest.approx(true_links, abs=4 * errors.max())
    assert found.curve[columns[:-1]].to_numpy() == pytest.approx(curve, abs=8 * errors.max())


@pytest.mark.parametrize("pairs", [STAR, PATH, LOOPS], ids=["star", "path", "loops"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_draws_from_messages_have_the_joint_law(pairs, name, monkeypatch):
    """With loops it is approximate, so there they need only be possible."""
    stages, network, events, model = PROBLEMS[name]
    count = 1024 if pairs is LOOPS else 50_000
    monkeypatch.setattr("epicavity.inference.messages.solve._draw_count", lambda *_: count)
    small = Small(pairs, stages, 4, seed=len(name), **network)
    options = {"now": 4, "initial": 0.05, "method": "message-passing", "rng": 1}
    found = ec.infer(small.net, small.disease, table(events), **options, **model)
    law = small.law_now(events, 0.05, **model)
    drawn = np.zeros(law.shape)
    states = np.repeat(np.arange(len(stages) + 2), [1, *(stage[3] for stage in stages), 1])
    np.add.at(drawn, tuple(states[found.snapshot.states].T), 1)
    assert drawn.sum() == count
    assert not drawn[law == 0].any()
    if pairs is not LOOPS:
        assert stats.binom.cdf(drawn, count, law).min() > 1e-6
        assert stats.binom.sf(drawn - 1, count, law).min() > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["transmission", "infectious duration", "spontaneous", "reporting"]
)
@pytest.mark.parametrize("uncertain", [False, True], ids=["fixed start", "uncertain start"])
def test_fit_gives_the_posterior_of_a_parameter(name, uncertain, monkeypatch):
    events = [(0, 0, "onset"), (1, 1, "onset"), (0, 3, "recovery"), (2, 3, "positive")]
    prior = {"initial": 0.1}
    if uncertain:
        monkeypatch.setattr("epicavity.inference.outbreak.period.reach_of", lambda *_: Reach(2, 2))
        events = [(0, 2, "onset"), (1, 2, "onset"), (0, 3, "recovery"), (2, 3, "positive")]
        prior = {"initial": 1 / 3, "starts": 3}
    known = {"spontaneous": 0.05, "reporting": 0.7}
    bounds = (1.5, 9) if "duration" in name else (0.05, 0.6)
    unbounded = {
        "reporting": lambda x: np.log(x / (1 - x)),
        "infectious duration": lambda x: np.log(x - 1),
    }.get(name, lambda x: np.log(-np.log1p(-x)))

    def evidence(value):
        given = {"transmission": 0.3, "infectious duration": 2.5, **known, name: value}
        stage = "infectious", given.pop("transmission"), given.pop("infectious duration"), 1
        return Small(LOOPS[:3], [stage], 3, seed=1).posterior(events, **prior, **given)[-1]

    grid = np.geomspace(1.02, 150, 50) if "duration" in name else 1 - np.geomspace(0.998, 1e-3, 300)
    grid = (
        grid
        if "duration" in name
        else np.interp(np.linspace(0, 1, 50) ** 3, np.linspace(0, 1, 300), grid)
    )
    scale, (low, high) = unbounded(grid), unbounded(np.array(bounds))
    belief = np.exp(-0.5 * ((scale - (low + high) / 2) / ((high - low) / 3.92)) ** 2)
    density = belief * [evidence(value) for value in grid]
    mean = np.trapezoid(density * scale, scale) / np.trapezoid(density, scale)

    small = Small(LOOPS[:3], SIR, 3, seed=1)
    with pytest.warns(ec.AccuracyWarning, match="say little"):
        found = ec.fit(
            small.net,
            small.disease,
            table(events),
            unknown=[name],
            priors={name: bounds},
            initial=None if uncertain else 0.1,
            effort=0.2,
            rng=1,
            **known,
        )
    drawn = unbounded(found.samples[name])
    error = drawn.std() / found.table["effective_samples"][name] ** 0.5
    assert abs(drawn.mean() - mean) < 4 * error < 0.15
