"""Published values, and those of a separate implementation. They need the shared data."""

import pytest
from plain import COVID, coin
from scipy.stats import weibull_min

import epicavity as ec

NODES = [0, 11, 16, 33]
STAGED = {
    "SIR(transmission=0.05, infectious_period=8)": ec.SIR(transmission=0.05, infectious_period=8),
    "SEIR(transmission=0.05, presymptomatic=0.025, incubation=5, infectious_period=8)": COVID,
    "SCEIR(transmission=0.05, presymptomatic=0.025, latent=2, incubation=5, infectious_period=8)": (
        ec.SCEIR(
            transmission=0.05, presymptomatic=0.025, latent=2, incubation=5, infectious_period=8
        )
    ),
}
CONTINUOUS = {
    f"ContinuousSIR(rate=0.5, period=weibull_min({shape}))": ec.ContinuousSIR(
        rate=0.5, period=weibull_min(shape)
    )
    for shape in (0.3, 1, 3)
}
TABLE_I = {
    "WP2013": (10.17, 10.26, 10.08, -0.0525),
    "WP2015": (24.49, 24.2, 24.34, 0.0432),
    "PS2014": (42.18, 40.64, 41.57, 0.1993),
    "HS2013": (25.19, 23.38, 23.64, 0.0774),
}


def four(column):
    return column.loc[NODES].tolist()


@pytest.mark.parametrize("name", STAGED)
def test_karate_forecasts_and_final_sizes(name, karate, reference):
    known = reference["karate"][name]
    people = ec.forecast(karate, STAGED[name], initial=[0], steps=30).curve.loc[30].tolist()
    assert people == pytest.approx(known["people_in_each_state_at_step_30_from_node_0"], abs=1e-8)
    infected = ec.final_size(karate, STAGED[name], initial=[0]).nodes["infected"]
    assert four(infected) == pytest.approx(known["final_size_from_node_0"], abs=1e-8)


@pytest.mark.parametrize(("name", "disease"), (STAGED | CONTINUOUS).items())
def test_karate_risks(name, disease, karate, reference):
    known, found = reference["karate"][name], ec.risk(karate, disease)
    for column in ("risk", "vulnerability"):
        assert four(found.nodes[column]) == pytest.approx(known[column], abs=1e-7)
    number = known["transmissibility"] * reference["karate"]["eigenvalue"]
    assert ec.threshold(karate, disease).reproduction_number == pytest.approx(number, abs=1e-7)


def test_karate_endemic_state_and_tracing(karate, reference):
    known = reference["karate"]["SIS(transmission=0.2, infectious_period=2, spontaneous=0.01)"]
    found = ec.endemic(karate, ec.SIS(transmission=0.2, infectious_period=2, spontaneous=0.01))
    assert four(found.nodes["infected"]) == pytest.approx(known["endemic"], abs=1e-8)
    known = reference["karate"]["tracing at transmissibility 0.5"]
    for name, adoption in zip(known, (0.4, ec.DegreeAdoption(cutoff=5)), strict=True):
        found = ec.tracing(karate, coin(0.5), adoption=adoption)
        assert four(found.nodes["infected"]) == pytest.approx(known[name], abs=1e-7)


@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
def test_table_1_of_li_and_saad(sociopatterns, reference):
    for known in reference["contacts of 60 s or more, largest component"].values():
        net = sociopatterns[known["name"]]
        found = ec.threshold(net)
        assert (net.n_nodes, net.n_edges) == (known["nodes"], known["edges"])
        assert found.eigenvalue == pytest.approx(known["eigenvalue"], abs=1e-6)
        others = found.comparison
        figures = found.eigenvalue, others.degree_estimate, others.neighbour_estimate
        rounded = (*(round(each, 2) for each in figures), round(others.degree_correlation, 4))
        assert rounded == TABLE_I[known["name"]]
        assert found.localised == (known["name"] == "HS2013")


@pytest.mark.slow
def test_deezer(data, reference):
    known, net = reference["social/RO_edges.csv"], ec.read_network(data / "social/RO_edges.csv")
    with pytest.warns(ec.AccuracyWarning, match="localised"):
        assert ec.threshold(net).eigenvalue == pytest.approx(known["eigenvalue"], abs=1e-6)
    for row in known["infected_fraction"]:
        adoption = ec.DegreeAdoption(cutoff=row["app_on_degree_above"])
        found = ec.tracing(net, coin(row["transmissibility"]), adoption=adoption)
        assert found.fraction == pytest.approx(row["value"], abs=1e-6)


def test_livemocha(data, reference):
    known = reference["social/Livemocha_degseq.dat"]
    rows = map(str.split, (data / "social/Livemocha_degseq.dat").read_text().splitlines())
    histogram = {int(float(degree)): int(count) for degree, count in rows}
    plain = ec.tracing(histogram, coin(0.1), adoption=0).critical_transmissibility
    assert plain == pytest.approx(known["critical_transmissibility_without_apps"], rel=1e-5)
    for strategy, gain in (
        ("degree", "threshold_gain_targeted"),
        ("random", "threshold_gain_random"),
    ):
        coverage = known["coverage_of_degree_20_and_above"]
        found = ec.allocate_apps(histogram, coin(0.1), coverage=coverage, strategy=strategy)
        assert found.critical_transmissibility / plain == pytest.approx(known[gain], rel=1e-5)
