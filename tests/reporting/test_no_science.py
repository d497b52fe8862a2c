"""`reporting` draws results. It may name their classes, but not call what computes them."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

import epicavity

SCIENCE = tuple(
    f"epicavity.{name}"
    for name in (
        *("checks", "control", "inference", "simulation", "sweeps", "theory"),
        *("model.courses", "model.profile", "model.question", "model.scaling"),
    )
)
FILES = sorted((Path(epicavity.__file__).parent / "reporting").rglob("*.py"))


def computes(thing):
    """Whether it is a function or a module of the science, other than for wording."""
    if inspect.ismodule(thing):
        home = thing.__name__
        if home == "epicavity":
            return True
    elif callable(thing) and not inspect.isclass(thing):
        home = getattr(thing, "__module__", "")
        if getattr(thing, "__name__", "").startswith("describe_"):
            return False
    else:
        return False
    return home.startswith(SCIENCE) and not home.endswith("wording")


def science_in(source):
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [x.name for x in node.names if computes(importlib.import_module(x.name))]
        elif isinstance(node, ast.ImportFrom):
            module = __import__(node.module, fromlist=[x.name for x in node.names])
            found += [x.name for x in node.names if computes(getattr(module, x.name))]
    return found


def test_reporting_imports_nothing_that_computes():
    found = {path.name: science_in(path.read_text(encoding="utf-8")) for path in FILES}
    assert "report.py" in found
    assert {name: imports for name, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from epicavity.inference.infer import Inference, infer",
        "def later():\n    from epicavity.theory.threshold import threshold",
        "from epicavity import simulate",
        "import epicavity as ec",
    ],
)
def test_the_rule_sees_each_way_to_import(line):
    assert len(science_in(line)) == 1
