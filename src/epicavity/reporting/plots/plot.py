"""A plot for every result."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes

from epicavity.disease.model import Disease
from epicavity.network.network import Network
from epicavity.reporting.plots import (
    case_plots,
    check_plots,
    control_plots,
    dated_plots,
    disease_plots,
    log_plots,
    outbreak_plots,
    policy_plots,
    risk_plots,
    tracing_plots,
)
from epicavity.reporting.plots.network_map import network_map
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result
from epicavity.simulation.result import Simulation

#: The kinds of plot for each class of result. The first is the default.
_PLOTS: dict[str, dict[str, Callable[..., None]]] = {
    "Network": {"map": network_map, "contacts": log_plots.contacts},
    "Disease": {
        "auto": disease_plots.both,
        "states": disease_plots.states,
        "infectiousness": disease_plots.infectiousness,
    },
    "Checked": {"auto": check_plots.both_sides, "figures": check_plots.figures},
    "CheckedCases": {
        "auto": check_plots.beside_cases,
        "forecasts": check_plots.forecasts,
        "curve": check_plots.by_step,
        "groups": check_plots.by_group,
    },
    "Forecast": {"curves": outbreak_plots.curves},
    "Simulation": {
        "curves": outbreak_plots.curves,
        "sizes": outbreak_plots.sizes,
        "nodes": outbreak_plots.chances,
        "groups": policy_plots.groups,
        "transmissions": policy_plots.transmissions,
        "reproduction": policy_plots.reproduction,
    },
    "FinalSize": {"nodes": outbreak_plots.chances},
    "Endemic": {"nodes": outbreak_plots.chances},
    "Threshold": {
        "auto": risk_plots.threshold,
        "phase": risk_plots.phases,
        "centrality": risk_plots.centrality,
    },
    "SimulatedThreshold": {"variability": risk_plots.variability},
    "Risk": {"nodes": risk_plots.risks, "starts": log_plots.risk_by_start},
    "SimulatedRisk": {"nodes": risk_plots.risks},
    "RiskRankings": {
        "risk": risk_plots.rankings,
        "vulnerability": risk_plots.vulnerability_rankings,
    },
    "Tracing": {"degrees": tracing_plots.by_degree},
    "SimulatedTracing": {"nodes": outbreak_plots.chances, "sizes": outbreak_plots.sizes},
    "TracingCurves": {
        "sizes": tracing_plots.sizes,
        "threshold": tracing_plots.thresholds,
        "phase": tracing_plots.phases,
    },
    "AppAllocation": {"degrees": tracing_plots.allocation},
    "CriticalCoverage": {"coverage": tracing_plots.coverage},
    "Immunization": {"plan": control_plots.plan},
    "ImmunizationComparison": {
        "infections": control_plots.comparison,
        "energy": control_plots.energies,
    },
    "ImmunizationStatistics": {"distribution": control_plots.distribution},
    "ContactCuts": {"auto": control_plots.cuts, "eigenvalue": control_plots.cut_eigenvalues},
    "MeasureComparison": {
        "costs": control_plots.costs,
        "curves": control_plots.courses,
        "sizes": policy_plots.sizes,
    },
    "Inference": {
        "curve": case_plots.curve,
        "chain": case_plots.chain,
        "onsets": dated_plots.onsets,
    },
    "Fit": {"curve": case_plots.beside_simulations, "parameters": case_plots.parameters},
}
_SHARED = (outbreak_plots.curves, control_plots.cuts, control_plots.cut_eigenvalues)


@shows_progress("Drawing")
def plot(
    result: Result | Network | Disease | Sequence[Result],
    ax: Axes | None = None,
    *,
    kind: str | None = None,
) -> Axes:
    """Draw a result, a network or a disease on `ax`, or on a new pyplot figure, and give the axes.

    Parameters
    ----------
    result
        A list of forecasts and simulations, or of contact cuts, is drawn together.
    kind
        Where there is a choice: "curves", "sizes", "nodes", "groups", "transmissions" or
        "reproduction" for a simulation; "phase" or
        "centrality" for a threshold; "risk" or "vulnerability" for rankings; "sizes", "threshold"
        or "phase" for tracing curves; "infections" or "energy" for a comparison of immunization;
        "figures" for a check, which by default draws curves or people on both sides; "contacts" for
        a timed network, and "starts" for risk on one; "eigenvalue" for cuts; "curve", "chain" or
        "onsets" for an inference; "curve" or "parameters" for a fit; "costs", "curves" or "sizes"
        for measures; "states" or "infectiousness" for a disease.
        The check of an inference or a fit has "forecasts", "curve" and "groups".

    Examples
    --------
    >>> import epicavity as ec
    >>> club, flu = ec.read_network("example:karate"), ec.SIR(transmission=0.1, infectious_period=4)
    >>> equations = ec.forecast(club, flu, initial=[0], steps=40)
    >>> runs = ec.simulate(club, flu, initial=[0], steps=40, runs=500, rng=1)
    >>> ec.plot([equations, runs]).get_ylabel()
    'People'
    """
    results: list[object] = list(result) if isinstance(result, list | tuple) else [result]
    drawers = {_drawer(each, kind) for each in results}
    if len(drawers) != 1 or (len(results) > 1 and not drawers <= set(_SHARED)):
        raise InputError("Only curves of outbreaks, or only contact cuts, can share a plot.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    drawers.pop()(ax, *results)
    return ax


def _drawer(result: object, kind: str | None) -> Callable[..., None]:
    name = "Disease" if isinstance(result, Disease) else type(result).__name__
    if name not in _PLOTS or not type(result).__module__.startswith("epicavity."):
        raise InputError(
            f"plot takes a network, a disease or the result of an analysis, not a {name}."
        )
    if kind is None:
        kind = (
            "sizes"
            if isinstance(result, Simulation) and result.curve is None
            else next(iter(_PLOTS[name]))
        )
    return _PLOTS[name][validate.choice("kind", kind, _PLOTS[name])]
