import numpy as np
import pytest

from epicavity.runtime import sorting


@pytest.mark.parametrize("mask", [2**64 - 1, 0x3FF00000FFF, 0])
def test_the_radix_sort_is_numpys_stable_one(mask, monkeypatch):
    monkeypatch.setattr(sorting, "_FEW", 0)
    keys = np.random.default_rng(1).integers(2**64, size=5000, dtype=np.uint64) & np.uint64(mask)
    ordered, order = sorting.sort_keys(keys.copy())
    assert order.tolist() == np.argsort(keys, kind="stable").tolist()
    assert ordered.tolist() == sorted(keys) == sorting.sort_keys(keys, with_order=False)[0].tolist()
