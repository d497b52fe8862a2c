import gc
import json
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import epicavity as ec

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

gc.set_threshold(200_000)  # Numba keeps millions of objects

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def data():
    """The folder of published networks, which may not be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the published networks are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def reference(data):
    """Values from a separate implementation of the papers."""
    return json.loads((data.parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def sociopatterns(data, reference):
    """The four networks of Li & Saad, by name."""
    files = reference["contacts of 60 s or more, largest component"]
    return {
        entry["name"]: ec.read_network(data / file, min_duration=60, largest_component=True)
        for file, entry in files.items()
    }


@pytest.fixture(scope="session")
def karate():
    return ec.read_network("example:karate")


@pytest.fixture(autouse=True)
def threads(request):
    """`ec.set_threads`. Tests run side by side, so only those about threads start with two."""
    ec.set_threads(2 if re.search("thread|executor|cluster", request.node.nodeid) else 1)
    return ec.set_threads


@pytest.fixture
def file(tmp_path):
    """Write text or bytes, and give the path."""

    def write(content, name="contacts.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def brief_reports(monkeypatch):
    """Reports without pictures, with each measure at one level, and with no earlier forecast."""
    shares = {"immunization": (0.2,), "apps": (0.4,), "contacts": (0.3,)}
    for charts in "outlook_charts", "situation_charts", "lever_charts", "policy_charts":
        monkeypatch.setattr(f"epicavity.reporting.page.charts.{charts}", lambda *_: {})
    monkeypatch.setattr("epicavity.control.levers._SHARES", shares)
    monkeypatch.setattr("epicavity.findings.situation._EARLIER_DATES", 0)
    # With cases, few draws of the parameters and few runs of a fresh outbreak.
    monkeypatch.setattr("epicavity.findings.brief._FOLDED", 0.01)
    monkeypatch.setattr("epicavity.inference.figures.counterfactuals._DRAWS", 4)
    monkeypatch.setattr("epicavity.simulation.scenarios._MOST_ESTIMATES", 4)


@pytest.fixture
def brief_chains(monkeypatch):
    """Inference that is far from converged."""
    for name, value in {"_DRAWS_A_BATCH": 4, "_ROUNDS": 1, "_MOST_SWEEPS": 256}.items():
        monkeypatch.setattr(f"epicavity.inference.sampling.chains.{name}", value)
    monkeypatch.setattr("epicavity.inference.figures.replay._DRAWS", 4)
    monkeypatch.setattr("epicavity.inference.figures.reproduction._TURNS", 4)
    monkeypatch.setattr("epicavity.inference.figures.reproduction._TURNS_IF_FIXED", 2)
    monkeypatch.setattr("epicavity.inference.figures.reproduction._RUNS", 200)
