import math
import subprocess
import sys

import pytest
from scipy.optimize import brentq

from epicavity.runtime import roots


@pytest.mark.parametrize("module", ["_zeros", "_gone", "_minpack"])
def test_roots_are_those_of_brentq_whatever_becomes_of_its_private_routine(monkeypatch, module):
    monkeypatch.setattr(roots, "_COMPILED", f"scipy.optimize.{module}")
    solve = roots._solver.__wrapped__()
    assert (solve is roots._public) == (module != "_zeros")
    for power in range(1, 9):

        def excess(x, power=power):
            return math.expm1(x**power) - 0.7

        assert solve(excess, 0, 1.5) == brentq(excess, 0, 1.5, xtol=1e-15, rtol=1e-11)


def test_a_small_forecast_does_not_import_all_of_optimize():
    script = (
        "import sys, epicavity as ec\n"
        "net, flu = ec.read_network('example:school'), ec.preset('covid19', transmission=0.5)\n"
        "ec.final_size(net, ec.calibrate(net, flu, r0=2), index_cases=1)\n"
        "sys.exit('scipy.optimize' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
