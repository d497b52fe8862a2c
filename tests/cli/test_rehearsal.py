import os
import subprocess
import sys
import time

import pytest

from epicavity.cli.rehearsal import rehearse, rehearsing
from epicavity.runtime import threads
from epicavity.runtime.kernels import kernel
from epicavity.simulation.engine import outbreaks


def test_the_helper_ends_when_the_report_is_gone(tmp_path):
    waiting = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    settings = os.environ | {"NUMBA_CACHE_DIR": tmp_path}
    with subprocess.Popen(waiting, stdin=subprocess.PIPE) as report:
        command = [
            sys.executable,
            "-m",
            "epicavity.cli.rehearsal",
            str(report.pid),
            tmp_path / "none",
        ]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=settings) as helper:
            while helper.poll() is None and not list(tmp_path.iterdir()):
                time.sleep(0.05)
            assert helper.poll() is None
            report.kill()
    assert helper.returncode == 0
    assert not list(tmp_path.rglob("outbreaks._enter*"))


@pytest.mark.parametrize("interpreter", [None, "", "no-such-python"])
def test_a_report_compiles_by_itself_if_the_helper_cannot_start(monkeypatch, tmp_path, interpreter):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "executable", interpreter)
    monkeypatch.setattr(threads, "available_threads", lambda: 2)
    with rehearsing(timed=False, cases=False):
        assert kernel(lambda x: x + 1)(1) == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
@pytest.mark.parametrize("timed", [False, True])
def test_the_helper_gets_through_its_list(timed):
    """Its errors are never shown, so only a longer first report would betray them."""
    rehearse(timed, cases=True)
    assert outbreaks._enter.signatures


def compiled_by(statements, folder):
    """The kernels in a cache that starts empty. One thread means no helper."""
    program = f"import epicavity as ec; ec.set_threads(1); {statements}"
    settings = os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run([sys.executable, "-c", program], env=settings, check=True)
    return {path.relative_to(folder) for path in folder.rglob("*.nbc")}


@pytest.mark.slow
def test_the_helper_compiles_what_the_doses_of_a_report_need_and_no_more(tmp_path):
    disease = "ec.SEIR(transmission=0.05, presymptomatic=0.02, incubation=2, infectious_period=3)"
    given = f"ec.read_network('example:ward'), {disease}"
    words = [
        "report",
        "example:school",
        "--disease=covid19",
        "--r0=2.5",
        "-o",
        f"{tmp_path}/a.html",
    ]
    needed = compiled_by(
        f"from epicavity.cli import main; main({[*words, '--threads=1']})", tmp_path / "report"
    )
    rehearsed = compiled_by(
        f"from epicavity.cli.rehearsal import _rehearse_doses; _rehearse_doses({given})",
        tmp_path / "helper",
    )
    assert rehearsed <= needed
    assert {x for x in needed if x.parts[0].startswith(("harms", "methods"))} <= rehearsed
