"""What the figures of a fit are in, and that no unit changes what they mean."""

import numpy as np
import pandas as pd
import pytest
from inference.enumeration import table

import epicavity as ec
from epicavity.cli import main
from epicavity.disease.levels import Scale
from epicavity.inference.outbreak.observed import Observed
from epicavity.inference.outbreak.outbreaks import outbreak_of
from epicavity.inference.sampling.unknowns import rates_at
from epicavity.inference.unknowns.priors import parameters_of
from epicavity.model.courses import course_of

LEAVES = np.arange(1, 201)
ONE_STEP = ec.SIR(transmission=0.5, infectious_period=1)
hazard_of = Scale.HAZARD.level


def star(timed=False, **options):
    frame = pd.DataFrame({"source": 0, "target": LEAVES, "talk": 30.0 * (1 + LEAVES % 4)})
    frame["home"] = LEAVES % 2
    if timed:
        frame, options = frame.assign(day=0), options | {"time_step": 1, "repeat": True}
    return ec.Network.from_frame(frame, **options)


def half_before_symptoms(hazard):
    chances = [Scale.HAZARD.from_level(hazard * share) for share in (1, 0.5)]
    return ec.SEIR(
        transmission=chances[0], presymptomatic=chances[1], incubation=1, infectious_period=1
    )


def fit(net, disease, events, **options):
    options = {"initial": [0], "reporting": 1, "effort": 0.02, "rng": 1} | options
    return ec.fit(net, disease, table(events), **options)


ONSETS = [(0, 1, "onset"), *((leaf, 2 + (leaf > 30), "onset") for leaf in range(1, 81))]


@pytest.mark.slow
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("unit", [1e-15, 60, 3600])
def test_the_hazards_do_not_depend_on_the_unit_of_weight(timed, unit):
    one, other = (
        fit(star(timed, weight="talk", weight_unit=x), half_before_symptoms(1e-3 * x), ONSETS)
        for x in (1, unit)
    )
    for stage, same in zip(one.disease.stages, other.disease.stages, strict=True):
        assert hazard_of(same.transmission) / unit == pytest.approx(hazard_of(stage.transmission))
    hazards = -np.log1p(-other.samples.to_numpy()) / unit
    assert hazards == pytest.approx(-np.log1p(-one.samples.to_numpy()), rel=1e-4)
    assert other.curve.equals(one.curve)
    assert other.typical_chances == pytest.approx(one.typical_chances)


def test_a_chance_that_rounds_to_1_keeps_its_hazard():
    plain = fit(star(weight="talk"), half_before_symptoms(1e-3), ONSETS)
    net = star(weight="talk", weight_unit=1e6)
    with pytest.warns(ec.AccuracyWarning, match="smaller --weight-unit"):
        found = fit(net, half_before_symptoms(1e3), ONSETS)
    assert found.table["estimate"].item() == 1
    assert ec.final_size(net, found.disease, initial=[0]).size == pytest.approx(
        ec.final_size(star(weight="talk"), plain.disease, initial=[0]).size
    )


@pytest.mark.parametrize("options", [{}, {"weight": "talk", "weight_unit": 60}, {"timed": True}])
@pytest.mark.parametrize("names", [["transmission"], ["home", "transmission"], ["talk"]])
@pytest.mark.parametrize("presymptomatic", [0, 0.2, 0.8])
def test_the_disease_the_table_and_the_prior_are_the_samplers(options, names, presymptomatic):
    net = star(**options)
    disease = ec.SEIR(
        transmission=0.4, presymptomatic=presymptomatic, incubation=2, infectious_period=2
    )
    outbreak = outbreak_of(net, disease, Observed(table(ONSETS)))
    parameters = parameters_of(net, outbreak, names, dict.fromkeys(names, (0.01, 0.03)))
    assert parameters.natural(parameters.prior_bounds())[:, 0] == pytest.approx([0.01, 0.03])

    values = np.append(parameters.prior_bounds()[1], 0)
    fitted, rates = (
        parameters.disease_at(values),
        rates_at(outbreak.window, parameters.unknowns, values, outbreak.rates),
    )
    transmitting = [each for each in course_of(fitted, net).per_weight().hazards if each.any()]
    for own, sampled in zip(transmitting, rates.hazards, strict=True):
        assert np.broadcast_to(own, sampled.shape) == pytest.approx(sampled, rel=1e-9)
    if names == ["transmission"]:
        assert fitted.transmission == pytest.approx(0.03)
        level = hazard_of if options else float
        ratio = level(fitted.presymptomatic) / level(fitted.transmission)
        assert ratio == pytest.approx(level(presymptomatic) / level(0.4))


