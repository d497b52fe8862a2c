"""Measures, doses, serology and absence in the likelihood, against a sum over all joint states."""

import math

import numpy as np
import pandas as pd
import pytest
from inference.joint_states import ILL, LATENT, I, Joint, S
from scipy import stats

import epicavity as ec
from epicavity.network import views

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

STATES = ["susceptible", "latent", "infectious", "recovered"]
HAZARD, OUTSIDE, INITIAL, REPORTING, NOW = 0.35, 0.03, 0.2, 0.6, 7
LAYERS = {"room": 2.0, "ward": 0.5}
ROOMS, FRAIL = "aabb", [False, True, True, False]
#: Person 2 comes late, and person 3 leaves.
STAYS = [(0, 40), (0, 40), (2, 40), (0, 4)]
EVENTS = [
    (0, 2, "onset"),
    (1, 5, "onset"),
    (1, 6, "isolated"),
    (2, 3, "vaccinated"),
    (2, 2, "seronegative"),
    (3, 6, "seropositive"),
]
MEASURES = {
    "isolation": ec.Isolation(delay=1, duration=3, layers=["ward"], efficacy=0.8),
    "masks": ec.Closure(["room"], efficacy=0.6, start=3, end=6),
    "vaccine": ec.Vaccination(efficacy=0.7),
}


def disease(hazard=HAZARD):
    stages = [("latent", 0, LATENT), ("infectious", -math.expm1(-hazard), ILL)]
    return ec.Stages(stages, layers=LAYERS)


def ward(stays):
    people = pd.DataFrame({"id": range(4), "room": list(ROOMS), "ward": "w"})
    options = {"source": "id", "place": ["room", "ward"], "nodes": pd.DataFrame({"frail": FRAIL})}
    if not stays:
        return ec.Network.from_frame(people, **options)
    people[["from", "to"]] = STAYS
    return ec.Network.from_frame(people, time="from", end_time="to", time_step=1, **options)


class Plain:
    """The same model, written out."""

    def __init__(self, stays, *, masks=0.6, isolation=0.8, frail=1, level=lambda step: HAZARD):
        self.stays, self.masks, self.isolation = stays, masks, isolation
        self.frail, self.level = frail, level

    def present(self, node, step):
        return not self.stays or STAYS[node][0] <= step < STAYS[node][1]

    def susceptibility(self, node, step):
        return (0.3 if node == 2 and step >= 3 else 1) * (self.frail if FRAIL[node] else 1)

    def hazard(self, i, j, step):
        if not (self.present(i, step) and self.present(j, step)):
            return 0
        room = LAYERS["room"] * (ROOMS[i] == ROOMS[j]) * (1 - self.masks * (3 <= step < 6))
        isolated = {0: 3 <= step < 6, 1: 6 <= step < 9}
        left = math.prod(1 - self.isolation * isolated.get(x, False) for x in (i, j))
        return self.level(step) * (room + LAYERS["ward"] * left) * self.susceptibility(j, step)

    def outside(self, node, step):
        return -math.log1p(-OUTSIDE) * self.present(node, step) * self.susceptibility(node, step)

    def joint(self):
        def listed(node, step):
            return REPORTING if self.present(node, step) else None

        return Joint(4, NOW, EVENTS, [INITIAL] * 4, self.hazard, self.outside, listed)


def inferred(stays, measures=MEASURES, events=EVENTS, **options):
    cases = pd.DataFrame(events, columns=["id", "time", "event"])
    given = {"initial": INITIAL, "spontaneous": OUTSIDE, "reporting": REPORTING, "now": NOW}
    return ec.infer(ward(stays), disease(), cases, measures=measures, rng=1, **given | options)


def assert_equal_chances(found, exact):
    errors = found.nodes[[f"{state}_error" for state in STATES]].to_numpy()
    assert errors.max() < 0.01
    assert (abs(found.nodes[STATES].to_numpy() - exact) <= 4.5 * errors + 1e-9).all()


@pytest.fixture(params=["pairs", "groups"])
def places(request, monkeypatch):
    monkeypatch.setattr(views, "PAIRS_PER_MEMBER", 0 if request.param == "groups" else math.inf)


@pytest.mark.parametrize("stays", [False, True])
def test_sampling_equals_enumeration(stays, places):
    found = inferred(stays)
    assert_equal_chances(found, Plain(stays).joint().nodes())
    assert found.nodes["present"].tolist() == [True, True, True, not stays]
    assert (3 in found.next_tests) != stays


def test_message_passing_equals_enumeration_on_a_tree():
    stays = pd.DataFrame(
        [(0, "a", 0, 40), (1, "a", 0, 40), (1, "b", 0, 40), (2, "b", 2, 5)],
        columns=["id", "room", "from", "to"],
    )
    net = ec.Network.from_frame(
        stays, source="id", place="room", time="from", end_time="to", time_step=1
    )
    events = [(0, 2, "onset"), (1, 3, "vaccinated"), (1, 6, "seropositive")]

    def present(node, step):
        return node != 2 or 2 <= step < 5

    def susceptibility(node, step):
        return present(node, step) * (0.3 if node == 1 and step >= 3 else 1)

    def hazard(i, j, step):
        left = (0.2 if 0 in (i, j) and step >= 4 else 1) * (0.5 if step >= 3 else 1)
        return HAZARD * (abs(i - j) == 1) * present(i, step) * susceptibility(j, step) * left

    exact = Joint(
        *(3, NOW, events, [INITIAL] * 3, hazard),
        outside=lambda node, step: -math.log1p(-OUTSIDE) * susceptibility(node, step),
        listed=lambda node, step: REPORTING if present(node, step) else None,
    )
    measures = [
        ec.Isolation(delay=2, efficacy=0.8),
        ec.Closure(efficacy=0.5, start=3),
        ec.Vaccination(efficacy=0.7),
    ]
    plain = ec.Stages([("latent", 0, LATENT), ("infectious", -math.expm1(-HAZARD), ILL)])
    cases = pd.DataFrame(events, columns=["id", "time", "event"])
    given = {"initial": INITIAL, "spontaneous": OUTSIDE, "reporting": REPORTING, "now": NOW}
    found = ec.infer(net, plain, cases, measures=measures, method="message-passing", **given)
    assert found.nodes[STATES].to_numpy() == pytest.approx(exact.nodes(), abs=1e-8)
    sampled = ec.infer(net, plain, cases, measures=measures, rng=1, **given)
    assert_equal_chances(sampled, exact.nodes())


