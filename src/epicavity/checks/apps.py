"""The attack rate with a tracing app, against simulation."""

import numpy as np

from epicavity.checks.agreement import Check, Request, Verification, check
from epicavity.checks.tracing_curves import TracingCurves, quick_runs, tracing_curves
from epicavity.control.apps.allocate import AppAllocation
from epicavity.control.apps.coverage import CriticalCoverage
from epicavity.network.adoption import Apps
from epicavity.runtime.errors import InputError
from epicavity.runtime.results import Result
from epicavity.runtime.streams import draw_seed, generator
from epicavity.simulation.endings import NO_SAMPLE, Sample
from epicavity.simulation.tracing import SimulatedTracing, major_traced_outbreak
from epicavity.theory.tracing.tracing import Tracing, tracing_of

_FIGURE = "share infected"
_LABEL = "attack rate of the largest outbreak"
_NO_NETWORK = "a histogram has no contacts"


def _verification(checks: list[Check], simulation: Result | list[Result] | None) -> Verification:
    aside = ""
    if any(each.equations == 0 and each.agrees is False for each in checks):
        aside = (
            "Below the threshold they give 0, as in a large population. Among few people the "
            "largest cluster of transmission is still a sizeable share, though a random case "
            "infects far fewer."
        )
    return Verification(
        checks, simulation, "They leave out short loops, and the network's finite size.", aside
    )


def of_tracing(found: Tracing, request: Request) -> Verification:
    one, simulation = _attack_rate(found, request)
    return _verification([one], simulation)


def outbreak_under(plan: AppAllocation) -> Tracing:
    """What the equations expect of a plan."""
    if plan.question is None:
        raise InputError("A plan for apps can be checked only with a network and a disease.")
    return tracing_of(
        plan.question.static("The equations of tracing"),
        Apps(plan.adoption.to_numpy(copy=True), plan.efficacy),
    )


def of_coverage(found: CriticalCoverage, request: Request) -> Verification:
    """At each strategy's least coverage, where the equations expect no major outbreak."""
    if found.question is None:
        request.refuse_to_simulate(_NO_NETWORK)
        return Verification([], None)
    request, everyone = (
        request._replace(rng=generator(request.rng)),
        np.ones(found.question.net.n_nodes),
    )
    points = [
        _attack_rate(
            tracing_of(found.question, Apps(adoption, found.efficacy)),
            request,
            f" with the app on {adoption.mean():.1%} ({name})",
        )
        for name, adoption in (found.adoptions or {"everyone": everyone}).items()
    ]
    simulations: list[Result] = [simulation for _, simulation in points if simulation]
    return _verification([one for one, _ in points], simulations or None)


def of_curves(found: TracingCurves, request: Request) -> Verification:
    """Curves that were simulated already are used again, unless other `runs` are asked for."""
    both = found
    if request.runs not in (None, found.runs) or not {"fraction", "simulated"} <= set(found.table):
        both = tracing_curves(
            found.net,
            adoptions=found.adoptions,
            transmissibilities=found.table.index.unique("transmissibility"),
            efficacy=found.efficacy,
            runs=request.runs,
            rng=request.rng,
            executor=request.executor,
        )
    if not both.runs:
        request.refuse_to_simulate(_NO_NETWORK)
    table = both.table.reindex(columns=["fraction", "simulated", "simulated_error"])
    checks = [
        check(
            _FIGURE,
            "share",
            equations,
            mean,
            error,
            both.runs,
            f"{_LABEL} at {level:g} ({name})",
        )
        for (name, level), equations, mean, error in table.itertuples()
    ]
    return _verification(checks, both if both.runs else None)


def _attack_rate(
    found: Tracing, request: Request, where: str = ""
) -> tuple[Check, SimulatedTracing | None]:
    simulation, sample, runs = None, NO_SAMPLE, 0
    if found.question is None:
        request.refuse_to_simulate(
            _NO_NETWORK if found.level == "degrees" else "it is known already which links transmit"
        )
    elif runs := request.runs_or(quick_runs(found.question)):
        apps = Apps(found.nodes["adoption"].to_numpy(copy=True), found.efficacy)
        simulation = major_traced_outbreak(
            found.question, apps, runs=runs, seed=draw_seed(request.rng), executor=request.executor
        )
        sample = Sample(simulation.fraction, simulation.fraction_error)
    return check(_FIGURE, "share", found.fraction, *sample, runs, _LABEL + where), simulation
