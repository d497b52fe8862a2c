import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plain import COVID, coin

import epicavity as ec
from epicavity.reporting.plots.plot import _PLOTS

matplotlib.use("agg")

ODDS = [0.1, 0.3, 0.5, 0.7]
CASES = pd.DataFrame({"id": [0, 1, 2, 33], "time": [4, 8, 9, 12], "event": "onset"})
RESULTS = {
    "Network": lambda net: net,
    "Disease": lambda net: ec.preset("measles", transmission=0.1),
    "Forecast": lambda net: ec.forecast(net, COVID, initial=[0], steps=60),
    "Checked": lambda net: ec.check(ec.risk(net, COVID), runs=300, rng=1),
    "CheckedCases": lambda net: ec.check(
        ec.infer(net, COVID, CASES, now=16, effort=0.02, rng=1), dates=2, effort=0.1, rng=1
    ),
    "Simulation": lambda net: ec.simulate(
        net, COVID, initial=[0], runs=300, by="club", tree=True, rng=1
    ),
    "FinalSize": lambda net: ec.final_size(net, COVID, initial=[0]),
    "Endemic": lambda net: ec.endemic(net, ec.SIS(transmission=0.1, infectious_period=4)),
    "Threshold": lambda net: ec.threshold(net, COVID),
    "SimulatedThreshold": lambda net: ec.simulate_threshold(net, COVID, runs=300, rng=1),
    "Risk": lambda net: ec.risk(net, COVID),
    "SimulatedRisk": lambda net: ec.simulate_risk(net, COVID, runs=300, rng=1),
    "RiskRankings": lambda net: ec.risk_rankings(net, COVID, transmissions=[0.04, 0.1, 0.3]),
    "Tracing": lambda net: ec.tracing(net, coin(0.5), adoption=0.4),
    "SimulatedTracing": lambda net: ec.simulate_tracing(
        net, coin(0.5), adoption=0.4, runs=300, rng=1
    ),
    "TracingCurves": lambda net: ec.tracing_curves(
        net, adoptions={0.0: 0.0, 0.3: 0.3, 0.6: 0.6}, transmissibilities=ODDS, runs=100, rng=1
    ),
    "AppAllocation": lambda net: ec.allocate_apps(net, COVID, coverage=0.3, effort=0.1, rng=1),
    "CriticalCoverage": lambda net: ec.critical_coverage(net, COVID, effort=0.05, rng=1),
    "Immunization": lambda net: ec.immunize(net, COVID, initial=0.1, method="guided", rng=1),
    "ImmunizationComparison": lambda net: ec.compare_immunization(
        net, COVID, initial=0.1, budgets=[0, 3, 8], effort=0.02, rng=1
    ),
    "ImmunizationStatistics": lambda net: ec.immunization_statistics(net, coin(0.5), initial=0.1),
    "ContactCuts": lambda net: ec.reduce_contacts(net, fraction=0.3),
    "MeasureComparison": lambda net: ec.compare_measures(net, COVID, index_cases=1, runs=99, rng=1),
    "Inference": lambda net: ec.infer(net, COVID, CASES, steps=5, effort=0.1, rng=1),
    "Fit": lambda net: ec.fit(net, COVID, CASES, reporting=0.5, effort=0.1, rng=1),
}


@pytest.mark.parametrize("name", _PLOTS)
def test_each_plot_has_data_and_labels_and_is_not_clipped(karate, name):
    static = RESULTS[name](karate)
    assert name in [each.__name__ for each in type(static).__mro__]
    for kind in _PLOTS[name]:
        result = static
        if kind in ("contacts", "starts"):
            result = RESULTS[name](ec.read_network("example:ward", time_step="1d", repeat=True))
        figure = Figure(layout="constrained")
        ax = ec.plot(result, figure.subplots(), kind=kind)
        figure.savefig(io.BytesIO())
        ax = ax.child_axes[-1] if ax.child_axes else ax
        assert np.isfinite(ax.dataLim.bounds).all()
        assert ax.dataLim.width > 0 < ax.dataLim.height or kind == "parameters"
        assert name == "Network" or kind == "states" or (ax.get_xlabel() and ax.get_ylabel())
        drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
        assert page.contains(*drawn.min)
        assert page.contains(*drawn.max)


def test_names_stay_text_in_a_plot(karate):
    names = {r"$\oops{$": 0.2, "_hidden\x1b": 0.5}
    curves = ec.tracing_curves(karate, adoptions=names, transmissibilities=ODDS, runs=0)
    ax = ec.plot(curves, Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    labels = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert labels[:2] == [r"\$\oops{\$", r"_hidden\x1b"]


def test_only_results_can_be_plotted():
    with pytest.raises(ec.InputError, match="not a dict"):
        ec.plot({})
