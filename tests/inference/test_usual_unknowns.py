"""`unknown="auto"` estimates what was not given, and nothing that was."""

import pandas as pd
import pytest
from plain import COVID

import epicavity as ec
from epicavity.inference.observed import Observed
from epicavity.inference.study import study_of

pytestmark = pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")

PEOPLE = pd.DataFrame({"id": range(12), "house": [*range(4)] * 3, "class": [1, 2] * 6})
SCHOOL = ec.Network.from_frame(PEOPLE, source="id", place=["house", "class"])
ONSETS = [(0, 2, "onset"), (4, 8, "onset")]
USUAL = {"house", "class", "drift", "spontaneous", "reporting"}


def chosen(events=ONSETS, unknown="auto", disease=COVID, net=SCHOOL, **given):
    cases = pd.DataFrame(events, columns=["id", "time", "event"])
    return set(study_of(net, disease, Observed(cases, **given), unknown).unknown)


def test_what_is_given_is_not_estimated():
    assert chosen() == USUAL
    assert chosen(reporting=0.5, spontaneous=0.0) == {"house", "class", "drift"}
    ratios = ec.preset("covid19", transmission=0.1, layers={"house": 5})
    assert chosen(disease=ratios) == USUAL - {"house", "class"} | {"transmission"}
    assert chosen(unknown=["house", "auto", "incubation"]) == USUAL - {"class"} | {"incubation"}


def test_without_dates_nothing_drifts_and_no_onset_is_listed():
    serology = [(0, None, "seropositive"), (1, None, "seronegative")]
    assert chosen(serology, now=30) == {"house", "class", "spontaneous"}


def test_only_measures_that_have_acted_and_have_no_efficacy_get_one():
    measures = {
        "past": ec.Closure(start=4),
        "sized": ec.Closure(start=4, efficacy=0.3),
        "planned": ec.Closure(start=20),
    }
    assert chosen([*ONSETS, (0, 3, "isolated")], measures=measures) == USUAL | {"past", "isolation"}


def test_a_layer_in_which_nobody_has_met_yet_is_left_out():
    rows = pd.DataFrame({"a": [0, 0, 1], "b": [4, 1, 4], "t": [0, 3, 20], "where": [*"xxy"]})
    net = ec.Network.from_frame(rows, source="a", target="b", time="t", layer="where", time_step=1)
    assert chosen(net=net) == {"x", "drift", "spontaneous", "reporting"}
