import os
import subprocess
import sys

import pytest

from epicavity.cli.rehearsal import rehearse
from epicavity.simulation.simulators import measured


def test_the_helper_ends_when_the_report_is_gone(tmp_path):
    command = [sys.executable, "-m", "epicavity.cli.rehearsal"]
    subprocess.run(command, input=b"", env=os.environ | {"NUMBA_CACHE_DIR": tmp_path}, check=True)
    assert not list(tmp_path.rglob("measured*"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
@pytest.mark.parametrize("timed", [False, True])
def test_the_helper_gets_through_its_list(timed):
    """Its errors are never shown, so only a longer first report would betray them."""
    rehearse(timed)
    assert measured.outbreaks.signatures
