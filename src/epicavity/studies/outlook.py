"""The checks of a forecast, a threshold and risks against simulation."""

import math
import warnings
from typing import Any

from epicavity.disease.models import SIR, Disease
from epicavity.disease.states import currently_infected
from epicavity.network.network import Network
from epicavity.network.values import Ids, node_flags
from epicavity.runtime.errors import AccuracyWarning
from epicavity.simulation.curves import standard_error
from epicavity.simulation.risk import SimulatedRisk
from epicavity.simulation.simulate import Simulation, infected_by_run
from epicavity.studies.agreement import Check, bounded_runs, check, check_of, settling_steps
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
    if simulated is None:
        checks = [check_of(name, "people", found, None, "size")]
    else:
        error = standard_error(simulated._final)
        checks = [check(name, "people", found.size, simulated._final.mean(), error, simulated.runs)]
    if not isinstance(found, Forecast):
        return checks
    peak = error = math.nan
    if simulated is not None and simulated.curve is not None:
        at_peak = infected_by_run(simulated)[int(currently_infected(simulated.curve).argmax())]
        peak, error = at_peak.mean(), standard_error(at_peak)
    return [
        *checks,
        check("most infected at once", "people", found.peak, peak, error, checks[0].runs),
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
    disease = disease or SIR(transmission=1, infectious_period=1)
    protected = node_flags(net, "immune", immune)
    predicted = predicted_threshold(net, disease, protected)
    if runs is None:
        # Runs near the threshold are short, so many more fit in the same time.
        runs = bounded_runs(net, disease, steps=settling_steps(net, disease), most=400)
        runs = int(max(200, effort * min(20 * runs, 4000)))
    if runs == 0 or math.isinf(predicted):
        return check(name, "number", predicted, math.nan, math.nan, runs)
    with warnings.catch_warnings():
        # The check itself says when the simulation found no peak.
        warnings.simplefilter("ignore", AccuracyWarning)
        found = simulate_threshold(net, disease, runs=runs, immune=protected, **sampling)
    return check(name, "number", predicted, found.critical_transmission, math.nan, runs)
