import pytest

from epicavity.cli.rehearsal import rehearse
from epicavity.simulation.simulators import measured


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
@pytest.mark.parametrize("timed", [False, True])
def test_the_helper_gets_through_its_list(timed):
    """Its errors are never shown, so only a longer first report would betray them."""
    rehearse(timed)
    assert measured.outbreaks.signatures