def stays(moved=False):
    """Patient 0 and 200 others are in a ward for three days, and half of those in the same bay."""
    frame = pd.DataFrame({"patient": np.arange(201), "ward": "A"})
    frame["bay"] = np.where(frame["patient"] <= 100, "x", "y")
    frame = frame.assign(admitted=pd.Timestamp("2024-03-01"), discharged=pd.Timestamp("2024-03-04"))
    if moved:
        frame.loc[201] = frame.loc[1]
        frame.loc[1, "discharged"] = frame.loc[201, "admitted"] = pd.Timestamp("2024-03-02")
        frame.loc[201, "bay"] = "y"
    return frame


def on_stays(frame, unknown=("ward", "bay"), **options):
    net = ec.Network.from_frame(frame, source="patient", place=["ward", "bay"], **options)
    events = [(0, 0, "onset"), *((x, 1, "onset") for x in [*range(1, 61), *range(101, 121)])]
    return fit(net, ONE_STEP, events, unknown=unknown, effort=0.01)


BY_THE_HOUR = {"weight": "duration", "weight_unit": 3600}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "unit", "in_a_step"),
    [
        ({"time_step": "1d"}, "chance per contact per day", 1),
        ({"time_step": "1d", **BY_THE_HOUR}, "chance per 1 h of contact", 24),
        (BY_THE_HOUR, "chance per step, per 1 h of contact in all", 72),
        ({}, "chance per step, per hour together in all", 72),
    ],
)
def test_places_on_stays_are_in_the_unit_that_is_stated(options, unit, in_a_step):
    found = on_stays(stays(), **options)
    assert found.units == {"ward": unit, "bay": unit}
    # 20% fell ill in the ward alone and 60% in the bay too, so the bay infects half of the rest.
    chances = 1 - (1 - found.table["estimate"]) ** in_a_step
    assert chances.tolist() == pytest.approx([0.2, 0.5], abs=0.02)
    assert unit in repr(found)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_chains")
@pytest.mark.parametrize("options", [{}, BY_THE_HOUR])
def test_a_place_that_a_pair_shares_for_a_while_is_refused_beside_transmission(options):
    with pytest.raises(ec.InputError, match=r"'bay' cannot be fitted.* \(such as 0 and 1\)"):
        on_stays(stays(moved=True), ["transmission", "bay"], time_step="1d", **options)


def test_a_layer_that_changes_in_time_is_refused():
    frames = (
        pd.DataFrame({"source": 0, "target": LEAVES, "day": day, "early": 1 - day, "late": day})
        for day in (0, 1)
    )
    net = ec.Network.from_frame(pd.concat(frames), time="day", time_step=1)
    with pytest.raises(ec.InputError, match="'early' cannot be fitted"):
        fit(net, ONE_STEP, ONSETS[:1], unknown=["early", "late"])


@pytest.mark.usefixtures("brief_chains")
def test_the_command_states_each_unit(capsys, tmp_path):
    given = ["example:ward", "--time-step=12h", "--repeat=7d", "--cases=example:ward", "--seed=1"]
    given += ["--weight=duration", "--weight-unit=60", "--disease=covid19", "--reporting=0.7"]
    given += ["--unknown=transmission,incubation,spontaneous"]
    assert main(["fit", *given, "-o", str(tmp_path / "fit.csv")]) == 0
    units = ["chance per 1 min of contact", "steps of 12 h", "chance per person per step of 12 h"]
    assert pd.read_csv(tmp_path / "fit.csv")["unit"].tolist() == units
    shown = " ".join(capsys.readouterr().out.split())
    assert all(unit in shown for unit in units)


@pytest.mark.usefixtures("brief_chains")
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
def test_the_drawn_diseases_are_the_rows_of_the_samples():
    found = fit(star(), half_before_symptoms(0.1), ONSETS, unknown=["transmission", "spontaneous"])
    drawn = [(disease.transmission, outside) for disease, outside in found._draws(10**6)]
    assert np.array(sorted(drawn)) == pytest.approx(np.array(sorted(found.samples.values.tolist())))
    assert len(found._draws(5)) == 5
