"""Values by edge, in each form that a user can give them."""

import pandas as pd
import pytest

import epicavity as ec
from epicavity.network.values import arc_values


def test_a_series_by_pairs_is_read_as_the_same_mapping():
    net = ec.Network.from_edges([(1, 2), (2, 3), (3, 7)])
    given = {(3, 2): 0.2, (1, 2): 0.1, (7, 3): 0.3, (3, 7): 0.4}
    by_pair = pd.Series(given | {(9, 9): 0.0}).iloc[:-1]  # 9 stays among the levels of its index
    assert (arc_values(net, "x", by_pair) == arc_values(net, "x", given)).all()
    for wrong in {(1, 3): 0.1}, {(1, 9): 0.1}, {(1, 2): -1.0}:
        messages = []
        for values in given | wrong, pd.Series(given | wrong):
            with pytest.raises(ec.InputError) as refusal:
                arc_values(net, "x", values)
            messages.append(str(refusal.value))
        assert messages[0] == messages[1]
