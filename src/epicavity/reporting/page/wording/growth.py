"""Sentences on the reproduction number and the threshold."""

import math

from epicavity.disease.targets import Target
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.model.description import caution_on_isolation
from epicavity.model.methods import Kind
from epicavity.network.network import calendar_of
from epicavity.reporting.page.wording.sources import source_of
from epicavity.runtime.text import percent
from epicavity.theory.threshold.threshold import Threshold


def reproduction(brief: Brief, found: Findings) -> str:
    spread, calibration = found.threshold, brief.calibration
    if spread is None:
        return ""
    number, direct = f"{spread.reproduction_number:.2f}", f"{spread.secondary_cases:.2f}"
    if calibration is None or brief.assumed != "r0":
        text = f"By the equations the reproduction number is {number}; the threshold is 1."
    else:
        text = (
            f"The reproduction number of {calibration.reproduction_number:.2f} is an assumption: "
            "transmission was set to give it."
        )
        if brief.question.immune.any():
            text += f" Those who are immune lower it to {number}."
    text += " " + (dense_group(spread) or f"A random case infects {direct} people directly.")
    if calibration is not None and brief.assumed != "r0":
        text += f" {_assumption(brief, calibration.target)}"
    return text


def dense_group(spread: Threshold) -> str:
    """Why the reproduction number is far from what a random case does, if it is."""
    return spread._remark()


def _assumption(brief: Brief, target: Target) -> str:
    figure = f"{target.value:g} secondary cases" if target.name == "secondary_cases" else ""
    if target.name == "doubling_time":
        steps = calendar_of(brief.question.net).steps("doubling_time", target.value)
        figure = f"a doubling time of {brief.question.unit.span(steps or 0)}"
    immune = " if nobody were immune" if brief.question.immune.any() else ""
    return f"Transmission was set to give {figure}{immune}, which is an assumption."


def margin(brief: Brief, found: Findings) -> str:
    assert found.critical is not None
    assert found.threshold is not None
    critical, ratio = found.critical, found.critical_factor
    if math.isinf(critical.equations):
        return (
            "No level of transmission reaches the threshold: the network has too few loops for "
            "chains of infection to keep going."
        )
    if brief.question.course.is_saturated():
        return "As assumed, transmission is certain at any contact, however brief."
    if ratio is None:
        return "As assumed, the disease does not transmit at all."
    if (ratio < 1) != found.threshold.spreads and ratio != 1:
        side, way = ("above", "fall") if ratio < 1 else ("below", "rise")
        return (
            f"Simulation, which counts short loops and chance, puts the disease {side} the "
            f"threshold instead: transmission would have to {way} by "
            f"{percent(abs(1 - ratio))} to reach it."
        )
    if ratio < 1:
        return (
            f"Transmission would have to fall by {percent(1 - ratio)} to reach the "
            f"threshold{source_of(critical)}."
        )
    return (
        f"Transmission would have to rise by {ratio - 1:,.0%} to reach the "
        f"threshold{source_of(critical)}."
    )


def isolation(found: Findings) -> str:
    spread = found.threshold
    assert spread is not None
    if spread.isolation_suffices is None:
        return (
            "This model does not separate the time before symptoms from the time with them, so "
            "it has no phase diagram."
        )
    if not spread.spreads:
        return "No isolation is needed to stay under the threshold."
    number = f"{spread.presymptomatic_reproduction_number:.2f}"
    if caution := caution_on_isolation(spread.question.course):
        return f"Isolating people with symptoms at once would stop all transmission. {caution}"
    unseen = "before symptoms"
    if spread.question.course.kind is Kind.BRANCHING:
        unseen = "before or without symptoms"
    if spread.isolation_suffices:
        return (
            "Isolating people with symptoms can suffice. If all met nobody from their onset, not "
            f"even at home, transmission {unseen} would leave a reproduction number of {number}."
        )
    return (
        "Isolating people with symptoms cannot suffice alone, by the equations. Even if all were "
        f"isolated at once, transmission {unseen} would keep the reproduction number at "
        f"{number}."
    )
