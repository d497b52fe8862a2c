"""Epidemics on contact networks by message passing, checked by a fast simulator.

The names in `__all__` are the public interface. Each loads on first use, so importing is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epicavity.control.apps import allocate_apps as allocate_apps
    from epicavity.control.contacts import reduce_contacts as reduce_contacts
    from epicavity.control.immunization.compare import compare_immunization as compare_immunization
    from epicavity.control.immunization.immunize import immunize as immunize
    from epicavity.control.immunization.statistics import (
        immunization_statistics as immunization_statistics,
    )
    from epicavity.disease.models import SCEIR as SCEIR
    from epicavity.disease.models import SEIR as SEIR
    from epicavity.disease.models import SIR as SIR
    from epicavity.disease.models import SIS as SIS
    from epicavity.disease.models import ContinuousSIR as ContinuousSIR
    from epicavity.disease.models import ContinuousSIS as ContinuousSIS
    from epicavity.disease.models import Stages as Stages
    from epicavity.network import generate as generate
    from epicavity.network.adoption import DegreeAdoption as DegreeAdoption
    from epicavity.network.network import Network as Network
    from epicavity.readers.read import read_network as read_network
    from epicavity.readers.write import write_network as write_network
    from epicavity.reporting.plot import plot as plot
    from epicavity.reporting.report import report as report
    from epicavity.runtime.errors import AccuracyWarning as AccuracyWarning
    from epicavity.runtime.errors import ConvergenceError as ConvergenceError
    from epicavity.runtime.errors import InputError as InputError
    from epicavity.runtime.threads import set_threads as set_threads
    from epicavity.simulation.risk import simulate_risk as simulate_risk
    from epicavity.simulation.simulate import simulate as simulate
    from epicavity.simulation.tracing import simulate_tracing as simulate_tracing
    from epicavity.studies.coverage import critical_coverage as critical_coverage
    from epicavity.studies.rankings import risk_rankings as risk_rankings
    from epicavity.studies.sweep import sweep as sweep
    from epicavity.studies.tracing_curves import tracing_curves as tracing_curves
    from epicavity.studies.variability import simulate_threshold as simulate_threshold
    from epicavity.theory.calibrate import calibrate as calibrate
    from epicavity.theory.endemic import endemic as endemic
    from epicavity.theory.final_size import final_size as final_size
    from epicavity.theory.forecast import forecast as forecast
    from epicavity.theory.risk import risk as risk
    from epicavity.theory.threshold import threshold as threshold
    from epicavity.theory.tracing import tracing as tracing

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
