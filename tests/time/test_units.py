"""Steps, dates and columns mean the same everywhere."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plain import COVID

import epicavity as ec
from epicavity.cli import main

ROWS = pd.DataFrame({"source": ["a", "a", "b"], "target": ["b", "b", "c"]})
HOURS = ["2024-03-01 09:10", "2024-03-01 15:00", "2024-03-02 10:00"]


def test_a_plots_bands_are_in_the_unit_of_its_lines():
    ward = ec.read_network("example:ward", time_step="6h", repeat=True)
    disease = ec.SIR(transmission=0.3, infectious_period="3d")
    found = ec.simulate(ward, disease, index_cases=3, steps="10d", runs=50, rng=1)
    ax = ec.plot(found, Figure().subplots())
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() == ax.lines[0].get_xdata()[-1]
    band = ax.collections[0].get_paths()[0].vertices
    assert band[:, 1].min() == found.lower["susceptible"].min()


def test_transmission_from_a_column_is_the_pairs_own_value():
    frame = ROWS.assign(day=[0, 1, 5], p=[0.4, 0.4, 0.1], q=[0.1, 0.2, 0.1])
    net = ec.Network.from_frame(frame, time_step=1)
    found = ec.final_size(net, ec.SIR(transmission="p", infectious_period=1), initial=["a"])
    assert found.size == pytest.approx(1.4)
    with pytest.raises(ec.InputError, match="differs between the rows"):
        ec.final_size(net, ec.SIR(transmission="q", infectious_period=1), initial=["a"])


def test_a_start_can_be_any_form_of_the_first_date():
    net = ec.Network.from_frame(ROWS.assign(time=HOURS), time_step="1h", repeat=np.True_)
    for start, step in ("2024-03-01", 0), ("20240301", 0), (20240302, 15), (3, 3):
        assert (
            ec.forecast(net, COVID, initial=["a"], steps=1, start=start).question.start.step == step
        )
    with pytest.raises(ec.InputError, match=r"step 0 \(2024-03-01 09:00:00\)"):
        ec.forecast(net, COVID, initial=["a"], steps=1, start="2024-02-28")


def test_where_steps_begin_is_said_if_it_could_surprise():
    weekly = ec.Network.from_frame(ROWS.assign(time=HOURS), time_step="7d")
    zoned = ec.Network.from_frame(ROWS.assign(time=[f"{x}+09:00" for x in HOURS]), time_step="1d")
    assert "Step 0 begins on 2024-02-29" in " ".join(weekly.notes)
    local = ec.Network.from_frame(ROWS.assign(time=HOURS), time_step="1d")
    assert zoned.contacts.equals(local.contacts)
    with pytest.raises(ec.InputError, match="give 86400s"):
        ec.Network.from_frame(ROWS.assign(time=[x[:10] for x in HOURS]), time_step=86400)


def test_an_sd_that_whole_steps_cannot_meet_is_shown(capsys):
    command = "threshold example:karate --disease covid19 --incubation 1.9d,sd=0.7d --r0 2 --runs 0"
    assert main(command.split()) == 0
    assert f"incubation comes to {(1.9 * 0.9) ** 0.5:.2g} d" in capsys.readouterr().err


def test_a_multigraph_of_a_log_is_not_flattened_in_silence():
    net = ec.Network.from_frame(ROWS.assign(day=[0, 1, 2]), time_step=1)
    with pytest.warns(ec.AccuracyWarning, match="steps of the graph's edges"):
        ec.threshold(net.to_networkx())
