"""Epidemics on contact networks by message passing, checked by a fast simulator.

The names in `__all__` are the public interface. Each loads on first use, so importing is instant.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "disease.models": ["SCEIR", "SEIR", "SIR", "SIS", "ContinuousSIR", "ContinuousSIS", "Stages"],
    "network.network": ["Network"],
    "runtime.errors": ["AccuracyWarning", "ConvergenceError", "InputError"],
    "runtime.threads": ["set_threads"],
    "readers.read": ["read_network"],
    "readers.write": ["write_network"],
    "theory.forecast": ["forecast"],
    "theory.final_size": ["final_size"],
    "theory.endemic": ["endemic"],
    "theory.threshold": ["threshold"],
    "theory.calibrate": ["calibrate"],
    "theory.risk": ["risk"],
    "theory.tracing": ["tracing"],
    "network.adoption": ["DegreeAdoption"],
    "simulation.simulate": ["simulate"],
    "simulation.risk": ["simulate_risk"],
    "simulation.tracing": ["simulate_tracing"],
    "control.apps": ["allocate_apps"],
    "control.contacts": ["reduce_contacts"],
    "studies.coverage": ["critical_coverage"],
    "studies.rankings": ["risk_rankings"],
    "studies.sweep": ["sweep"],
    "studies.tracing_curves": ["tracing_curves"],
    "studies.variability": ["simulate_threshold"],
    "reporting.report": ["report"],
    "control.immunization.immunize": ["immunize"],
    "control.immunization.compare": ["compare_immunization"],
    "control.immunization.statistics": ["immunization_statistics"],
    "reporting.plot": ["plot"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, "generate"])


def __getattr__(name: str) -> Any:
    if name == "generate":
        return import_module("epicavity.network.generate")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'epicavity' has no attribute {name!r}")
    return getattr(import_module(f"epicavity.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
