"""`unknown="auto"` estimates what was not given, and nothing that was."""

import json
import math
import zipfile

import numpy as np
import pandas as pd
import pytest
from plain import COVID

import epicavity as ec
from epicavity.cli import main
from epicavity.inference.outbreak.observed import Observed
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


@pytest.mark.slow
def test_households_with_serology_and_no_dates(data, capsys):
    """SASHTS, beside the likelihood of its final sizes in Reed and Frost's model."""
    path = data / "outbreaks" / "sashts_data.zip" / "sashts_metadata.csv"
    files = f"{path} --place hhid --nodes {path} --cases {path} --case-serology sars"
    model = "--initial index=Index --disease sir --infectious-period 1 --spontaneous 0 --now 10"
    assert main(f"fit {files} {model} --unknown auto --seed 1 --json".split()) == 0
    [row] = json.loads(capsys.readouterr().out)["table"]

    with zipfile.ZipFile(path.parent) as archive:
        people = pd.read_csv(archive.open(path.name))
    houses = (people["sars"] == "Positive").groupby(people["hhid"]).agg(["size", "sum"])
    escape = np.linspace(0.4, 0.9, 501)

    def likelihood(contacts, infected):
        if infected < contacts:
            escaped = escape ** ((infected + 1) * (contacts - infected))
            return math.comb(contacts, infected) * likelihood(infected, infected) * escaped
        return 1 - sum(likelihood(contacts, fewer) for fewer in range(contacts))

    logs = sum(np.log(likelihood(size - 1, cases - 1)) for size, cases in houses.to_numpy())
    assert row["estimate"] == pytest.approx(1 - escape[logs.argmax()], abs=0.006)