def assert_equal_posterior(found, name, grid, joints):
    """`grid` holds equally likely values under the prior."""
    weights = np.array([each.evidence for each in joints])
    weights /= weights.sum()
    nodes = np.tensordot(weights, [each.nodes() for each in joints], 1)
    assert abs(found.nodes[STATES].to_numpy() - nodes).max() < 0.02
    mean = weights @ grid
    error = math.sqrt(
        weights @ (grid - mean) ** 2 / found.parameters.loc[name, "effective_samples"]
    )
    assert abs(found.samples[name].mean() - mean) < 4 * error
    return weights


@pytest.mark.slow
@pytest.mark.parametrize("name", ["masks", "isolation"])
def test_an_efficacy_has_its_exact_posterior(name, places):
    grid = ((np.arange(20) + 0.5) / 20 - 0.2).clip(0, 0.7) / 0.7
    joints = [Plain(True, **{name: value}).joint() for value in grid]
    found = inferred(True, unknown=[name])
    weights = assert_equal_posterior(found, name, grid, joints)
    assert (found.samples[name] == 0).mean() == pytest.approx(weights[grid == 0].sum(), abs=0.05)
    assert found.measures[name].efficacy == pytest.approx(found.parameters.loc[name, "estimate"])


@pytest.mark.slow
def test_a_relative_susceptibility_has_its_exact_posterior(places):
    grid = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40) * math.log(4) / 1.959964)
    found = inferred(True, unknown=["frail"], priors={"frail": (0.25, 4)})
    assert_equal_posterior(found, "frail", grid, [Plain(True, frail=x).joint() for x in grid])
    estimate = found.parameters.loc["frail", "estimate"]
    assert found.disease.susceptibility.tolist() == pytest.approx([1, estimate, estimate, 1])


@pytest.mark.slow
@pytest.mark.parametrize("unknown", [["drift"], ["transmission", "drift"]])
def test_drift_has_its_exact_posterior(unknown, places):
    """By importance sampling from the prior."""
    fitted = "transmission" in unknown
    bounds = -np.expm1(-HAZARD * np.array([1 / 3, 3]))
    priors = {"transmission": tuple(bounds)} if fitted else None
    found = inferred(False, unknown=unknown, priors=priors, effort=2)
    anchor, random = (
        int(np.argmax(found.drift["lower"] == found.drift["upper"])),
        np.random.default_rng(5),
    )
    generation = LATENT + ILL
    sds = abs(random.normal(size=1000))
    walks = (random.normal(size=(len(sds), NOW)) * sds[:, None] / math.sqrt(generation)).cumsum(1)
    walks -= walks[:, [anchor]]
    levels = random.normal(size=len(sds)) * math.log(3) / 1.959964 if fitted else 0 * sds
    joints = [
        Plain(False, level=lambda step, x=x: HAZARD * math.exp(x[step])).joint()
        for x in walks + levels[:, None]
    ]
    weights = np.array([each.evidence for each in joints])
    weights /= weights.sum()
    drawn = found.drawn.drift()
    pairs = [(found.samples["drift"], sds), (drawn[:, 0], walks[:, 0]), (drawn[:, 6], walks[:, 6])]
    if fitted:
        pairs.append((np.log(-np.log1p(-found.samples["transmission"]) / HAZARD), levels))
    for ours, theirs in pairs:
        mean = weights @ theirs
        variance = weights**2 @ (theirs - mean) ** 2 + ours.var() / 400
        assert abs(ours.mean() - mean) <= 4 * math.sqrt(variance)
        assert ours.std() == pytest.approx(math.sqrt(weights @ (theirs - mean) ** 2), rel=0.2)


def test_the_forecast_keeps_who_is_isolated_and_vaccinated(places):
    """Nobody new is isolated, so the hazards to come are known."""
    events = [*EVENTS, (0, 3, "isolated")]
    measures = MEASURES | {"isolation": ec.Isolation(0, duration=3, layers=["ward"], efficacy=0.8)}
    plain, found = Plain(True), inferred(True, measures, events, steps=4)
    exact = plain.joint()
    law, _ = exact.onward(4, plain.hazard, plain.outside)
    spared = (exact.states == S).sum(axis=1)
    more = exact.nodes()[:, S].sum() - law @ spared
    assert abs(found.more_infections - more) < 4 * found.outcomes["infections"].sem()

    ill = (exact.states[:, :3] >= I).sum(axis=1)  # the onset of the one who has left is not listed
    onsets = REPORTING * (law @ ill - exact.nodes()[:3, I:].sum())
    assert abs(found.more_onsets - onsets) < 4 * found.outcomes["onsets"].sem()
    _, calm = exact.onward(30, plain.hazard, lambda *_: 0)
    assert found.chance_over == pytest.approx(calm.sum(), abs=0.04)
