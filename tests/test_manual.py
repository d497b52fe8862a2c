"""The examples of the README and the manual run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import epicavity as ec
from epicavity.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
@pytest.mark.parametrize("size", ["brief", pytest.param("whole", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
def test_examples_run(page, size, request, tmp_path, monkeypatch, capsys):
    if size == "brief":
        request.getfixturevalue("brief_reports")
        request.getfixturevalue("brief_chains")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names = {"__name__": "example"}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True) or [None]
            if program == "epicavity":
                seed = ["--seed", "1"] * (arguments[0] != "info" and "--seed" not in arguments)
                assert main(arguments + seed) == 0, capsys.readouterr().err
                for flag in {"-o", "--plot"}.intersection(arguments):
                    assert Path(arguments[arguments.index(flag) + 1]).stat().st_size
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_public_name_is_in_the_manual():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("python.md", "models.md"))
    assert [name for name in ec.__all__ if not re.search(rf"`{name}\b", text)] == []
