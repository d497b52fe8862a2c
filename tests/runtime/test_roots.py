import math

import pytest
from scipy.optimize import brentq

from epicavity.runtime.roots import root


@pytest.mark.parametrize("function", [math.cos, lambda x: x**9 - 5, lambda x: math.expm1(x) - 1e-4])
def test_a_root_is_scipys_to_the_last_bit(function):
    assert root(function, 3, 0) == brentq(function, 0, 3, xtol=1e-15, rtol=1e-11)
