"""What every result has: a seed that repeats it, a version, a plot and tables for a notebook."""

import inspect
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from plain import COVID, coin

import epicavity as ec
from epicavity.cli import main

CASES = pd.DataFrame({"id": [0, 1], "time": [4, 9], "event": "onset"})
OBSERVED = {"cases": CASES, "reporting": 0.5, "effort": 0.01}
PLAN = {"initial": 0.1, "runs": 20}
RANDOM = {
    "allocate_apps": {"coverage": 0.3, "strategy": "random"},
    "compare_immunization": {"budgets": [2], "methods": ["random"], **PLAN},
    "compare_measures": PLAN,
    "critical_coverage": {"strategies": ["random"]},
    "fit": OBSERVED,
    "immunize": {"budget": 2, "method": "random", **PLAN},
    "infer": OBSERVED,
    "reduce_contacts": {"fraction": 0.2, "strategy": "random", **PLAN},
    "simulate": PLAN,
    "simulate_risk": {"runs": 20},
    "simulate_threshold": {"runs": 20},
    "simulate_tracing": {"adoption": 0.5, "runs": 20},
}


def call(name, net, rng):
    if name == "check":
        return ec.check(ec.final_size(net, COVID, initial=0.1), runs=20, rng=rng)
    if name == "tracing_curves":
        curves = {"adoptions": {"half": 0.5}, "transmissibilities": [0.5], "runs": 20}
        return ec.tracing_curves(net, **curves, rng=rng)
    return getattr(ec, name)(net, COVID, **RANDOM[name], rng=rng)


def used_generator():
    random = np.random.default_rng(1)
    random.random()
    return random


def test_no_random_function_is_left_out():
    functions = {name: x for name in ec.__all__ if inspect.isfunction(x := getattr(ec, name))}
    random = {name for name, x in functions.items() if "rng" in inspect.signature(x).parameters}
    assert random == {*RANDOM, "check", "tracing_curves", "report", "sweep"}


@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
@pytest.mark.parametrize("name", [*RANDOM, "check", "tracing_curves"])
def test_the_seed_of_a_result_gives_it_again(karate, brief_chains, name):
    found = call(name, karate, used_generator())
    fields = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (fields["seed"], fields["version"]) == (found.seed, ec.__version__)
    assert call(name, karate, found.seed).to_dict() == found.to_dict()
    assert str(found.seed) in found._repr_html_() or name == "check"


@pytest.mark.parametrize(
    "make",
    [
        lambda: None,
        lambda: np.int64(7),
        lambda: 2**70,
        lambda: np.random.SeedSequence(7).spawn(1)[0],
        lambda: np.random.default_rng([7, 1]),
        lambda: np.random.Generator(np.random.MT19937(7)),
    ],
)
def test_every_kind_of_rng_has_a_seed(karate, make):
    found = call("simulate", karate, make())
    assert type(found.seed) is int
    assert call("simulate", karate, found.seed).to_dict() == found.to_dict()
    assert not np.array_equal(call("simulate", karate, found.seed + 1).sizes, found.sizes)


def test_a_generator_starts_as_its_seed_does_and_then_moves_on(karate):
    random = np.random.default_rng(7)
    seeds = [call("simulate", karate, random).seed for _ in range(3)]
    assert seeds[0] == 7
    assert len(set(seeds)) == 3


def test_there_is_no_seed_where_nothing_is_drawn(karate):
    estimate = ec.final_size(karate, COVID, initial=0.1)
    assert ec.check(estimate, runs=20, rng=3).seed == 3
    for found in estimate, ec.check(estimate, runs=0), ec.reduce_contacts(karate, fraction=0.1):
        assert (found.seed, found.version) == (None, ec.__version__)


def test_the_json_of_a_command_has_one_seed_and_version(capsys):
    line = ["forecast", "example:karate", "--transmissibility", "0.3", "--json", "--runs"]

    def printed(*more):
        assert main([*line, *more]) == 0
        return json.loads(capsys.readouterr().out)

    first = printed("20")
    assert printed("20", "--seed", str(first["seed"])) == first
    assert first["version"] == ec.__version__
    assert not {"seed", "version"} & set(first["checks"][0])
    assert printed("0")["seed"] is None


def test_a_result_plots_itself(karate):
    found = call("simulate", karate, 1)
    ours, theirs = Figure().subplots(2)
    assert found.plot(ours, kind="sizes") is ours
    ec.plot(found, theirs, kind="sizes")
    heights = [[bar.get_height() for bar in ax.patches] for ax in (ours, theirs)]
    assert heights[0] == heights[1]
    assert sum(heights[0]) == pytest.approx(1)


def test_results_load_no_plots():
    code = (
        "import sys, epicavity.runtime.results;"
        "sys.exit(bool({'matplotlib', 'epicavity.reporting'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_notebook_shows_the_first_rows_with_users_text_as_text():
    names = ["<script>$x$", *"bcdefg"]
    star = ec.Network.from_edges([(names[0], other) for other in names[1:]])
    found = ec.final_size(star, coin(0.25), initial=names[:1])
    shown = found._repr_html_()
    assert "nodes: the first 5 of 7 rows" in shown
    assert "<tr><th>&lt;script&gt;<span>$</span>x<span>$</span></th><td>1</td></tr>" in shown
    assert re.findall(r"<th>(\w)</th><td>0.25</td>", shown) == list("bcde")

    ill = ec.State(2, transmission=0.5, to="<i>")
    runs = ec.simulate(
        star, ec.NaturalHistory({"ill": ill, "<i>": ec.State()}), initial=["b"], runs=2
    )
    assert "&lt;i&gt;" in runs._repr_html_()
    assert not re.search("<i>|<script", runs._repr_html_())


def test_a_notebook_shows_each_option_of_a_comparison_on_its_own_line(karate):
    options = {"<b>home</b>": ec.Isolation()}
    shown = ec.compare_measures(karate, COVID, options, **PLAN, rng=1)._repr_html_()
    assert shown.count("home") == 1
    assert re.search("<pre>.*\n&lt;b&gt;home.*</pre>", shown, re.DOTALL)
