"""Mean risk and vulnerability, against simulation."""

import pandas as pd

from epicavity.checks.agreement import Check, Request, Verification, check
from epicavity.model.question import Question
from epicavity.model.scaling import with_transmission
from epicavity.runtime.results import Result
from epicavity.runtime.streams import draw_seed, generator
from epicavity.simulation.endings import NO_SAMPLE, Sample
from epicavity.simulation.risk import MAJOR, SimulatedRisk, affordable_risk_runs, sampled_risk
from epicavity.theory.risk.rankings import RiskRankings
from epicavity.theory.risk.risk import Risk

_MOST_RUNS = 2000


def of_risk(found: Risk, request: Request, major: float = MAJOR) -> Verification:
    return Verification(*risk_checks(found.question, found.nodes, request, major))


def of_rankings(found: RiskRankings, request: Request, major: float = MAJOR) -> Verification:
    question, request = found.question, request._replace(rng=generator(request.rng))
    checks: list[Check] = []
    simulations: list[Result] = []
    for value, nodes in found.table.groupby(level="transmission", sort=False):
        scaled = question.with_disease(with_transmission(question.net, question.disease, value))
        more, simulation = risk_checks(scaled, nodes, request, major, f" at transmission {value:g}")
        checks += more
        simulations += [simulation] if simulation else []
    return Verification(checks, simulations or None)


def risk_checks(
    question: Question, nodes: pd.DataFrame, request: Request, major: float, where: str = ""
) -> tuple[list[Check], SimulatedRisk | None]:
    runs = request.runs_or(affordable_risk_runs(question, major, _MOST_RUNS))
    found, samples = None, {"risk": NO_SAMPLE, "vulnerability": NO_SAMPLE}
    if runs:
        seed = draw_seed(request.rng)
        found = sampled_risk(question, runs=runs, major=major, seed=seed, executor=request.executor)
        samples["risk"] = Sample(found.risk, found.risk_error)
        samples["vulnerability"] = Sample(found.vulnerability, found.vulnerability_error)
    checks = [
        check(f"mean {name}", "share", nodes[name].mean(), *sample, runs, f"mean {name}{where}")
        for name, sample in samples.items()
    ]
    return checks, found
