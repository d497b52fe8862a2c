"""The scripts that redraw the papers, in quick mode and without the published networks."""

import re
import runpy
import sys
from pathlib import Path

import pytest

PAPERS = Path(__file__).resolve().parents[1] / "papers"


@pytest.mark.parametrize("paper", ["li_saad", "rogers", "bianconi", "altarelli"])
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
def test_every_part_draws_prints_or_says_what_it_lacks(paper, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(PAPERS)
    monkeypatch.setattr(sys, "argv", [paper, "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(PAPERS / f"{paper}.py"), run_name="__main__")
    parts = re.findall(r"^(\w+): .*\n((?:  .*\n)*)", capsys.readouterr().out, re.MULTILINE)
    assert any(tmp_path.glob("*.png"))
    assert parts
    for name, printed in parts:
        assert printed or any(tmp_path.glob(f"*-{name}.png")), name
        assert " nan" not in printed, name
