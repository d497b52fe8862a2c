import epicavity as ec
from epicavity.sweeps.corrections import fault_up_to_version_2
from epicavity.sweeps.grids import Point


def test_old_runs_under_measures_are_done_again_on_stays_alone():
    flu, tests = ec.SIR(transmission=0.1, infectious_period=3), {"measures": [ec.Testing(7)]}
    points = [Point(number=0, values={}, disease=flu, options={})]
    stays, log = (
        ec.read_network("example:hospital"),
        ec.read_network("example:ward", time_step="1d"),
    )
    assert "had left" in fault_up_to_version_2(ec.simulate, stays, points, tests)
    assert not fault_up_to_version_2(ec.simulate, stays, points, {})
    assert not fault_up_to_version_2(ec.simulate, log, points, tests)
