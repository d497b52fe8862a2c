"""What the disease's parameters mean."""

from epicavity.disease.levels import is_nearly_certain
from epicavity.disease.units import Days
from epicavity.model.description import describe_value
from epicavity.model.question import Question
from epicavity.runtime.text import amount


def parameter(name: str, value: float | str, question: Question) -> str:
    """What a parameter of the disease means. A duration that is text has its own unit."""
    unit = question.unit
    contact = "contact" if question.graph.weights is None else "contact of weight 1"
    per = f"per {contact} per {unit.step}"
    plain = unit.plural if unit.per_step == 1 else "steps"
    units = "" if isinstance(value, str) else f" ({'days' if isinstance(value, Days) else plain})"
    for state in question.course.states:
        if name == f"{state} transmission":
            return f"Transmission {per}, in the state {state}"
        if name == f"{state} duration":
            return f"Mean time in the state {state}{units}"
        if name in (f"{state} to {target}" for target in question.course.states):
            return f"Chance of going from {name}"
    if name in (f"{layer} factor" for layer in question.net.layers):
        return f"Factor on the hazard in the layer {name.removesuffix(' factor')}"
    incubation, infectious = "incubation period", "infectious period"
    if "contracted" in question.course.states:
        incubation = "time from the end of the latent period to symptoms"
    if "exposed" in question.course.states:
        infectious = "infectious period, from the onset of symptoms"
    return {
        "model": "Model",
        "transmission": f"Transmission {per}",
        "presymptomatic": f"Transmission {per}, before symptoms",
        "rate": f"Transmission rate {per}",
        "late_transmission": f"Transmission {per}, while recovering",
        "incubation": f"Mean {incubation}{units}",
        "latent": f"Mean latent period, without transmission{units}",
        "infectious_period": f"Mean {infectious}{units}",
        "late_period": f"Mean time recovering, after that{units}",
        "period": f"Infectious period ({unit.plural})",
        "susceptibility": "Susceptibility: a factor on the hazard of infection",
        "spontaneous": f"Infection from outside, per person per {unit.step}",
    }.get(name, name)


def parameter_value(value: float | str) -> str:
    if is_nearly_certain(value):
        return describe_value(value, None)
    return value if isinstance(value, str) else amount(value)
