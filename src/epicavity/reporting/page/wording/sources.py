"""Whether a figure is quoted from the equations or from simulation."""

import math

from epicavity.checks.agreement import Check
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.runtime.text import plural


def quoted(check: Check) -> float:
    """The figure that the page gives. It is not the equations' 0 if the simulation saw more."""
    return check.value or check.simulated


def is_simulated(check: Check) -> bool:
    by_the_equations = check.agrees and check.value and check.value == check.equations
    return math.isfinite(check.simulated) and not by_the_equations


def source_of(check: Check) -> str:
    return " by simulation" if is_simulated(check) else ""


def trust(brief: Brief, found: Findings) -> str:
    compared = [check for check in found.checks if check.agrees is not None]
    differ = sum(not check.agrees for check in compared)
    if not compared:
        return "These figures are simulated: the equations give none to compare them with."
    if not differ:
        return "The equations and the simulation agree on every figure that both give."
    return (
        f"The equations and the simulation disagree on {differ} of "
        f"{plural(len(compared), 'figure')}. For those, this page quotes the simulation."
    )
