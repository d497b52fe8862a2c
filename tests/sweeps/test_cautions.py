"""A sweep warns where `calibrate` does, whichever figure sets the level of transmission."""

import warnings

import networkx as nx
import pytest
from plain import coin

import epicavity as ec

CLASSES = nx.disjoint_union_all([nx.complete_graph(size) for size in [10] * 20 + [30]])


def warned(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work()
    return [str(x.message).split(" To set")[0] for x in caught if "random case" in str(x.message)]


@pytest.mark.parametrize("analysis", ["risk", "threshold"])
@pytest.mark.parametrize(
    ("name", "count"), [("r0", 1), ("doubling_time", 1), ("secondary_cases", 0)]
)
def test_a_sweep_gives_the_warning_of_calibrate_once(analysis, name, count):
    direct = warned(lambda: ec.calibrate(CLASSES, coin(1), **{name: 2}))
    assert len(direct) == count
    assert warned(lambda: ec.sweep(analysis, CLASSES, coin(1), over={name: [2, 3]})) == direct


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["r0", "doubling_time"])
def test_the_immune_are_not_taken_for_a_dense_group(name):
    clique = nx.complete_graph(30)
    ec.sweep("threshold", clique, coin(1), over={name: [2]}, immune=range(15))


@pytest.mark.filterwarnings("error")
def test_a_doubling_time_comes_with_its_reproduction_number():
    table = ec.sweep("risk", nx.complete_graph(30), coin(1), over={"doubling_time": [1, 2]})
    assert table["r0"].tolist() == pytest.approx([2, 2**0.5])  # a generation is one step


def test_points_that_were_stored_still_give_the_warning(tmp_path, threads):
    threads(1)
    calls = []

    class Interrupted:
        def __init__(self):
            self.__qualname__ = "interrupted"

        def __call__(self, net, disease):
            calls.append(disease)
            if len(calls) == 2:
                raise KeyboardInterrupt
            return {"level": disease.transmission}

    options = {"over": {"doubling_time": [2, 3]}, "path": tmp_path / "out.csv"}
    with pytest.raises(KeyboardInterrupt):
        ec.sweep(Interrupted(), CLASSES, coin(1), **options)
    [said] = warned(lambda: ec.sweep(Interrupted(), CLASSES, coin(1), **options))
    assert len(calls) == 3
    assert "reproduction number of 1.41" in said
