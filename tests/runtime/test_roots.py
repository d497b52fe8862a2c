import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

from epicavity.runtime.roots import root

SHAPES = {
    "smooth": lambda x, power: math.expm1(x**power),
    "saturating": lambda x, power: math.tanh(power * x),
    "flat": lambda x, power: min(max(power * (x - 0.3), 0), 1),
    "a jump": lambda x, power: float(x > 1 / power),
    "infinite": lambda x, power: x**power if x < 1.2 else math.inf,
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_roots_are_those_of_brentq_to_the_last_bit(shape):
    for power, level in np.random.default_rng(1).uniform([1, 0], [9, 0.9], (300, 2)).tolist():

        def excess(x, power=power, level=level):
            return shape(x, power) - level

        assert root(excess, 1.5, 0) == brentq(excess, 0, 1.5, xtol=1e-15, rtol=1e-11)


def test_a_root_at_either_end_is_found_and_a_bad_bracket_is_refused():
    assert (root(lambda x: x, 0, 1), root(lambda x: x - 1, 0, 1)) == (0, 1)
    with pytest.raises(ValueError, match="same sign"):
        root(math.exp, 0, 1)
    with pytest.raises(ValueError, match="NaN"):
        root(lambda x: x - 0.5 if x in (0, 1) else math.nan, 0, 1)


def test_a_small_forecast_does_not_import_optimize():
    script = (
        "import sys, epicavity as ec\n"
        "net, covid = ec.read_network('example:school'), ec.preset('covid19', transmission=0.5)\n"
        "ec.final_size(net, ec.calibrate(net, covid, r0=2), index_cases=1)\n"
        "sys.exit('scipy.optimize' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
