"""The checks of a forecast, a threshold and risks against simulation."""

import math
import warnings
from typing import Any

from epicavity.disease.courses import main_transmission, scalable
from epicavity.disease.models import SIR, Disease
from epicavity.disease.states import currently_infected
from epicavity.network.network import Network
from epicavity.network.people import Ids, node_flags
from epicavity.runtime.errors import AccuracyWarning
from epicavity.simulation.endings import Sample
from epicavity.simulation.risk import SimulatedRisk
from epicavity.simulation.simulate import Simulation, infected_by_run
from epicavity.studies.agreement import Check, bounded_runs, check, check_of
from epicavity.studies.variability import predicted_threshold, simulate_threshold
from epicavity.theory.endemic import Endemic
from epicavity.theory.final_size import FinalSize
from epicavity.theory.forecast import Forecast
from epicavity.theory.risk import Risk


def forecast_checks(
    found: Forecast | FinalSize | Endemic, simulated: Simulation | None
) -> list[Check]:
    """The size and, if there is a curve, its peak. Both are of the mean over all runs."""
    recurrent = (
        "recovered" not in found.curve
        if isinstance(found, Forecast)
        else isinstance(found, Endemic)
    )
    name = "people infected at the end" if recurrent else "people infected in all"
    size, runs = Sample(math.nan, math.nan), 0
    if simulated is not None:
        size, runs = Sample.of(simulated._final), simulated.runs
    if not isinstance(found, Forecast):
        label = "people infected once it has settled" if recurrent else name
        return [check(name, "people", found.size, *size, runs, label)]
    last = f"step {found.curve.index[-1]:,}"
    label = f"people infected {'at' if recurrent else 'by'} {last}"
    peak = error = math.nan
    if simulated is not None and simulated.curve is not None:
        at_peak = infected_by_run(simulated).loc[currently_infected(simulated.curve).idxmax()]
        peak, error = Sample.of(at_peak.to_numpy())
    return [
        check(name, "people", found.size, *size, runs, label),
        check(
            "most infected at once",
            "people",
            found.peak,
            peak,
            error,
            runs,
            f"most infected at once, up to {last}",
        ),
    ]


def risk_checks(found: Risk, simulated: SimulatedRisk | None) -> list[Check]:
    return [
        check_of(f"mean {name}", "share", found, simulated, name)
        for name in ("risk", "vulnerability")
    ]


def threshold_check(
    net: Network,
    disease: Disease | None,
    *,
    runs: int | None,
    immune: Ids,
    effort: float = 1,
    **sampling: Any,
) -> Check:
    """The critical transmission. Without a disease, the critical transmissibility."""
    name = "critical transmissibility" if disease is None else "critical transmission"
    disease, label = disease or SIR(transmission=1, infectious_period=1), name
    if not main_transmission(scalable(net, disease)):
        label += ", where it is highest"
    protected = node_flags(net, "immune", immune)
    predicted = predicted_threshold(net, disease, protected)
    if runs is None:
        # Runs near the threshold are short, so many more fit in the same time.
        runs = bounded_runs(net, disease, most=400)
        runs = int(max(200, effort * min(20 * runs, 4000)))
    if runs == 0 or math.isinf(predicted):
        return check(name, "number", predicted, math.nan, math.nan, runs, label)
    with warnings.catch_warnings():
        # The check itself says when the simulation found no peak.
        warnings.simplefilter("ignore", AccuracyWarning)
        found = simulate_threshold(net, disease, runs=runs, immune=protected, **sampling)
    return check(name, "number", predicted, found.critical_transmission, math.nan, runs, label)
